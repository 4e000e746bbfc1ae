"""The first samples of a connection that began in the middle of a chunk.

A sender stamps the first sample of a chunk, and the inlet counts on from there. If it has missed
that sample, it counts from 0. Some senders truly count from 0, and only the next chunk tells which.
"""

import time

import numpy as np

from rtbci.lsl.habit import LONGEST_BURST_S
from rtbci.types import Floats, Numbers

_EXACT_S = 1e-9
_LEAST_LEAP_S = 1.0


class Joining:
    """Holds back samples whose stamps count from 0, until it is known what their times are."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._data: Numbers = np.empty(0)
        self._stamps: Floats = np.empty(0)
        self._deadline = 0.0
        self.decided = False

    @property
    def is_over(self) -> bool:
        """Whether all that was held has been taken."""
        return self.decided and not len(self._stamps)

    def add(self, data: Numbers, stamps: Floats) -> None:
        """Take the result of a pull, also an empty one, while nothing is decided."""
        if not len(self._stamps):
            self._data = data.copy()
            self._deadline = time.monotonic() + 1.1 * LONGEST_BURST_S
        else:
            self._data = np.concatenate([self._data, data])
        self._stamps = stamps = np.concatenate([self._stamps, stamps])
        counted = self._period * np.arange(1, len(stamps) + 1)
        real = np.flatnonzero(~(abs(stamps - counted) < _EXACT_S))
        self.decided = bool(len(real)) or time.monotonic() > self._deadline
        if len(real):
            first = real[0]
            leap = stamps[first] - counted[first]
            if abs(leap) > _LEAST_LEAP_S:
                stamps[:first] += leap

    def take(self, most: int) -> tuple[Numbers, Floats]:
        """Up to `most` samples, and none while nothing is decided."""
        n = most if self.decided else 0
        taken = self._data[:n], self._stamps[:n]
        self._data = self._data[n:]
        self._stamps = self._stamps[n:]
        return taken
