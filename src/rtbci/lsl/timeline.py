"""What a stream's raw time stamps say about loss, age and rate.

Stamps are evidence, not truth. Some senders count them out exactly; most stamp each chunk as it
leaves, so that a late chunk looks like a gap until the next ones make up for it; and some use a
clock of their own. No stamp is smoothed, since smoothing is what hides gaps.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtbci.types import Floats

_EXACT_S = 2e-6  # stamps this even were counted out, not read off a clock
_SUSPECT_S = 0.04  # an uneven stream must pause this long before loss is suspected
_DOUBT_S = 0.09  # and this long before its frames are distrusted while that is decided
_REPAY_S = 0.5  # the time that a late sender has to catch up
_MAX_JITTER_S = 0.3
_JITTER_MEMORY_S = 3.0
_BACKWARD_S = 0.1
_FORWARD_S = 10.0  # a leap this far ahead of the arrivals is the clock's doing
_FOREIGN_S = 1.0  # stamps further than this from the arrivals are on another clock
_MAX_DRIFT = 0.1  # how much slower than ours a sender's clock may run
_CREEP = 0.01  # how fast a lasting step in the lag comes to count as usual
_RESUME_S = 1.0
_RATE_TOLERANCE = 0.01


@dataclass
class Losses:
    """Counters that outlive a connection."""

    lost_samples: int = 0
    gaps: int = 0
    backward_jumps: int = 0
    forward_jumps: int = 0


class Piece(NamedTuple):
    """Rows `start` to `stop` of a chunk, with no break inside."""

    start: int
    stop: int
    gap: bool  # samples are missing before it
    doubtful: bool  # a pause came before it that may yet prove to be loss
    late_s: float  # how much later than usual its last sample arrived
    shift_s: float  # what takes its stamps to the local clock


@dataclass
class _Pause:
    """A forward step in the stamps, which the sender may still make up for."""

    size: float
    origin: float  # the stamp that sample 0 would have, were nothing missing
    verdict_at: float
    least: float = math.inf  # the lowest debt since


class Timeline:
    """Follows one connection. Give `update` each chunk's stamps, in order."""

    def __init__(self, rate: float, losses: Losses | None = None) -> None:
        self.losses = losses or Losses()
        self.effective_rate: float | None = None  # samples per second of the local clock
        self.off_nominal = 0  # 1 if that is clearly above the nominal rate, -1 if below
        self._rate, self._period = rate, 1.0 / rate
        self._count = 0
        self._last: float | None = None
        self._jitters = [0.0, 0.0]  # the largest harmless unevenness, lately and before that
        self._jitter_turn = 0
        self._pause: _Pause | None = None
        self._usual_lag: float | None = None  # arrival minus stamp, for samples that did not queue
        self._arrival = 0.0
        self._foreign = False
        self._silent = self._skipped = False
        self._resumed: tuple[float, float] | None = None  # arrival and lag after a silence
        self._marks: deque[tuple[int, float]] = deque(maxlen=20)  # count, arrival; one a second
        self._mark = (0, math.inf)
        self._mark_turn = 0

    @property
    def on_local_clock(self) -> bool:
        """Whether the stamps can tell the age of a sample."""
        return not self._foreign and self._usual_lag is not None and self._usual_lag > -0.05

    def silence(self) -> None:
        """Note that nothing has arrived for a while."""
        self._silent = True

    def restart_clock(self) -> None:
        """Forget how the stamps relate to the local clock."""
        self._usual_lag = self._pause = self._resumed = None

    def skip(self, n: int) -> None:
        """Note that a counter shows `n` samples to be missing before the next chunk."""
        if n and self._last is not None:
            self._last += n * self._period
            self._count += n
            self._skipped = True
            self.losses.gaps += 1
            self.losses.lost_samples += n

    def update(self, stamps: Floats, arrival: float, offset: float = 0.0) -> list[Piece]:
        """Cut a chunk at its steps. `offset` takes the sender's LSL clock to the local one."""
        n = len(stamps)
        first, last = stamps.item(0), stamps.item(-1)
        step = 0.0 if self._last is None else first - self._last - self._period
        stretch = abs(last - first - (n - 1) * self._period)
        unevenness = abs(step) + stretch
        # The usual cases need no array arithmetic.
        if unevenness < _EXACT_S or (unevenness < _SUSPECT_S / 2 and not self._is_exact()):
            self._note_jitter(unevenness)
            return [self._advance(stamps, 0, n, False, arrival, offset)]
        return self._update_uneven(stamps, arrival, offset)

    def _update_uneven(self, stamps: Floats, arrival: float, offset: float) -> list[Piece]:
        before = stamps[0] - self._period if self._last is None else self._last
        steps = np.diff(stamps, prepend=before) - self._period
        sizes = np.abs(steps)
        exact = self._is_exact() and all(self._is_whole(s) for s in steps[sizes > _EXACT_S])
        large = sizes > (_EXACT_S if exact else _SUSPECT_S)
        self._note_jitter(float(sizes.max(initial=0.0, where=~large)))
        pieces = []
        for start, stop in pairwise(sorted({0, *np.flatnonzero(large).tolist(), len(stamps)})):
            gap = False
            if large[start]:
                lag = arrival - offset - stamps.item(start)
                gap = self._step(steps.item(start), stamps.item(start), lag, exact)
            pieces.append(self._advance(stamps, start, stop, gap, arrival, offset))
        return pieces

    def _is_exact(self) -> bool:
        return max(self._jitters) < _EXACT_S and self._pause is None

    def _is_whole(self, step: float) -> bool:
        """Whether a step is just what a number of missing samples would leave."""
        missing = round(step * self._rate)
        tolerance = min(_EXACT_S, self._period / 500)
        return missing > 0 and abs(step - missing * self._period) < tolerance

    def _note_jitter(self, size: float) -> None:
        if self._count >= self._jitter_turn:
            self._jitter_turn = self._count + round(_JITTER_MEMORY_S * self._rate)
            self._jitters = [0.0, self._jitters[0]]
        if size > self._jitters[0]:
            self._jitters[0] = min(size, _MAX_JITTER_S)

    def _step(self, step: float, stamp: float, lag: float, exact: bool) -> bool:
        """Judge a large step. True if it is a gap for certain."""
        jitter = max(self._jitters)
        if step > _FORWARD_S and lag < (self._usual_lag or 0.0) - _FORWARD_S:
            self.losses.forward_jumps += 1
            self.restart_clock()
            return True
        if step > 0 and exact:
            self._count_loss(step)
            return True
        if step > 0:
            if self._pause:
                self._pause.size = max(self._pause.size, step)
            else:
                origin = stamp - step - self._count * self._period
                self._pause = _Pause(step, origin, stamp + max(_REPAY_S, 3 * jitter))
            return False
        debt = stamp - self._count * self._period - self._pause.origin if self._pause else step
        if debt < -max(_BACKWARD_S, 1.5 * jitter):
            self.losses.backward_jumps += 1
            unsettled = self._pause is not None
            self.restart_clock()
            return unsettled
        self._note_jitter(-step)
        return False

    def _count_loss(self, seconds: float) -> None:
        self.losses.gaps += 1
        self.losses.lost_samples += round(seconds * self._rate)
        self._restart_rate()

    def _restart_rate(self) -> None:
        self._marks.clear()
        self._mark, self._mark_turn = (0, math.inf), self._count + round(self._rate)

    def _advance(
        self, stamps: Floats, start: int, stop: int, gap: bool, arrival: float, offset: float
    ) -> Piece:
        last = self._last = stamps.item(stop - 1)
        self._count += stop - start
        gap, self._skipped = gap or self._skipped, False
        if self._pause:
            gap |= self._settle(self._pause, last)
        lag = arrival - offset - last
        if self._silent or self._resumed:
            gap |= self._resume(arrival, lag)
        usual = self._follow_lag(lag, arrival)
        if lag - usual < _DOUBT_S and not self._pause:  # a queue that drains says nothing of it
            self._follow_rate(arrival)
        doubtful = bool(self._pause and self._pause.size > max(_DOUBT_S, 1.5 * max(self._jitters)))
        return Piece(start, stop, gap, doubtful, lag - usual, offset + usual * self._foreign)

    def _settle(self, pause: _Pause, stamp: float) -> bool:
        """Close a pause that was made up for, or that was not in time. True if it was loss."""
        debt = stamp - (self._count - 1) * self._period - pause.origin
        pause.least = min(pause.least, debt)
        noise = max(_SUSPECT_S / 2, 0.75 * max(self._jitters), min(pause.size / 3, _SUSPECT_S))
        if debt < max(noise, _MAX_DRIFT * pause.size):
            self._note_jitter(pause.size)
            self._pause = None
        elif stamp >= pause.verdict_at:
            self._count_loss(pause.least)
            more = debt - pause.least  # from a second pause within the first one's time
            origin = pause.origin + pause.least
            self._pause = _Pause(more, origin, stamp + _REPAY_S) if more > _SUSPECT_S else None
            return True
        return False

    def _resume(self, arrival: float, lag: float) -> bool:
        """After a silence, a queue drains. If the lag stays, the sender's clock stood still."""
        if self._silent:
            self._silent, self._resumed = False, (arrival, lag)
            self._restart_rate()
        elif self._resumed and arrival - self._resumed[0] > _RESUME_S:
            stayed, self._resumed = abs(lag - self._resumed[1]) < 0.25, None
            if stayed and self._usual_lag is not None and lag - self._usual_lag > 0.25:
                self.losses.backward_jumps += 1
                self.restart_clock()
                return True
        return False

    def _follow_lag(self, lag: float, arrival: float) -> float:
        """The lag falls at once, and rises as slowly as clocks part: a queue must not pass."""
        elapsed, self._arrival = min(arrival - self._arrival, _MAX_JITTER_S), arrival
        if self._usual_lag is None:
            usual, self._foreign = lag, abs(lag) > _FOREIGN_S
        else:
            drift = _MAX_DRIFT if lag - self._usual_lag < _DOUBT_S else _CREEP
            usual = min(lag, self._usual_lag + drift * elapsed)
            self._foreign = self._foreign and abs(usual) > _FOREIGN_S / 4
        self._usual_lag = usual if self._foreign else min(usual, _FOREIGN_S)
        return self._usual_lag

    def _follow_rate(self, arrival: float) -> None:
        """Measure between the promptest arrivals of each second, which bursts do not move."""
        count, earliest = self._mark
        if arrival - earliest < (self._count - count) * self._period:
            self._mark = (self._count, arrival)
        if self._count >= self._mark_turn:
            self._marks.append(self._mark)
            self._mark, self._mark_turn = (0, math.inf), self._count + round(self._rate)
            (count, began), (until, ended) = self._marks[0], self._marks[-1]
            if ended - began > 1.5:
                self.effective_rate = (until - count) / (ended - began)
                error = self.effective_rate / self._rate - 1
                clear = abs(error) > _RATE_TOLERANCE + _SUSPECT_S / (ended - began)
                self.off_nominal = int(math.copysign(clear, error))
