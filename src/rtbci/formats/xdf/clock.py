"""An XDF stream's clock offsets, which take its sender's stamps to the recorder's clock."""

import math
from array import array
from bisect import bisect_right
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.types import Bools, Floats, Ints

_RESET_S = 1.0  # offsets further apart than this belong to two runs of the sender's clock
_LONGEST_WAIT_S = 60.0  # between two offsets of a sender that was not restarted
_MOST_WILD = 3  # offsets in a row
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
        age = stamps - times[latest]
        first, stop = np.searchsorted(runs, [runs[latest], runs[latest] + 1]).tolist()
        is_doubtful = stop - first <= _MOST_WILD  # it holds only for stamps that followed its jump
        if stop < len(runs) and (is_doubtful or stop == latest + 1):
            # The first samples after a reset come before the first offset that fits them.
            unusual = (age < _USUAL_AGE_S[0]) | (age > _USUAL_AGE_S[1]) | (stop == 1)
            is_later = unusual & (abs(stamps - times[stop]) < abs(age))
            shifts = np.where(is_later, self._shifts(stamps, stop), shifts)
        elif is_doubtful and first > 0:
            is_earlier = abs(stamps - times[first - 1]) < abs(age)
            shifts = np.where(is_earlier, self._shifts(stamps, first - 1), shifts)
        return stamps + shifts

    def _shifts(self, stamps: Floats, entry: int) -> Floats:
        _, times, offsets, runs = self._table
        run = slice(*np.searchsorted(runs, [runs[entry], runs[entry] + 1]))
        return np.interp(stamps, times[run], offsets[run])

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Ints]:
        """Positions, times, smoothed offsets, and the run of the sender's clock for each."""
        positions, times, offsets = np.array(self._entries).reshape(-1, 3).T
        kept = ~_wild(times, offsets)
        positions, times, offsets = positions[kept], times[kept], offsets[kept]
        resets = (abs(np.diff(offsets)) > _RESET_S) | (np.diff(times) < 0)
        runs = np.cumsum([0, *resets])
        if len(offsets) > 2:  # one slow exchange over the network must not bend the clock
            within = runs[:-2] == runs[2:]
            offsets[1:-1][within] = np.median(sliding_window_view(offsets, 3), axis=1)[within]
            for end, inner, next_inner in ((0, 1, 2), (-1, -2, -3)):
                if runs[end] == runs[next_inner]:  # Tukey's rule for the ends of a running median
                    foreseen = 3 * offsets[inner] - 2 * offsets[next_inner]
                    offsets[end] = np.median([offsets[end], offsets[inner], foreseen])
        return positions, times, offsets, runs


def _wild(times: Floats, offsets: Floats) -> Bools:
    """A few offsets that jump where the sender's clock did not, as after a time-out."""
    jumps = np.flatnonzero(abs(np.diff(offsets)) > _RESET_S) + 1
    bounds = [0, *jumps.tolist(), len(offsets)]
    longest = max(np.diff(bounds))
    wild = np.zeros(len(offsets), bool)
    for start, stop in pairwise(bounds):
        count = stop - start
        if count > _MOST_WILD or count == longest > 1 or count == len(offsets):
            continue
        if start > 0 and stop < len(offsets):
            wild[start:stop] = abs(offsets[stop] - offsets[start - 1]) < _RESET_S
        elif count < longest:
            jump = start or stop
            wild[start:stop] = 0 < times[jump] - times[jump - 1] < _LONGEST_WAIT_S
    return wild
