"""Cued reaches, during which beta falls at a known time in the arm, trunk and leg areas."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from scipy.special import expit

from rtbci.formats.recording import Recording
from rtbci.simulation.tasks import grid
from rtbci.types import Event, Floats

_TRIAL_SECONDS = 3.0
_BETA_UV, _LEFT = 45.0, 0.35  # the rhythm's amplitude, and the share that a reach leaves of it
_FALL_PER_SECOND = 18.0
_SLOW_SHARE, _SLOW_DELAY = 0.1, 0.3
_MIDPOINTS_MS = MappingProxyType({"arm": -30.0, "trunk": 20.0, "leg": 60.0})


@dataclass(frozen=True)
class GoCueTask:
    """A recording with the events `go` and `reward`, and what was planted in it."""

    recording: Recording
    peak_hz: float
    midpoints_ms: Floats  # per electrode
    groups: dict[str, list[str]]  # electrode names; the groups lie side by side along x


def simulate_go_cues(
    n_trials: int = 100,
    n_channels: int = 36,
    rate: float = 500.0,
    *,
    midpoints_ms: Mapping[str, float] = _MIDPOINTS_MS,
    peak_hz: float = 20.0,
    seed: int = 0,
) -> GoCueTask:
    """Trials of 3 s. Electrodes scatter by 10 ms around their group's midpoint.

    In one trial of ten the subject is inattentive: both the fall and the reward come late.
    """
    rng = np.random.default_rng(seed)
    cues = _TRIAL_SECONDS * (np.arange(n_trials) + 0.5) + rng.uniform(-0.1, 0.1, n_trials)
    late = _SLOW_DELAY * (rng.permutation(n_trials) < int(_SLOW_SHARE * n_trials))
    rewards = cues + rng.uniform(0.7, 0.9, n_trials) + late
    x = grid.grid_positions(n_channels)[:, 0]
    member = (len(midpoints_ms) * x / (x.max() + grid.PITCH_MM)).astype(int)
    planted = np.array(list(midpoints_ms.values()))[member] + rng.normal(0, 10, n_channels)

    times = np.arange(round(n_trials * _TRIAL_SECONDS * rate)) / rate
    trial = (times // _TRIAL_SECONDS).astype(int)
    since_cue = (times - (cues + late)[trial])[:, None]
    fallen = expit(_FALL_PER_SECOND * (since_cue - planted / 1000)) * expit(20 * (1.2 - since_cue))
    shape = (len(times), n_channels)
    waxing = np.exp(0.12 * grid.band_noise(rng, shape, rate, 0, 2))
    hz = peak_hz + 0.8 * grid.band_noise(rng, shape, rate, 0.1, 2)
    phase = 2 * np.pi * (np.cumsum(hz, axis=0) / rate + rng.random(n_channels))
    beta = _BETA_UV * (1 - (1 - _LEFT) * fallen) * waxing * np.sin(phase)

    events = [Event(float(time), 0.0, "go") for time in cues]
    events += [Event(float(time), 0.0, "reward") for time in rewards]
    events.sort(key=lambda event: event.onset)
    data = beta + grid.background(rng, shape, rate)
    names = np.array(grid.grid_names(n_channels))
    groups = {name: names[member == index].tolist() for index, name in enumerate(midpoints_ms)}
    recording = grid.grid_recording("simulated go cues", data, rate, events, {})
    return GoCueTask(recording, peak_hz, planted, groups)
