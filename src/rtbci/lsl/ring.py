"""The preallocated buffer between the acquisition thread and the decoding thread."""

import numpy as np
from numpy.typing import DTypeLike

from rtbci.types import Numbers


class Ring:
    """Rows for one writer and one reader, who share no lock and copy nothing.

    The writer fills what `reserve` gives and calls `commit`. The reader gets those rows by other
    means, and passes their ticket to `release` once it is done. A write never wraps, so every chunk
    is one contiguous array.
    """

    def __init__(self, rows: int, most: int, n_channels: int, dtype: DTypeLike) -> None:
        self._rows, self._most = max(rows, 3 * most), most
        self._data = np.empty((self._rows, n_channels), dtype)
        self._data.fill(0)  # take the pages now, not one fault at a time while decoding
        self._written = self._released = 0

    def reserve(self) -> Numbers | None:
        """Room for `most` rows, or None if that would overwrite rows that are not released."""
        at = self._written % self._rows
        if at + self._most > self._rows:
            self._written, at = self._written + self._rows - at, 0
        if self._written + self._most - self._released > self._rows:
            return None
        return self._data[at : at + self._most]

    def commit(self, n: int) -> int:
        """Take the first `n` reserved rows, and return their ticket."""
        self._written += n
        return self._written

    def release(self, ticket: int) -> None:
        """Free every row up to the end of those with this ticket."""
        self._released = ticket
