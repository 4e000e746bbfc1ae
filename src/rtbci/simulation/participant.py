"""The simulated person in a closed loop."""

from rtbci.simulation.simulator import Simulator
from rtbci.types import REST

_EFFORT_S = 1.0
_GLANCE_S = 1.1  # an effort, and the breath before the next


class Participant:
    """Looks at the screen before each effort, and so corrects its course and stops at a hit.

    The hand follows each decision after the simulator's reaction time, about 0.3 s.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._next_glance = float("-inf")

    def see(self, movement: str, time: float) -> None:
        """The screen calls for `movement` at this time."""
        if movement != REST and time >= self._next_glance:
            self._simulator.cue(movement, _EFFORT_S)
            self._next_glance = time + _GLANCE_S
