"""Elbow flexions and extensions at three speeds, with high gamma that follows the speed."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from rtbci.errors import InputError
from rtbci.formats.recording import Recording
from rtbci.simulation.tasks import grid
from rtbci.types import Event, Floats

_SECONDS = {"slow": 2.4, "moderate": 1.0, "fast": 0.5}
_RANGE_DEGREES = 90.0
_IDLE_SECONDS = 33.0
_GAMMA_UV = 0.7  # root mean square at the core, per root of a degree a second
_LAPSE_EVERY = 10


@dataclass(frozen=True)
class ElbowTask:
    """A recording with the channel `elbow`, in degrees, and what was planted in it.

    Its events are `idle`, and a cue that names a speed before each movement.
    """

    recording: Recording
    core: str
    r2: float  # of the core's planted power on mean speed, holds included
    speeds: list[str]  # how fast each movement really was: every tenth disobeys its cue
    durations: Floats


def simulate_elbow(
    n_movements: int = 48,
    n_channels: int = 36,
    rate: float = 512.0,
    *,
    r2: float = 0.75,
    seed: int = 0,
) -> ElbowTask:
    """Half a minute of rest, then movements with holds of 3 to 5 s between them.

    The active patch around the core electrode widens with speed.
    """
    if n_movements < 6 or not 0.3 <= r2 < 1:
        raise InputError("Simulate 6 movements or more, with an r2 from 0.3 to under 1.")
    rng = np.random.default_rng(seed)
    kinds = list(_SECONDS)
    done = rng.permutation(np.arange(n_movements) % 3)
    cued = (done + (np.arange(n_movements) % _LAPSE_EVERY == _LAPSE_EVERY - 1)) % 3
    durations = np.array(list(_SECONDS.values()))[done] * rng.normal(1, 0.06, n_movements)
    ends = _IDLE_SECONDS + np.cumsum(durations + rng.uniform(3, 5, n_movements))
    onsets = np.append(_IDLE_SECONDS, ends[:-1])
    speeds = _RANGE_DEGREES / durations
    powers = _scatter(speeds, r2, rng)

    shape = (round(ends[-1] * rate), n_channels)
    data = grid.background(rng, shape, rate)
    carriers = grid.band_noise(rng, shape, rate, 85, 155)
    positions = grid.grid_positions(n_channels)
    core = int(rng.choice(np.argsort(np.ptp(positions - positions.mean(axis=0), axis=1))[:4]))
    distances = np.linalg.norm(positions - positions[core], axis=1) / grid.PITCH_MM
    velocity = np.zeros(shape[0])
    for index, (onset, duration) in enumerate(zip(onsets, durations, strict=True)):
        span = slice(round(onset * rate), round((onset + duration) * rate))
        bell = np.sqrt(np.sin(np.linspace(0, np.pi, span.stop - span.start)).clip(0))
        velocity[span] = (-1) ** index * speeds[index] * bell / bell.mean()
        burst = carriers[span] * np.sqrt(bell)[:, None]
        patch = np.exp(-((distances / (0.8 + speeds[index] / 250)) ** 2) / 2)
        data[span] += _GAMMA_UV * np.sqrt(powers[index]) * patch * burst / burst.std(axis=0)

    angle = np.cumsum(velocity) / rate + rng.normal(0, 0.05, shape[0])
    events = [Event(0.0, _IDLE_SECONDS - 1, "idle")]
    events += [Event(at - 0.4, 0.0, kinds[k]) for at, k in zip(onsets.tolist(), cued, strict=True)]
    recording = grid.grid_recording("simulated elbow", data, rate, events, {"elbow": angle}, "deg")
    return ElbowTask(recording, recording.channels[core], r2, [kinds[k] for k in done], durations)


def _scatter(speeds: Floats, r2: float, rng: np.random.Generator) -> Floats:
    """Powers in proportion to speed, with just the random gains that leave the wanted r²."""
    luck, holds = rng.standard_normal(len(speeds)), np.zeros(len(speeds) - 1)

    def excess(spread: float) -> float:
        powers = speeds * np.exp(spread * luck)
        return np.corrcoef(np.append(speeds, holds), np.append(powers, holds))[0, 1] ** 2 - r2

    return speeds * np.exp(optimize.brentq(excess, 0, 5) * luck)
