"""Loss as a counter channel shows it, which is exact even when the stamps are not."""

import re
from collections.abc import Sequence

import numpy as np

from rtbci.layout import Channel
from rtbci.types import Numbers

_NAME = re.compile(r"counter|sample[ _]?(number|index)", re.IGNORECASE)
_PROOF = 32  # steps of one that must come before a leap is believed
_MOST = 2**24  # float32 cannot count further
_LONGEST_S = 10.0  # a longer leap is left to the stamps


class SampleCounter:
    """Watches one column. A wrap, a reset or a channel that does not count is never loss."""

    def __init__(self, column: int, rate: float) -> None:
        self._column = column
        self._longest = _LONGEST_S * rate
        self._last = -np.inf
        self._even = 0  # steps of one, since the last step that made no sense
        self._wrap = 0.0  # how many values the counter has, once it has been seen to start again

    @classmethod
    def among(cls, channels: Sequence[Channel], rate: float) -> "SampleCounter | None":
        """A watcher of the first channel that is called a counter, if there is one."""
        found = (at for at, c in enumerate(channels) if _NAME.search(f"{c.label} {c.kind}"))
        return next((cls(column, rate) for column in found), None)

    def missing(self, data: Numbers) -> dict[int, int]:
        """For each row that follows a loss, how many samples are missing before it."""
        before, self._last = self._last, float(data.item(-1, self._column))
        if self._last - before == len(data):
            self._even += len(data)
            return {}
        if data.dtype == np.float32 and not abs(self._last) < _MOST:
            return {}
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(data[:, self._column].astype(np.float64), prepend=before)
        found = {}
        after = 0
        for row in np.flatnonzero(steps != 1).tolist():
            self._even += row - after
            after = row + 1
            if lost := self._lost_in(steps.item(row)):
                found[row] = lost
        self._even += len(data) - after
        return found

    def _lost_in(self, step: float) -> int:
        """How many samples a step other than one leaves out."""
        believed = self._even >= _PROOF and step.is_integer()
        longest = self._longest
        if believed and step < 0:
            if int(1 - step).bit_count() == 1:  # it has run out of bits
                self._wrap = max(self._wrap, 1 - step)
            step += self._wrap
            longest = min(longest, self._wrap / 4)  # more is likelier to be a reset
        if believed and 1 <= step <= longest:
            return int(step) - 1
        self._even = 0
        return 0
