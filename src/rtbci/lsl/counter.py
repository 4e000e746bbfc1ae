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
        self._column, self._longest = column, _LONGEST_S * rate
        self._last = -np.inf
        self._even = 0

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
        rows = np.flatnonzero(steps != 1)
        runs = np.diff(rows, prepend=-1 - self._even, append=len(data)) - 1
        self._even = int(runs[-1])
        leaps = ((int(row), float(steps[row])) for row in rows[runs[:-1] >= _PROOF])
        return {row: int(x) - 1 for row, x in leaps if 1 < x <= self._longest and x.is_integer()}
