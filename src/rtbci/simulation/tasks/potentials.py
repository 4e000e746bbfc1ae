"""Button presses against two loads, with a known potential in autoregressive noise."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from rtbci.formats.recording import Recording
from rtbci.stages import ROI
from rtbci.types import Event, Floats

LOADS = {"light": 1.0, "heavy": 1.6}  # the factor of each on the potential and on the EMG
RELEASE = "release"

_TRIAL_S = 4.0
_NOISE_RATE = 51.2
_NOISE_UV = 4.0
_SCALP = ("Cz", "C3", "C4", "Fz")
_WEIGHTS = (1.0, 0.6)  # of the potential on the first channels; the others have none
# Radius and frequency at 51.2 Hz: slow activity, alpha, beta, and a floor.
_RESONANCES = ((0.6, 4.0), (0.9, 10.0), (0.7, 19.0), (0.5, 23.0))
_POLES = [r * np.exp(2j * np.pi * hz / _NOISE_RATE) for r, hz in _RESONANCES]
AR9: Floats = np.poly([0.85, *_POLES, *np.conj(_POLES)]).real.astype(np.float64)


def potential(times: Floats, roi: tuple[float, float] = ROI) -> Floats:
    """A negative wave that peaks near the movement and a smaller positive one, within `roi`."""
    place = (times - roi[0]) / (roi[1] - roi[0])
    negative, positive = (np.exp(-0.5 * ((place - at) / 0.11) ** 2) for at in (0.38, 0.68))
    return 0.6 * positive - negative


def noisy_trials(
    truth: Floats, polynomial: Floats, n_trials: int, snr_db: float = -15.0, seed: int = 0
) -> Floats:
    """`(trials, samples)` of `truth` in noise from an autoregressive `polynomial`."""
    settling = 1000
    white = np.random.default_rng(seed).standard_normal((n_trials, settling + len(truth)))
    noise = signal.lfilter([1.0], polynomial, white)[:, settling:]
    return truth + noise * np.sqrt(np.mean(truth**2) / np.mean(noise**2) / 10 ** (snr_db / 10))


@dataclass(frozen=True)
class PotentialsTask:
    """A recording, and what was planted in each of its trials."""

    recording: Recording
    events: list[str]
    amplitudes_uv: Floats  # the factor on `potential` at Cz
    emg_uv: Floats  # the root mean square of the burst
    movement_s: Floats
    blinks: list[int]  # serial numbers, from 1


def simulate_potentials(
    n_trials: int = 80,
    *,
    n_channels: int = 4,
    rate: float = 250.0,
    amplitude_uv: float = 6.0,
    learning: float = 0.0,
    seed: int = 0,
) -> PotentialsTask:
    """Presses every 4 s, `light` and `heavy` by turns, each ended by a `release`.

    The channels are Cz, C3 and then others without a potential, among them Fz, which has a blink
    in every tenth trial; the last is `EMG`. Over the session, the potential and the movement time
    lose the share `learning`.
    """
    rng = np.random.default_rng(seed)
    times = np.arange(round((n_trials + 0.5) * _TRIAL_S * rate)) / rate
    names = [*_SCALP, *(f"E{index + 1}" for index in range(len(_SCALP), n_channels))][:n_channels]
    eeg, emg = _background(rng, len(times), n_channels, rate), rng.normal(0, 1, len(times))
    onsets = np.round((np.arange(n_trials) + rng.uniform(0.6, 0.7, n_trials)) * _TRIAL_S * rate)
    labels = [list(LOADS)[trial % 2] for trial in range(n_trials)]
    loads = np.array([LOADS[label] for label in labels])
    practice = np.linspace(1, 1 - learning, n_trials)
    amplitudes, bursts = amplitude_uv * loads * practice, 50.0 * loads
    lengths = 0.4 * practice + rng.normal(0, 0.01, n_trials)
    blinks = list(range(10, n_trials + 1, 10)) if "Fz" in names else []
    weights = np.append(_WEIGHTS, np.zeros(n_channels))[:n_channels]
    events = []
    for trial, onset in enumerate((onsets / rate).tolist()):
        near = slice(*np.searchsorted(times, [onset - 1.5, onset + 1.0]))
        lag = times[near] - onset
        eeg[near] += np.outer(amplitudes[trial] * potential(lag), weights)
        emg[near] += bursts[trial] * rng.normal(size=len(lag)) * ((lag >= -0.1) & (lag < 0.15))
        if trial + 1 in blinks:
            eeg[near, names.index("Fz")] += 120 * np.exp(-0.5 * ((lag + 0.7) / 0.06) ** 2)
        events += [
            Event(onset, 0.0, labels[trial]),
            Event(onset + float(lengths[trial]), 0.0, RELEASE),
        ]
    data = np.column_stack([eeg, emg])
    recording = Recording.from_array(data, rate, [*names, "EMG"], events, "simulated presses")
    return PotentialsTask(recording, list(LOADS), amplitudes, bursts, lengths, blinks)


def _background(rng: np.random.Generator, n_samples: int, n_channels: int, rate: float) -> Floats:
    white = rng.standard_normal((round(n_samples * _NOISE_RATE / rate), n_channels))
    noise = signal.resample(signal.lfilter([1.0], AR9, white, axis=0), n_samples)
    return _NOISE_UV * noise / noise.std(axis=0)
