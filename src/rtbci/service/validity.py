"""Why frames have been invalid of late.

A fault that comes and goes leaves most frames invalid, and yet is absent at most heartbeats. So
each frame's cause is kept for a few seconds, and the commonest is the one that is reported.
"""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Final

GAPS: Final = (
    "Frames are invalid: samples keep being lost, and the filters warm up after each gap. "
    "Check the amplifier's cable or radio link, and the network."
)
SKIPS: Final = (
    "Frames are invalid: decoding keeps falling behind, and skips signal to catch up. "
    "Close other programs, or calibrate on fewer channels."
)
LATE: Final = "Frames are invalid: the signal arrives late."
SLOW: Final = "Frames are invalid: the signal is decoded too slowly."
DOUBTFUL: Final = (
    "Frames are invalid: the stream keeps pausing, and its stamps do not show whether samples "
    "were lost. Check the sender's buffering, and the network."
)
RECORDED: Final = "Frames are invalid: when this was recorded, the signal came late or unevenly."
BAD_CHANNELS: Final = (
    "Frames are invalid: most channels are flat, saturated, missing or far stronger than in "
    "calibration. Check the ground, the reference and the amplifier's settings, or calibrate again."
)

_INVALID = "Frames are invalid"  # how a problem begins, unless frames stay valid despite it
_MEMORY_S = 3.0
_WARM_UP_S = 1.5  # longer than the filters take


class Validity:
    """Follows every frame. `problem` may be read from any thread."""

    def __init__(self, frame_rate: float) -> None:
        self._causes: deque[str] = deque(maxlen=round(_MEMORY_S * frame_rate))  # "" where valid
        self._warm_up_frames = round(_WARM_UP_S * frame_rate)
        self._restart_cause = ""
        self._warming = self._warm_up_frames  # how many more frames the restart can account for

    def restarted(self, cause: str) -> None:
        """Note that the filters must warm up again, and why."""
        self._restart_cause = cause
        self._warming = self._warm_up_frames

    def valid(self) -> None:
        """Count a valid frame."""
        self._warming = 0
        self._causes.append("")

    def invalid(self, cause: str) -> None:
        """Count a frame that is invalid for a known cause."""
        self._warming = max(0, self._warming - 1)
        self._causes.append(cause)

    def untrusted_signal(self, problems: Sequence[str]) -> None:
        """Count a frame that the pipeline made invalid, given all that it has to complain of."""
        reasons = [problem for problem in problems if problem.startswith(_INVALID)]
        if reasons:
            self.restarted(reasons[0])  # the frames just after the fault are its doing too
        self.invalid(self._restart_cause if self._warming else BAD_CHANNELS)

    @property
    def problem(self) -> str:
        """The commonest cause, while most of the recent frames are invalid; else nothing."""
        causes = list(self._causes)
        faults = Counter(filter(None, causes))
        if 2 * faults.total() <= len(causes):
            return ""
        return faults.most_common(1)[0][0]
