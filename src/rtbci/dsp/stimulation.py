"""Removing a stimulator's artefact, which has one pattern over the electrodes.

The strongest pattern that calibration's background lacks is followed. When it is loud, and spread
over many electrodes, it is removed from that very frame on: a device that the switch drives would
otherwise have acted on its own first pulse. Unless it proves periodic, removal ends again. A
fainter one is removed only once it has proved so.
"""

import math
from typing import Annotated

import numpy as np

from rtbci.dsp.background import Background, Steps
from rtbci.dsp.chain import step
from rtbci.dsp.jit import piece
from rtbci.dsp.lanes import LANES, fma, load, padded, splat, store, total
from rtbci.dsp.state import Channels, State
from rtbci.dsp.sums import add_scaled, clear, copy, dot, energy, flat, summed
from rtbci.types import Floats

_MEMORY_S = 0.25  # of the pattern
_LONGEST_PERIOD_S = 0.1
_PERIODS = 4  # of those, in which an artefact has to prove periodic
_PERIODIC, _CHANCE = 0.55, 2.0  # the autocorrelation, and how many standard errors above that
_RISE = 5.0  # of the power, at the start of a burst
_LEAST_SPREAD = 0.125  # the share of the electrodes. Fewer are for the guard to mask.
_LEAK_S = 0.5  # with which the removed steps are summed back to a signal
_NEGLIGIBLE = 1e-4  # of the energy that one electrode's usual step has


class Stimulation(State):
    """`follow`, `judge` and `remove` run in that order. The channel axis is padded."""

    steps: Steps
    least_sudden: float
    least_periodic: float
    keep: float  # the share of the past that each frame keeps
    leak: float  # and that each sample keeps of `artefact`
    longest_period: int  # in samples
    moment: Channels  # the steps, weighted by the artefact's course and summed
    trial: Channels  # the same with the newest frame
    direction: Channels  # of unit length: the part of the pattern that the background lacks
    course: Annotated[Floats, "samples"]  # the steps along `direction`, oldest first
    rest: float  # the power in any other direction, in the newest frame
    recent_rest: float
    power: float  # the artefact's, over the rest's; 0 if it is local
    trough: float  # its least power since it last rose suddenly
    credit: int  # for how many more samples it is removed
    untested_for: int  # samples since the course was last tested for a period
    periodic: bool
    artefact: Channels  # what is taken from the newest sample
    left: float  # the share of the newest frame's roughness that removal left

    def __init__(self, steps: Steps, background: Background, rate: float) -> None:
        hop, width = steps.values.shape
        self.steps = steps
        self.least_sudden = background.least_artefact.item(0)
        self.least_periodic = background.least_artefact.item(1)
        self.keep = math.exp(-hop / (_MEMORY_S * rate))
        self.leak = 1 - 1 / (_LEAK_S * rate)
        self.longest_period = max(hop, round(_LONGEST_PERIOD_S * rate))
        self.moment, self.trial, self.direction, self.artefact = padded(4, width)
        self.course = np.zeros(_PERIODS * self.longest_period)
        self.rest = 1.0
        self.recent_rest = 1.0

    @step
    def follow(self) -> None:
        """Take in one frame, and set `power`."""
        steps, course = self.steps, self.course
        hop = len(steps.values)
        n_good = summed(steps.signal.good)
        self.power = 0.0
        if n_good == 0:
            return
        copy(course, course[hop:])
        _follow_direction(self)
        newest = course[len(course) - hop :]
        for t in range(hop):
            newest[t] = dot(self.direction, steps.values[t])

        rest = energy(flat(steps.values)) - energy(newest) - energy(flat(steps.shared))
        self.rest = rest / (hop * max(n_good - len(steps.patterns) - 1, 1.0))
        self.recent_rest = self.rest + self.keep * (self.recent_rest - self.rest)

        fourth_powers = splat(0.0)
        for c in range(0, len(self.direction), LANES):
            square = load(self.direction, c) * load(self.direction, c)
            fourth_powers = fma(square, square, fourth_powers)
        if total(fourth_powers) * _LEAST_SPREAD * n_good <= 1:
            power = energy(course[len(course) - self.longest_period :]) / self.longest_period
            self.power = power / max(self.recent_rest, 1.0)

    @step
    def judge(self) -> None:
        """Give or withdraw the `credit` for removing an artefact of this `power`."""
        hop = len(self.steps.values)
        audible = self.power > self.least_periodic
        self.credit = max(0, self.credit - hop) if audible else 0
        if self.credit == 0:
            self.periodic = False
        trial = len(self.course) + self.longest_period

        self.trough = min(self.trough, self.power)
        if self.power > self.least_sudden and self.power > _RISE * self.trough:
            self.trough = self.power
            self.credit = trial

        self.untested_for += hop
        if audible and self.untested_for >= self.longest_period:
            self.untested_for = 0
            if _is_periodic(self.course, self.longest_period):
                self.periodic = True
                self.credit = trial

    @step
    def test_period(self) -> None:
        """In place of `judge`, for calibration to see how often a brain passes for periodic."""
        self.periodic = _is_periodic(self.course, self.longest_period)

    @step
    def remove(self) -> None:
        """It is steps that are removed, so the signal never jumps when removal begins or ends."""
        rows, values = self.steps.waveform.clean, self.steps.values
        hop, width = rows.shape
        removing = self.credit > 0
        self.left = 1.0
        if not removing and not _is_noticeable(self):
            clear(self.artefact)
            return
        before = energy(flat(values))
        course = self.course[len(self.course) - hop :]
        to_pattern = splat(1 / dot(self.moment, self.direction) if removing else 0.0)
        for c in range(0, width, LANES):
            pattern = load(self.moment, c) * to_pattern
            unscaled = pattern / (load(self.steps.scale, c) + splat(1e-300))
            artefact = load(self.artefact, c)
            for t in range(hop):
                at = t * width + c
                store(values, at, load(values, at) - splat(course[t]) * pattern)
                artefact = fma(splat(self.leak), artefact, splat(course[t]) * unscaled)
                store(rows, at, load(rows, at) - artefact)
            store(self.artefact, c, artefact)
        if removing:
            self.left = energy(flat(values)) / before


