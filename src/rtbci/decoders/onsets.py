"""When the switch may come on: after its dwell time, outside its refractory time, and unless it
chatters.

It chatters when whatever it drives spoils the signal: each onset ends in invalid frames, which stop
the device, and then the next onset comes.
"""

from dataclasses import dataclass
from typing import Annotated, Final

import numpy as np

from rtbci.arrays import Arrays
from rtbci.dsp.jit import inline
from rtbci.types import Floats

HELD_OFF_S: Final = 10.0
_BRIEF_S = 1.0
_MOST_SPOILT = 3  # brief activations in a row

_WANTED_S, _ON_S, _WAIT_S, _SPOILT = range(4)


@dataclass(frozen=True, eq=False)
class Timing(Arrays):
    """For those who use onsets as clicks."""

    dwell_s: Annotated[Floats, "1"]  # for which the evidence must last before an onset
    refractory_s: Annotated[Floats, "1"]  # from one onset to the next, at least


def new_state() -> Floats:
    """The state of a switch that is off, and free to come on."""
    return np.zeros(4)


def is_chattering(state: Floats) -> bool:
    """Whether the latest activations were all cut short by invalid frames."""
    return bool(state[_SPOILT] >= _MOST_SPOILT)


@inline
def allow(wanted: bool, trusted: bool, timing: tuple[float, float, float], state: Floats) -> bool:
    """Whether the switch is on in this frame. `timing` is dwell, refractory and frame time."""
    dwell_s, refractory_s, frame_s = timing
    was_on = state[_ON_S] > 0
    state[_WAIT_S] = max(state[_WAIT_S] - frame_s, 0.0)
    state[_WANTED_S] = state[_WANTED_S] + frame_s if wanted else 0.0
    may_begin = state[_WANTED_S] > dwell_s + frame_s / 2 and state[_WAIT_S] < frame_s / 2
    on = wanted and (was_on or may_begin)
    if on and not was_on:
        state[_WAIT_S] = refractory_s

    if state[_ON_S] > _BRIEF_S:
        state[_SPOILT] = 0
    elif was_on and not on:
        state[_SPOILT] = 0 if trusted else state[_SPOILT] + 1
        if state[_SPOILT] >= _MOST_SPOILT:
            state[_WAIT_S] = max(state[_WAIT_S], HELD_OFF_S)
    state[_ON_S] = state[_ON_S] + frame_s if on else 0.0
    return bool(on)
