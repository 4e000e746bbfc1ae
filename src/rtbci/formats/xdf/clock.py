"""An XDF stream's clock offsets, which take its sender's stamps to the recorder's clock."""

import math
from array import array
from bisect import bisect_right
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.types import Floats, Ints

_RESET_S = 1.0  # offsets further apart than this belong to two runs of the sender's clock
_USUAL_AGE_S = (-2.0, 10.0)  # of a stamp, against the offset that precedes it in the file


class ClockOffsets:
    """Give `add` all offsets in file order, before the first call of `apply`."""

    def __init__(self) -> None:
        self._entries = array("d")

    def add(self, position: int, time: float, offset: float) -> None:
        """Note the offset at `position` in the file, measured at the sender's `time`."""
        if math.isfinite(time) and math.isfinite(offset):
            self._entries.extend((position, time, offset))

    def apply(self, stamps: Floats, position: int) -> Floats:
        """The stamps that stand at `position` in the file, on the recorder's clock."""
        if not self._entries:
            return stamps
        positions, times, _, runs = self._table
        latest = max(0, bisect_right(positions, position) - 1)
        shifts = self._shifts(stamps, latest)
        if latest + 1 < len(runs) and runs[latest + 1] != runs[latest]:
            # The first samples after a reset come before the first offset that fits them.
            age = stamps - times[latest]
            unusual = (age < _USUAL_AGE_S[0]) | (age > _USUAL_AGE_S[1])
            is_later = unusual & (abs(stamps - times[latest + 1]) < abs(age))
            shifts = np.where(is_later, self._shifts(stamps, latest + 1), shifts)
        return stamps + shifts

    def _shifts(self, stamps: Floats, entry: int) -> Floats:
        _, times, offsets, runs = self._table
        run = slice(*np.searchsorted(runs, [runs[entry], runs[entry] + 1]))
        return np.interp(stamps, times[run], offsets[run])

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Ints]:
        """Positions, times, smoothed offsets, and the run of the sender's clock for each."""
        positions, times, offsets = np.array(self._entries).reshape(-1, 3).T
        jumps = abs(np.diff(offsets)) > _RESET_S
        kept = np.ones(len(offsets), bool)
        kept[1:-1] = ~(jumps[:-1] & jumps[1:] & (abs(offsets[2:] - offsets[:-2]) < _RESET_S))
        positions, times, offsets = positions[kept], times[kept], offsets[kept]
        resets = (abs(np.diff(offsets)) > _RESET_S) | (np.diff(times) < 0)
        runs = np.cumsum([0, *resets])
        if len(offsets) > 2:  # one slow exchange over the network must not bend the clock
            within = runs[:-2] == runs[2:]
            offsets[1:-1][within] = np.median(sliding_window_view(offsets, 3), axis=1)[within]
        return positions, times, offsets, runs