@piece
def _follow_direction(state: Stimulation) -> None:
    """Two rounds of power iteration, which are enough for a first pulse to take over."""
    steps, trial, direction = state.steps, state.trial, state.direction
    if energy(direction) == 0:
        copy(direction, steps.values[-1])
    for _ in range(2):
        clear(trial)
        add_scaled(trial, state.keep, state.moment)
        for t in range(len(steps.values)):
            add_scaled(trial, dot(direction, steps.values[t]), steps.values[t])
        copy(direction, trial)
        for k in range(len(steps.patterns)):
            add_scaled(direction, -dot(steps.patterns[k], trial), steps.patterns[k])
        inverse_length = splat(1 / math.sqrt(energy(direction) + 1e-300))
        for c in range(0, len(direction), LANES):
            store(direction, c, load(direction, c) * inverse_length * load(steps.signal.good, c))
    copy(state.moment, trial)


@piece
def _is_noticeable(state: Stimulation) -> bool:
    """Whether the artefact, which fades once removal has ended, is still worth subtracting."""
    squares = splat(0.0)
    for c in range(0, len(state.artefact), LANES):
        scaled = load(state.artefact, c) * load(state.steps.scale, c)
        squares = fma(scaled, scaled, squares)
    return bool(total(squares) > _NEGLIGIBLE)


@piece
def _is_periodic(course: Floats, longest_period: int) -> bool:
    """Lags are of a whole such period or more, over which the brain's rhythms lose their phase."""
    power = energy(course) / len(course)
    for lag in range(longest_period, 2 * longest_period):
        n = len(course) - lag
        if dot(course[lag:], course) > (_PERIODIC + _CHANCE / math.sqrt(n)) * power * n:
            return True
    return False
