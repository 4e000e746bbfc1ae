"""Cued finger movements, in which amplitudes know the finger and beta coherence does not."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from rtbci.errors import InputError
from rtbci.formats.recording import Recording
from rtbci.simulation.behaviour import FINGERS
from rtbci.simulation.tasks import grid
from rtbci.types import REST, Event, Floats

_BLOCK_SECONDS = 2.0
_FLEXIONS_PER_BLOCK = 3
_DELAY_MS = 100.0
_BETA_UV, _MAINS_UV = 22.0, 8.0


@dataclass(frozen=True)
class FingerTask:
    """A recording with events and glove channels named after the fingers, and its truth."""

    recording: Recording
    electrodes: dict[str, str]  # for each finger, where broadband rises most
    follower: str  # an electrode whose broadband repeats the hand area's after `delay_ms`
    delay_ms: float


def simulate_fingers(
    n_blocks: int = 75, n_channels: int = 36, rate: float = 500.0, *, seed: int = 0
) -> FingerTask:
    """Blocks of 2 s of one finger, each after 2 s of rest, with 60 Hz mains.

    At rest one beta rhythm travels over the grid. Any movement breaks it up into weaker local
    rhythms, and makes the broadband of the whole hand area flicker together.
    """
    if n_channels < 9:
        raise InputError("Five fingers need a grid of 9 electrodes or more.")
    rng = np.random.default_rng(seed)
    order = rng.permutation(np.arange(n_blocks) % len(FINGERS))
    times = np.arange(round((2 * n_blocks + 0.25) * _BLOCK_SECONDS * rate)) / rate
    block, phase = np.divmod(times / _BLOCK_SECONDS, 1)
    finger = np.append(order, 0)[block.astype(int) // 2]
    cued = (block % 2 == 1)[:, None] & (finger[:, None] == np.arange(len(FINGERS)))
    flexion = cued * np.sin(np.pi * _FLEXIONS_PER_BLOCK * phase)[:, None] ** 2
    active = ndimage.gaussian_filter1d(1.0 * cued, 0.04 * rate, axis=0)

    positions = grid.grid_positions(n_channels) / grid.PITCH_MM
    *homes, follower = np.linspace(1, n_channels - 1, len(FINGERS) + 1).astype(int)
    patches = np.exp(-2 * ((positions[homes, None] - positions) ** 2).sum(axis=2))
    effort = rng.uniform(0.7, 1.3, 2 * n_blocks + 1)[block.astype(int), None]
    moving = active.sum(axis=1, keepdims=True)
    flicker = 0.3 * moving * grid.band_noise(rng, (len(times), 1), rate, 1, 8)
    log_gain = (0.45 * effort * active + 0.2 * flexion + flicker) @ patches
    log_gain[:, follower] = np.roll(flicker[:, 0], round(_DELAY_MS / 1000 * rate))

    data = grid.background(rng, log_gain.shape, rate) * np.exp(log_gain)
    data += _beta(rng, moving, positions, rate)
    data += np.outer(np.sin(2 * np.pi * 60 * times), _MAINS_UV * rng.uniform(0, 2, n_channels))
    labels = [label for index in order for label in (REST, FINGERS[index])]
    events = [Event(_BLOCK_SECONDS * at, _BLOCK_SECONDS, name) for at, name in enumerate(labels)]
    glove = dict(zip(FINGERS, flexion.T, strict=True))
    recording = grid.grid_recording("simulated fingers", data, rate, events, glove)
    names = recording.channels
    electrodes = {name: names[home] for name, home in zip(FINGERS, homes, strict=True)}
    return FingerTask(recording, electrodes, names[follower], _DELAY_MS)


def _beta(rng: np.random.Generator, moving: Floats, positions: Floats, rate: float) -> Floats:
    local = grid.band_noise(rng, (len(moving), len(positions)), rate, 13, 19)
    source = signal.hilbert(grid.band_noise(rng, (len(moving), 1), rate, 13, 19), axis=0)
    wave = np.real(source * np.exp(1j * positions @ [1.1, 0.5]))
    return _BETA_UV * ((1 - moving) * wave + 0.6 * local)
