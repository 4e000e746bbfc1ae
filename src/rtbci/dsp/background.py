"""The background of calibration: the few patterns that the electrodes share, and the rest.

It is measured on the steps from sample to sample, where the brain's signal is close to independent
from electrode to electrode. Whatever else the electrodes come to share then stands out.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from rtbci.arrays import Arrays
from rtbci.dsp.jit import kernel
from rtbci.dsp.lanes import padded
from rtbci.dsp.sums import dot
from rtbci.types import Floats


@dataclass(frozen=True, eq=False)
class Background(Arrays):
    """Scaled steps have variance 1 in every direction but those of `patterns`."""

    inverse_scale: Annotated[Floats, "channels"]  # 0 for a channel that is not used
    patterns: Annotated[Floats, "patterns channels"]  # orthonormal, the strongest first
    variances: Annotated[Floats, "patterns"]
    own_share: Annotated[Floats, "channels"]  # of the power outside the patterns; the mean is 1
    gain_noise: Annotated[Floats, "1"]  # how far gains seem to move by chance; 0 if too far to use
    # The power, over the rest's, from which an artefact is removed: at once, and if periodic.
    least_artefact: Annotated[Floats, "2"]


class Steps(NamedTuple):
    """One frame's scaled steps, and their parts."""

    patterns: Floats  # (patterns, channels), padded like all the rest
    scale: Floats  # (channels,): what a step of the signal is multiplied by
    last: Floats  # (channels,): the sample before the frame
    values: Floats  # (samples, channels)
    shared: Floats  # (samples, patterns): how much of each pattern they hold


def new_steps(background: Background, hop: int) -> Steps:
    """The state before any sample."""
    n_patterns, n_channels = background.patterns.shape
    steps = Steps(
        patterns=padded(n_patterns, n_channels),
        scale=padded(n_channels),
        last=padded(n_channels),
        values=padded(hop, n_channels),
        shared=np.zeros((hop, n_patterns)),
    )
    steps.patterns[:, :n_channels] = background.patterns
    steps.scale[:n_channels] = background.inverse_scale
    return steps


@kernel
def take_steps(rows: Floats, good: Floats, steps: Steps) -> None:
    """Fill `steps` from one frame. A masked channel gets what the patterns give it."""
    values, last, scale = steps.values, steps.last, steps.scale
    width = len(scale)
    any_masked = dot(good, 0, scale, 0, width) < (1 - 1e-9) * scale.sum()
    for t in range(len(rows)):
        for c in range(width):
            values[t, c] = (rows[t, c] - last[c]) * scale[c] * good[c]
            last[c] = rows[t, c]
        _find_shared(steps, t)
        for _ in range(2 if any_masked else 0):
            for c in range(width):
                if not good[c]:
                    values[t, c] = 0
                    for k in range(len(steps.patterns)):
                        values[t, c] += steps.shared[t, k] * steps.patterns[k, c]
            _find_shared(steps, t)


@kernel
def _find_shared(steps: Steps, t: int) -> None:
    width = len(steps.scale)
    for k in range(len(steps.patterns)):
        steps.shared[t, k] = dot(steps.patterns, k * width, steps.values, t * width, width)
