"""The latest seconds of a running signal, and what is known against them.

A position counts the samples that were written here. It differs from a sample's number once the
service has skipped some.
"""

import multiprocessing
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from rtbci.types import Block, Floats, Numbers

SPAWN = multiprocessing.get_context("spawn")

_MAX_OFF_SAMPLE_S = 0.02


class SharedHistory:
    """The latest `capacity` samples, which one process writes and another reads."""

    def __init__(self, capacity: int, n_channels: int) -> None:
        self.capacity = capacity
        self._memory = SPAWN.RawArray("f", capacity * n_channels)
        self._claimed = SPAWN.RawValue("q", 0)

    def _rows(self) -> Numbers:
        return np.frombuffer(self._memory, dtype=np.float32).reshape(self.capacity, -1)

    def append(self, data: Numbers) -> None:
        """Store at most `capacity` samples."""
        start = self._claimed.value
        self._claimed.value = start + len(data)  # first, so that a reader sees it coming
        with np.errstate(over="ignore"):
            _wrap(self._rows(), start, data)

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Floats | None:
        """A copy of some samples, or None if the writer has come round to them."""
        window = self._rows()[np.ix_(np.arange(start, stop) % self.capacity, np.array(columns))]
        return window.astype(np.float64) if self._claimed.value - self.capacity <= start else None


def _wrap(ring: Numbers, position: int, values: Numbers) -> None:
    slot = position % len(ring)
    fits = min(len(values), len(ring) - slot)
    ring[slot : slot + fits] = values[:fits]
    ring[: len(values) - fits] = values[fits:]


class Ledger:
    """The time and number of each sample that is held; and breaks, invalid frames and masks."""

    def __init__(self, capacity: int, rate: float) -> None:
        self.count = 0  # the next position
        self._capacity, self._rate = capacity, rate
        self._times = np.zeros(capacity)
        self._samples = np.zeros(capacity, dtype=np.int64)
        self._clock_start = 0  # the position since which times have only risen
        # These three hold sample numbers, in rising order.
        self._breaks: list[int] = []  # each follows a break
        self._invalid: list[int] = []
        self._masks: list[tuple[int, frozenset[str]]] = [(-1, frozenset())]

    def append(self, block: Block) -> None:
        """Note a block of at most `capacity` samples."""
        samples = np.arange(block.start, block.start + len(block.data))
        times = samples / self._rate if block.times is None else block.times
        if self.count:
            went_back = times[0] < self.time_at(self.count - 1) - _MAX_OFF_SAMPLE_S
            if went_back:
                self._clock_start = self.count
            if went_back or block.gap or block.start != self.sample_at(self.count - 1) + 1:
                self._breaks.append(block.start)
        _wrap(self._times, self.count, times)
        _wrap(self._samples, self.count, samples)
        self.count += len(samples)
        oldest = self.sample_at(max(0, self.count - self._capacity))
        for record in (self._breaks, self._invalid):
            del record[: bisect_left(record, oldest)]
        del self._masks[: max(0, self._mask_at(oldest))]

    def distrust(self, sample: int) -> None:
        """Note that the frame which ends at `sample` was not valid."""
        self._invalid.append(sample)

    def mask(self, sample: int, names: Sequence[str]) -> None:
        """Note that, from `sample` on, the pipeline leaves these channels out."""
        self._masks.append((sample, frozenset(names)))

    def time_at(self, position: int) -> float:
        """The time of a sample that is held."""
        return float(self._times[position % self._capacity])

    def sample_at(self, position: int) -> int:
        """The number of a sample that is held."""
        return int(self._samples[position % self._capacity])

    def nearest(self, time: float) -> int | None:
        """The position of the sample at `time`, or None if none is held that is near it."""
        held = range(max(self._clock_start, self.count - self._capacity), self.count)
        after = min(bisect_left(held, time, key=self.time_at), len(held) - 1)
        position = min(
            held[max(0, after - 1) : after + 1], key=lambda p: abs(self.time_at(p) - time)
        )
        near = abs(self.time_at(position) - time) <= _MAX_OFF_SAMPLE_S + 1 / self._rate
        return position if near else None

    def fault(self, start: int, stop: int) -> str | None:
        """Why no channel can be trusted from position `start` up to `stop`, if that is so."""
        if start < 0:
            return "the window starts before the signal"
        if start < self.count - self._capacity:
            return "the trigger came too late: its signal is no longer held"
        first, last = self.sample_at(start), self.sample_at(stop - 1)
        if bisect_right(self._breaks, first) < bisect_right(self._breaks, last):
            return "the window spans a gap"
        if bisect_left(self._invalid, first) < bisect_right(self._invalid, last):
            return "the window holds invalid frames"
        return None

    def masked(self, start: int, stop: int) -> frozenset[str]:
        """The channels that were masked at any time from position `start` up to `stop`."""
        first, last = (self._mask_at(self.sample_at(position)) for position in (start, stop - 1))
        return frozenset().union(*(names for _, names in self._masks[first : last + 1]))

    def _mask_at(self, sample: int) -> int:
        return bisect_right(self._masks, sample, key=lambda change: change[0]) - 1
