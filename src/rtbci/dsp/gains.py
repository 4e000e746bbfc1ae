"""Matching the electrodes' gains to calibration's, so that the reference still cancels.

An electrode whose gain has changed holds too much or too little of what all of them share. The
gains that make the steps likeliest under the background are followed by Newton's method.
"""

from typing import Final, NamedTuple

import numpy as np

from rtbci.dsp.background import Background, Steps
from rtbci.dsp.jit import kernel
from rtbci.dsp.lanes import padded
from rtbci.dsp.sums import dot
from rtbci.types import Floats

MEMORY_S: Final = 15.0
LARGEST_GAIN: Final = 2.0

_PRIOR = 20.0  # calibration's gains count for as much as ten quiet frames
_LARGEST_STEP = 0.1
_OWN = 2.0  # the curvature that a channel's own power gives
_LEAST_SHARED = 3.0  # times what noise has in the patterns, in a frame that is learnt from


class Gains(NamedTuple):
    """Every array is of padded channels, unless it says otherwise."""

    inverse_scale: Floats
    own_share: Floats
    variances: Floats  # (patterns,)
    noise: float
    keep: float  # the share of the past that each frame keeps
    log_gain: Floats  # the estimate
    curvature: Floats  # of the likelihood, summed over the frames remembered
    frames: Floats  # (1,): how many those are
    factor: Floats  # the correction in force
    slope: Floats  # scratch, like the next
    power: Floats


def new_gains(background: Background, frame_rate: float) -> Gains:
    """The state in which all gains are calibration's."""
    n_channels = len(background.inverse_scale)
    inverse_scale, own_share, log_gain, curvature, factor, slope, power = padded(7, n_channels)
    inverse_scale[:n_channels] = background.inverse_scale
    own_share[:n_channels] = background.own_share
    factor[:] = 1
    return Gains(
        inverse_scale=inverse_scale,
        own_share=own_share,
        variances=background.variances.copy(),
        noise=background.gain_noise.item(),
        keep=1 - 1 / (MEMORY_S * frame_rate),
        log_gain=log_gain,
        curvature=curvature,
        frames=np.zeros(1),
        factor=factor,
        slope=slope,
        power=power,
    )


@kernel
def follow_gains(steps: Steps, good: Floats, gains: Gains) -> float:
    """Learn from one frame. Returns the gains' spread, scaled to what a full memory would show."""
    n_good = good.sum()
    own_power = _measure(steps, good, gains) / n_good
    shared_power = dot(steps.shared, 0, steps.shared, 0, steps.shared.size) / len(steps.patterns)
    if not shared_power > _LEAST_SHARED * own_power > 0:
        return 0.0
    gains.frames[0] = gains.frames[0] * gains.keep + 1
    step = gains.slope
    for c in range(len(good)):
        curvature = gains.curvature[c] * gains.keep + good[c] * (gains.power[c] / own_power + _OWN)
        gains.curvature[c] = curvature
        step[c] = good[c] * (step[c] / own_power - gains.own_share[c]) / (curvature + _PRIOR)
    _hasten_along_patterns(steps.patterns, gains, step, n_good)
    spread = _move(step, good, gains) * np.sqrt(gains.frames[0] * (1 - gains.keep))

    belief = min(max(2 * (spread / gains.noise - 1), 0.0), 1.0)
    for c in range(len(good)):
        undone = np.exp(-gains.log_gain[c])
        steps.scale[c] = gains.inverse_scale[c] * undone
        gains.factor[c] = 1 + belief * (undone - 1)
    return spread


@kernel
def _measure(steps: Steps, good: Floats, gains: Gains) -> float:
    """Fill `power`, and `slope` with the part of it that is the channel's own. Sums the latter."""
    values, slope, power = steps.values, gains.slope, gains.power
    power[:] = 0
    for t in range(len(values)):
        for c in range(len(good)):
            power[c] += values[t, c] * values[t, c]
    slope[:] = power
    for k, variance in enumerate(gains.variances):
        for t in range(len(values)):
            shared = steps.shared[t, k] * (1 - 1 / variance)
            for c in range(len(good)):
                slope[c] -= shared * steps.patterns[k, c] * values[t, c]
    return dot(slope, 0, good, 0, len(good))


@kernel
def _hasten_along_patterns(patterns: Floats, gains: Gains, step: Floats, n_good: float) -> None:
    """Gains that vary as a pattern does mostly hide in it, so their slope is that much smaller."""
    curvature = gains.curvature.sum() / (n_good * gains.frames[0])
    width = len(step)
    for k in range(1, len(patterns)):
        along_pattern = max(curvature - _OWN, 0.0) / gains.variances[k] + _OWN
        more = dot(patterns, k * width, step, 0, width) * (curvature / along_pattern - 1)
        for c in range(width):
            step[c] += more * patterns[k, c]


@kernel
def _move(step: Floats, good: Floats, gains: Gains) -> float:
    """Take the step, and return the spread. The gain that all share is left to the baseline."""
    log_gain, width, largest = gains.log_gain, len(good), np.log(LARGEST_GAIN)
    for c in range(width):
        log_gain[c] += good[c] * min(max(step[c], -_LARGEST_STEP), _LARGEST_STEP)
    n_good = good.sum()
    mean = dot(log_gain, 0, good, 0, width) / n_good
    for c in range(width):
        log_gain[c] = min(max(log_gain[c] - good[c] * mean, -largest), largest)
    return float(np.sqrt(dot(log_gain, 0, log_gain, 0, width) / n_good))
