"""Removing a stimulator's artefact, which has one pattern over the electrodes.

The strongest pattern that calibration's background lacks is followed. When it is loud, and spread
over many electrodes, it is removed from that very frame on: a device that the switch drives would
otherwise have acted on its own first pulse. Unless it proves periodic, removal ends again. A
fainter one is removed only once it has proved so.
"""

from typing import NamedTuple

import numpy as np

from rtbci.dsp.background import Background, Steps
from rtbci.dsp.jit import kernel
from rtbci.dsp.lanes import padded
from rtbci.dsp.sums import dot
from rtbci.types import Bools, Floats, Ints

_MEMORY_S = 0.25  # of the pattern
_LONGEST_PERIOD_S = 0.1
_PERIODS = 4  # of those, in which an artefact has to prove periodic
_PERIODIC, _CHANCE = 0.55, 2.0  # the autocorrelation, and how many standard errors above that
_RISE = 5.0  # of the power, at the start of a burst
_LEAST_SPREAD = 0.125  # the share of the electrodes. Fewer are for the guard to mask.
_LEAK_S = 0.5  # with which the removed steps are summed back to a signal


class Stimulation(NamedTuple):
    """Every array is of padded channels, unless it says otherwise."""

    least_sudden: float
    least_periodic: float
    keep: float  # the share of the past that each frame keeps
    leak: float  # and that each sample keeps of `artefact`
    longest_period: int  # in samples
    moment: Floats  # the steps, weighted by the artefact's course and summed
    trial: Floats  # the same with the newest frame
    direction: Floats  # of unit length: the part of the pattern that the background lacks
    course: Floats  # (samples,): the steps along `direction`, oldest first
    rest: Floats  # (2,): the power in any other direction, of late and in the newest frame
    artefact: Floats  # what is taken from the newest sample
    trough: Floats  # (1,): its least power since it last rose suddenly
    credit: Ints  # (1,): for how many more samples it is removed
    untested_for: Ints  # (1,): samples since the course was last tested for a period
    periodic: Bools  # (1,)


def new_stimulation(background: Background, rate: float, hop: int) -> Stimulation:
    """The state before any sample."""
    moment, trial, direction, artefact = padded(4, len(background.inverse_scale))
    longest_period = max(hop, round(_LONGEST_PERIOD_S * rate))
    return Stimulation(
        least_sudden=background.least_artefact.item(0),
        least_periodic=background.least_artefact.item(1),
        keep=float(np.exp(-hop / (_MEMORY_S * rate))),
        leak=1 - 1 / (_LEAK_S * rate),
        longest_period=longest_period,
        moment=moment,
        trial=trial,
        direction=direction,
        course=np.zeros(_PERIODS * longest_period),
        rest=np.ones(2),
        artefact=artefact,
        trough=np.zeros(1),
        credit=np.zeros(1, np.int64),
        untested_for=np.zeros(1, np.int64),
        periodic=np.zeros(1, np.bool_),
    )


@kernel
def follow_artefact(steps: Steps, good: Floats, state: Stimulation) -> float:
    """Take in one frame. Returns the artefact's power over the rest's, or 0 if it is local."""
    values, course = steps.values, state.course
    hop, width = values.shape
    newest = len(course) - hop
    for place in range(newest):
        course[place] = course[place + hop]
    _follow_direction(steps, good, state)
    for t in range(hop):
        course[newest + t] = dot(state.direction, 0, values, t * width, width)

    n_good = good.sum()
    other = dot(values, 0, values, 0, values.size) - dot(course, newest, course, newest, hop)
    other -= dot(steps.shared, 0, steps.shared, 0, steps.shared.size)
    other /= hop * max(n_good - len(steps.patterns) - 1, 1.0)
    state.rest[1] = other
    state.rest[0] = other + state.keep * (state.rest[0] - other)

    fourth_powers = 0.0
    for value in state.direction:
        fourth_powers += value**4
    if fourth_powers * _LEAST_SPREAD * n_good > 1:
        return 0.0
    start = len(course) - state.longest_period
    power = dot(course, start, course, start, state.longest_period) / state.longest_period
    return float(power / max(state.rest[0], 1.0))


@kernel
def _follow_direction(steps: Steps, good: Floats, state: Stimulation) -> None:
    """Two rounds of power iteration, which are enough for a first pulse to take over."""
    values, trial, direction = steps.values, state.trial, state.direction
    width = len(good)
    if not direction.any():
        direction[:] = values[-1]
    for _ in range(2):
        for c in range(width):
            trial[c] = state.keep * state.moment[c]
        for t in range(len(values)):
            along = dot(direction, 0, values, t * width, width)
            for c in range(width):
                trial[c] += along * values[t, c]
        for c in range(width):
            direction[c] = trial[c]
        for k in range(len(steps.patterns)):
            shared = dot(steps.patterns, k * width, trial, 0, width)
            for c in range(width):
                direction[c] -= shared * steps.patterns[k, c]
        inverse_length = 1 / np.sqrt(dot(direction, 0, direction, 0, width) + 1e-300)
        for c in range(width):
            direction[c] *= inverse_length * good[c]
    state.moment[:] = trial


@kernel
def is_stimulation(power: float, hop: int, state: Stimulation) -> bool:
    """Whether to remove an artefact of this `power` from the newest frame."""
    if not power > state.least_periodic:
        state.credit[0] = 0
    state.credit[0] = max(0, state.credit[0] - hop)
    state.periodic[0] &= state.credit[0] > 0
    trial = len(state.course) + state.longest_period

    state.trough[0] = min(state.trough[0], power)
    if power > state.least_sudden and power > _RISE * state.trough[0]:
        state.trough[0] = power
        state.credit[0] = trial

    state.untested_for[0] += hop
    if power > state.least_periodic and state.untested_for[0] >= state.longest_period:
        state.untested_for[0] = 0
        if is_periodic(state.course, state.longest_period):
            state.periodic[0] = True
            state.credit[0] = trial
    return bool(state.credit[0] > 0)


@kernel
def is_periodic(course: Floats, longest_period: int) -> bool:
    """Lags are of a whole such period or more, over which the brain's rhythms lose their phase."""
    power = dot(course, 0, course, 0, len(course)) / len(course)
    for lag in range(longest_period, 2 * longest_period):
        n = len(course) - lag
        if dot(course, 0, course, lag, n) > (_PERIODIC + _CHANCE / np.sqrt(n)) * power * n:
            return True
    return False


@kernel
def remove_artefact(rows: Floats, steps: Steps, removing: bool, state: Stimulation) -> float:
    """Take it from one frame, and return the share of the steps' power that is left.

    It is steps that are removed, so the signal never jumps when removal begins or ends.
    """
    hop, width = rows.shape
    artefact, values = state.artefact, steps.values
    if not removing and not dot(artefact, 0, artefact, 0, width) > 1e-60:
        return 1.0
    before = dot(values, 0, values, 0, values.size)
    length = dot(state.moment, 0, state.direction, 0, width)
    for t in range(hop):
        size = state.course[len(state.course) - hop + t] / length if removing else 0.0
        for c in range(width):
            step = size * state.moment[c]
            values[t, c] -= step
            artefact[c] = state.leak * artefact[c] + step / (steps.scale[c] + 1e-300)
            rows[t, c] -= artefact[c]
    return dot(values, 0, values, 0, values.size) / before if removing else 1.0
