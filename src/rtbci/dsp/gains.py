"""Matching the electrodes' gains to calibration's, so that the reference still cancels.

An electrode whose gain has changed holds too much or too little of what all of them share. The
gains that make the steps likeliest under the background are followed by Newton's method.
"""

import math
from typing import Final

from rtbci.dsp.background import Background
from rtbci.dsp.chain import step
from rtbci.dsp.jit import piece
from rtbci.dsp.lanes import LANES, clipped, fma, load, padded, splat, store
from rtbci.dsp.state import Channels, State
from rtbci.dsp.stimulation import Stimulation
from rtbci.dsp.sums import add_scaled, dot, energy, flat, multiply, summed

MEMORY_S: Final = 15.0
LARGEST_GAIN: Final = 2.0

_PRIOR = 20.0  # calibration's gains count for as much as ten quiet frames
_LARGEST_STEP = 0.1
_OWN = 2.0  # the curvature that a channel's own power gives
_LEAST_SHARED = 3.0  # times what noise has in the patterns, in a frame that is learnt from
# Of the power that the electrodes usually have of their own. Without that there is no brain, and
# gains could be found that give a test wave the person's pattern.
_LEAST_OWN = 0.4


class Gains(State):
    """Runs after stimulation is removed. The channel axis is padded."""

    stimulation: Stimulation
    background: Background
    keep: float  # the share of the past that each frame keeps
    log_gain: Channels  # the estimate
    curvature: Channels  # of the likelihood, summed over the frames remembered
    frames: float  # how many those are
    spread: float  # of the gains, as a full memory would show it; 0 if the frame taught nothing
    factor: Channels  # the correction in force
    matching: bool  # whether that is anything but 1
    power: Channels  # scratch, like the next
    slope: Channels

    def __init__(self, stimulation: Stimulation, background: Background, frame_rate: float) -> None:
        self.stimulation = stimulation
        self.background = background
        self.keep = 1 - 1 / (MEMORY_S * frame_rate)
        n_channels = len(background.inverse_scale)
        self.log_gain, self.curvature, self.factor, self.power, self.slope = padded(5, n_channels)
        self.factor[:] = 1

    @step
    def follow(self) -> None:
        """Learn from one frame, unless it is untrusted, stimulated or has too little to teach."""
        steps = self.stimulation.steps
        good = steps.signal.good
        self.spread = 0.0
        if not steps.signal.trusted or self.stimulation.credit > 0:
            return
        if not self.stimulation.rest > _LEAST_OWN:
            return
        n_good = summed(good)
        own_power = _measure(self) / n_good
        shared_power = energy(flat(steps.shared)) / len(steps.patterns)
        if not shared_power > _LEAST_SHARED * own_power > 0:
            return

        self.frames = self.frames * self.keep + 1
        own_share = self.background.own_share
        for c in range(len(own_share)):
            curvature = self.curvature[c] * self.keep + good[c] * (self.power[c] / own_power + _OWN)
            self.curvature[c] = curvature
            slope = good[c] * (self.slope[c] / own_power - own_share[c])
            self.slope[c] = slope / (curvature + _PRIOR)
        _hasten_along_patterns(self, n_good)
        self.spread = _move(self, n_good) * math.sqrt(self.frames * (1 - self.keep))

        belief = min(max(2 * (self.spread / self.background.gain_noise[0] - 1), 0.0), 1.0)
        self.matching = belief > 0
        for c in range(len(own_share)):
            undone = math.exp(-self.log_gain[c])
            steps.scale[c] = self.background.inverse_scale[c] * undone
            self.factor[c] = 1 + belief * (undone - 1)

    @step
    def match(self) -> None:
        """Apply the correction in force."""
        rows = self.stimulation.steps.waveform.clean
        if not self.matching:
            return
        for t in range(len(rows)):
            multiply(rows[t], self.factor)


@piece
def _measure(gains: Gains) -> float:
    """Fill `power`, and `slope` with the part of it that is the channel's own. Sums the latter."""
    steps = gains.stimulation.steps
    hop, width = steps.values.shape
    for c in range(0, width, LANES):
        power = splat(0.0)
        for t in range(hop):
            x = load(steps.values, t * width + c)
            power = fma(x, x, power)
        own = power
        for k in range(len(steps.patterns)):
            along = splat(0.0)
            for t in range(hop):
                along = fma(splat(steps.shared[t, k]), load(steps.values, t * width + c), along)
            share = splat(1 - 1 / gains.background.variances[k])
            own = own - share * along * load(steps.patterns, k * width + c)
        store(gains.power, c, power)
        store(gains.slope, c, own)
    return dot(gains.slope, steps.signal.good)


@piece
def _hasten_along_patterns(gains: Gains, n_good: float) -> None:
    """Gains that vary as a pattern does mostly hide in it, so their slope is that much smaller."""
    patterns = gains.stimulation.steps.patterns
    curvature = summed(gains.curvature) / (n_good * gains.frames)
    for k in range(1, len(patterns)):
        along_pattern = max(curvature - _OWN, 0.0) / gains.background.variances[k] + _OWN
        more = dot(patterns[k], gains.slope) * (curvature / along_pattern - 1)
        add_scaled(gains.slope, more, patterns[k])


@piece
def _move(gains: Gains, n_good: float) -> float:
    """Go along the slope, and return the spread. The gain that all share is the baseline's."""
    log_gain, good = gains.log_gain, gains.stimulation.steps.signal.good
    for c in range(0, len(good), LANES):
        change = clipped(load(gains.slope, c), _LARGEST_STEP)
        store(log_gain, c, fma(load(good, c), change, load(log_gain, c)))
    mean = splat(dot(log_gain, good) / n_good)
    for c in range(0, len(good), LANES):
        centred = load(log_gain, c) - load(good, c) * mean
        store(log_gain, c, clipped(centred, math.log(LARGEST_GAIN)))
    return math.sqrt(energy(log_gain) / n_good)
