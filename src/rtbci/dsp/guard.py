"""Which electrodes can be trusted, frame by frame, judged on the raw signal."""

from dataclasses import dataclass
from typing import Annotated, Final

import numpy as np

from rtbci.arrays import Arrays
from rtbci.dsp.jit import kernel
from rtbci.dsp.lanes import LANES, fma, if_less, load, load_some, padded, splat, store
from rtbci.dsp.reference import median
from rtbci.types import Floats

ROUGHNESS: Final = 0  # the mean square of the steps from sample to sample
RANGE: Final = 1

_FROZEN = 1e-6  # of the usual roughness
_FROZEN_SAMPLES = 8  # a coarse converter repeats a value a few times by chance
_DEAD_FRAMES = 10


@dataclass(frozen=True, eq=False)
class Limits(Arrays):
    """What calibration found to be normal. A `roughness` of 0 leaves a channel out for good."""

    roughness: Annotated[Floats, "channels"]
    floor: Annotated[Floats, "channels"]  # a dead electrode's range stays below it
    ceiling: Annotated[Floats, "channels"]  # times the usual roughness, beyond what all share
    shared_ceiling: Annotated[Floats, "1"]  # the same for the median channel

    def table(self) -> Floats:
        """All as rows of one array, as `judge` takes them."""
        return np.array(np.broadcast_arrays(*vars(self).values()), order="C")


@kernel
def measure(block: Floats, start: int, hop: int, last: Floats, out: Floats) -> None:
    """The `ROUGHNESS` and `RANGE` of one frame, as padded rows of `out`. NaN spoils the first."""
    n_channels, width = block.shape[1], out.shape[1]
    for c in range(0, n_channels, LANES):
        low = high = before = load(last, c)
        rough = splat(0.0)
        for t in range(start, start + hop):
            x = load_some(block, t * n_channels + c, n_channels - c)
            rough = fma(x - before, x - before, rough)
            low, high, before = if_less(x, low, x, low), if_less(high, x, x, high), x
        store(last, c, before)
        store(out, ROUGHNESS * width + c, rough * splat(1 / hop))
        store(out, RANGE * width + c, high - low)


def measure_frames(block: Floats, hop: int) -> Floats:
    """`measure` for each of some whole frames, as `(frames, 2, channels)`."""
    n_frames, n_channels = len(block) // hop, block.shape[1]
    last, out = padded(n_channels), padded(n_frames, 2, n_channels)
    last[:n_channels] = block[0]
    for frame in range(n_frames):
        measure(block, frame * hop, hop, last, out[frame])
    return out[:, :, :n_channels]


@kernel
def judge(measures: Floats, limits: Floats, hop: int, runs: Floats, sound: Floats) -> float:
    """Set `sound` to 1 for each channel that is finite, alive and not exploding in this frame.

    Returns the median channel's roughness over its usual one.
    `runs` is state: for how long each channel has been frozen, and dead. Its last row is scratch.
    """
    usual, floor, ceiling, shared_ceiling = limits[0], limits[1], limits[2], limits[3, 0]
    frozen, dead, ratios = runs[0], runs[1], runs[2]
    ratios[:] = np.inf
    n_alive = 0
    for c in range(len(usual)):
        ratio = measures[ROUGHNESS, c] / usual[c]
        frozen[c] = frozen[c] + hop if ratio < _FROZEN else 0
        dead[c] = dead[c] + 1 if measures[RANGE, c] < floor[c] else 0
        if 0 <= ratio < 1e100 and frozen[c] < _FROZEN_SAMPLES and dead[c] < _DEAD_FRAMES:
            ratios[c] = ratio
            n_alive += 1
    # Chewing raises every channel at once, and the reference takes most of that away.
    shared = median(ratios, n_alive, 1.0, 1 / n_alive) if n_alive else np.inf
    for c in range(len(usual)):
        sound[c] = shared < shared_ceiling and ratios[c] < ceiling[c] * max(shared, 1.0)
    return shared
