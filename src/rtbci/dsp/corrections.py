"""Both corrections, in their order: stimulation is removed, and then the gains are matched."""

from typing import NamedTuple

from rtbci.dsp.background import Background, Steps, new_steps, take_steps
from rtbci.dsp.gains import Gains, follow_gains, new_gains
from rtbci.dsp.jit import Bare, kernel
from rtbci.dsp.stimulation import (
    Stimulation,
    follow_artefact,
    is_stimulation,
    new_stimulation,
    remove_artefact,
)
from rtbci.types import Floats

# Of the power that the electrodes usually have of their own. Without that there is no brain, and
# gains could be found that give a test wave the person's pattern.
_LEAST_OWN = 0.4


class Corrections(NamedTuple):
    """All that `correct` remembers."""

    steps: Steps
    stimulation: Stimulation
    gains: Gains


def new_corrections(background: Background, rate: float, hop: int) -> Corrections:
    """The state in which nothing is corrected."""
    return Corrections(
        new_steps(background, hop),
        new_stimulation(background, rate, hop),
        new_gains(background, rate / hop),
    )


@kernel
def correct(rows: Floats, good: Floats, trusted: bool, state: Bare) -> float:
    """Correct one frame in place, and return the share of its roughness that is left.

    A frame that is not `trusted` teaches nothing.
    """
    steps, stimulation, gains = Steps(*state[0]), Stimulation(*state[1]), Gains(*state[2])
    take_steps(rows, good, steps)
    power = follow_artefact(steps, good, stimulation) if good.any() else 0.0
    removing = is_stimulation(power, len(rows), stimulation)
    left = remove_artefact(rows, steps, removing, stimulation)
    if gains.noise > 0:
        if trusted and not removing and stimulation.rest[1] > _LEAST_OWN:
            follow_gains(steps, good, gains)
        for t in range(len(rows)):
            for c in range(len(good)):
                rows[t, c] *= gains.factor[c]
    return left


@kernel
def forget_artefact(state: Bare) -> None:
    """Say that the signal starts afresh, so that nothing of the past is taken from it."""
    Stimulation(*state[1]).artefact[:] = 0
