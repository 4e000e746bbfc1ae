"""Stamps that are not in seconds, or are no times at all."""

import math

_PER_SECOND = (1e3, 1e6, 1e9)
_TOLERANCE = 0.2
_NEAR_S = 60.0  # stamps this close to our clock are in seconds
_TRIAL_S = 3.0  # stamps that have kept time for so long are too
_RACING = 100  # times as fast as both the samples and our clock
_LARGEST_S = 1e15


class StampUnit:
    """Turns one connection's stamps into seconds, or else replaces them with the arrivals."""

    def __init__(self, rate: float) -> None:
        self.by_arrival = False  # whether the stamps are given up for good
        self._period = 1 / rate
        self._per_second = 1.0
        self._settled = False
        self._first: tuple[float, float] | None = None  # a stamp, and its arrival
        self._count = 0

    def seconds(self, stamps: list[float], arrival: float) -> list[float]:
        """`arrival` is on the sender's LSL clock."""
        if not self._settled:
            self._judge(stamps, arrival)
        if self._per_second != 1:
            stamps = [stamp / self._per_second for stamp in stamps]
        are_times = abs(sum(stamps)) < _LARGEST_S * len(stamps)  # and none is NaN
        if are_times and not self.by_arrival:
            return stamps
        return [arrival - age * self._period for age in reversed(range(len(stamps)))]

    def _judge(self, stamps: list[float], arrival: float) -> None:
        first, began = self._first = self._first or (stamps[0], arrival)
        self._count += len(stamps)
        taken_s = (self._count - 1) * self._period
        advance = stamps[-1] - first
        if abs(first - began) < _NEAR_S or taken_s > _TRIAL_S:
            self._settled = True
        elif advance > _RACING * max(taken_s, arrival - began):
            self._settled = True
            for per_second in _PER_SECOND:
                if math.isclose(advance, per_second * taken_s, rel_tol=_TOLERANCE):
                    self._per_second = per_second
            # Where a sender stamps whole chunks, liblsl fills in the rest in seconds.
            self.by_arrival = self._per_second == 1
