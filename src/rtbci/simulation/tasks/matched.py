"""Delayed reaches in eight directions, in which the earlier intervals echo in the movement."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import signal

from rtbci.formats.recording import Recording
from rtbci.stages import INTERVAL_EDGES, MAINS_HZ
from rtbci.types import Event, Floats

CUE, GO, SPEED = "cue", "go", "speed"
# Where the copy of each of hold, delay and reaction starts, from the movement; and its gain.
ECHOES = {"hold": (-0.2, 0.9), "delay": (-0.12, 0.7), "reaction": (0.15, 0.8)}
MAXIMUM_S, MINIMUM_S = 0.16, 0.35

_TRIAL_S = 4.0
_SWEEPS_HZ = ((12.0, 32.0), (52.0, 22.0), (65.0, 115.0))
_SWEEPS_UV = (30.0, 25.0, 20.0)
_MOVEMENT_UV, _MAINS_UV = 40.0, 20.0


def movement_wave(times: Floats, angle: float = 0.0) -> Floats:
    """A peak at 160 ms and a trough at 350 ms, in µV, largest for a reach at `angle` 0."""
    peak, trough = (np.exp(-0.5 * ((times - at) / 0.04) ** 2) for at in (MAXIMUM_S, MINIMUM_S))
    return _MOVEMENT_UV * (1 + 0.3 * np.cos(np.radians(angle))) * (peak - 0.8 * trough)


@dataclass(frozen=True)
class ReachTask:
    """A recording, and the direction of each of its `events`."""

    recording: Recording
    events: list[str]
    angles: list[float]


def simulate_reaches(
    n_trials: int = 96,
    *,
    n_channels: int = 4,
    rate: float = 2000.0,
    n_directions: int = 8,
    noise_uv: float = 10.0,
    echo: float = 1.0,
    seed: int = 0,
) -> ReachTask:
    """Reaches every 4 s, `reach0`, `reach45` and so on, each after its `cue` and its `go`.

    On each channel, hold, delay and reaction each have a burst that is the same in every trial.
    The movement is `movement_wave` plus `echo` times the `ECHOES` of those, under 60 Hz mains and
    noise. The last channel is the hand's `speed`.
    """
    rng = np.random.default_rng(seed)
    n_samples = round((n_trials + 0.5) * _TRIAL_S * rate)
    edges = [round(edge * rate) for edge in INTERVAL_EDGES]
    lags = np.arange(edges[0], edges[-1]) / rate
    shared = _bursts_and_echoes(rng, edges, n_channels, rate, echo)
    data = np.zeros((n_samples, n_channels + 1))
    data[:, :-1] = noise_uv * _noise(rng, n_samples, n_channels, rate) + _mains(n_samples, rate)
    angles = [360 * step / n_directions for step in range(n_directions)]
    labels = [f"reach{angle:g}" for angle in angles]
    events = []
    for trial in range(n_trials):
        onset, way = round((trial + rng.uniform(0.9, 1.0)) * _TRIAL_S * rate), trial % n_directions
        rows = data[onset + edges[0] : onset + edges[-1]]
        rows[:, :-1] += shared + movement_wave(lags, angles[way])[:, None]
        rows[:, -1] = 30 * np.exp(-0.5 * ((lags - 0.18) / 0.08) ** 2)
        moments = {CUE: edges[1], GO: edges[2], labels[way]: 0}
        events += [Event((onset + at) / rate, 0.0, label) for label, at in moments.items()]
    names = [*(f"L{index + 1:02}" for index in range(n_channels)), SPEED]
    recording = Recording.from_array(data, rate, names, events, "simulated reaches")
    return ReachTask(recording, labels, angles)


def _bursts_and_echoes(
    rng: np.random.Generator, edges: list[int], n_channels: int, rate: float, echo: float
) -> Floats:
    """`(samples, channels)` from the start of the hold to the end of the movement."""
    lengths = [stop - start for start, stop in pairwise(edges)]
    bursts, movement = [], np.zeros((lengths[-1], n_channels))
    planted = zip(lengths, _SWEEPS_HZ, _SWEEPS_UV, ECHOES.values(), strict=False)
    for length, (first, last), size, (lag, gain) in planted:
        # A wide sweep, unlike a steady rhythm, fits itself at one lag only.
        times, phases = np.arange(length)[:, None] / rate, rng.uniform(0, 2 * np.pi, n_channels)
        cycles = times * (first + (last - first) * times / times[-1] / 2)
        burst = size * np.sin(2 * np.pi * cycles + phases) * np.hanning(length)[:, None]
        at = np.arange(len(movement)) - round(lag * rate)
        overlaps = (at >= 0) & (at < length)
        movement[overlaps] += echo * gain * burst[at[overlaps]]
        bursts.append(burst)
    return np.vstack([*bursts, movement])


def _noise(rng: np.random.Generator, n_samples: int, n_channels: int, rate: float) -> Floats:
    pole = np.exp(-2 * np.pi * 20 / rate)
    white = rng.standard_normal((n_samples, n_channels))
    return signal.lfilter([np.sqrt(1 - pole**2)], [1.0, -pole], white, axis=0)


def _mains(n_samples: int, rate: float) -> Floats:
    harmonics = np.array([order for order in (1, 3, 5) if order * MAINS_HZ < rate / 2])
    waves = np.sin(2 * np.pi * MAINS_HZ / rate * np.outer(np.arange(n_samples), harmonics))
    return _MAINS_UV * (waves / harmonics).sum(axis=1, keepdims=True)
