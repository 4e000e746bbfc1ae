"""What a stream's raw time stamps say about loss, age and rate.

Stamps are evidence, not truth. Some senders count them out exactly; most stamp each chunk as it
leaves, so that a late chunk looks like a gap until the next ones make up for it; and some use a
clock of their own. No stamp is smoothed, since smoothing is what hides gaps.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import msgspec
import numpy as np

from rtbci.formats.timing.small_losses import SMALL_LOSS_S, SmallLosses
from rtbci.formats.timing.stamps import LEAST_PAUSE_S, Rhythm
from rtbci.lsl.habit import Habit

_EXACT_S = 2e-6  # stamps this even were counted out, not read off a clock
_DOUBT_S = 0.09  # a pause must be this long before frames are distrusted while it is judged
_EXACT_MEMORY_S = 3.0
_LONGEST_LULL_S = 0.3  # between arrivals, beyond the sender's habit
_NEW_OFFSET_S = 0.05  # clocks do not part by so much between two measurements
_FORWARD_S = 10.0  # a leap this far ahead of the arrivals is the clock's doing
_FOREIGN_S = 1.0  # stamps further than this from the arrivals are on another clock
_FIRST_LAG_S = 1.2  # the first sample may be the oldest of a long chunk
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


class Piece(msgspec.Struct, gc=False):
    """Rows `start` to `stop` of a chunk, with no break inside."""

    start: int
    stop: int
    gap: bool  # the signal breaks off before it; a small and rare loss is no break
    doubtful: bool  # a pause came before it that may yet prove to be loss
    late_s: float  # how much later its last sample arrived than the sender's habit explains
    shift_s: float  # what takes its stamps to the local clock


@dataclass
class _Pause:
    """A forward step in the stamps, which the sender may still make up for."""

    size: float
    origin: float  # the stamp that sample 0 would have, were nothing missing
    began: float  # the first stamp after it
    rhythm: Rhythm  # as it was before
    least: float = math.inf  # the lowest debt since


@dataclass
class _Resumption:
    """The first arrival after a silence, its lag, and the least lag since."""

    arrival: float
    lag: float
    least: float


class Timeline:
    """Follows one connection. Give `update` each chunk's stamps, in order."""

    def __init__(self, rate: float, losses: Losses | None = None) -> None:
        self.losses = losses or Losses()
        self.effective_rate: float | None = None  # samples per second of the local clock
        self.off_nominal = 0  # 1 if that is clearly above the nominal rate, -1 if below
        self.stamped_on_arrival = False  # by the caller, for want of usable stamps
        self.fell_behind = False  # whether counted stamps have drifted off the LSL clock
        self._rate = rate
        self._period = 1.0 / rate
        self._habit = Habit(rate)
        self._count = 0
        self._last: float | None = None
        self._offset: float | None = None
        self._uneven_until = 0  # the count up to which the stamps are not taken to be exact
        self._small_losses = SmallLosses(rate)
        self._pause: _Pause | None = None
        self._usual_lag: float | None = None  # arrival minus stamp, for samples that did not queue
        self._arrival = 0.0
        self._foreign = False
        self._silent = False
        self._broken = False  # whether a counter has shown a break before the next chunk
        self._resumed: _Resumption | None = None
        self._marks: deque[tuple[int, float]] = deque(maxlen=20)  # count, arrival; one a second
        self._mark = (0, math.inf)
        self._mark_turn = 0

    @property
    def on_local_clock(self) -> bool:
        """Whether the stamps can tell the age of a sample."""
        if self._foreign or self.stamped_on_arrival:
            return False
        return self._usual_lag is not None and self._usual_lag > -0.05

    @property
    def burst_s(self) -> float:
        """How long the sender usually holds samples back, to send them together."""
        return self._habit.burst_s

    def silence(self) -> None:
        """Note that nothing has arrived for a while."""
        self._silent = True

    def _restart_clock(self) -> None:
        """Forget how the stamps relate to the local clock."""
        self._usual_lag = self._pause = self._resumed = None
        self.fell_behind = False
        self._habit.stamps.restart()

    def skip(self, n: int) -> None:
        """Note that a counter shows `n` samples to be missing before the next chunk."""
        if n and self._last is not None:
            self._last += n * self._period
            self._broken |= self._count_certain_loss(n)

    def update(self, stamps: Sequence[float], arrival: float, offset: float = 0.0) -> list[Piece]:
        """Cut a chunk at its steps. `offset` takes the sender's LSL clock to the local one."""
        if self._offset is not None and abs(offset - self._offset) > _NEW_OFFSET_S:
            self._restart_clock()
        self._offset = offset
        n = len(stamps)
        first, last = stamps[0], stamps[-1]
        step = 0.0 if self._last is None else first - self._last - self._period
        stretch = abs(last - first - (n - 1) * self._period)
        unevenness = abs(step) + stretch
        # The usual cases need no array arithmetic.
        if unevenness >= _EXACT_S:
            if unevenness >= LEAST_PAUSE_S / 2 or self._is_exact():
                return self._update_uneven(stamps, arrival, offset)
            self._note_unevenness()
        return [self._advance(stamps, 0, n, step, False, arrival, offset)]

    def _update_uneven(self, stamps: Sequence[float], arrival: float, offset: float) -> list[Piece]:
        before = stamps[0] - self._period if self._last is None else self._last
        steps = np.diff(stamps, prepend=before) - self._period
        sizes = np.abs(steps)
        exact = self._is_exact() and all(self._is_whole(s) for s in steps[sizes > _EXACT_S])
        if not exact:
            self._note_unevenness()
        # Each chunk of a sender that is slower than it says starts with a step.
        least = max(LEAST_PAUSE_S, _MAX_DRIFT * self.burst_s)
        large = sizes > (_EXACT_S if exact else least)
        pieces = []
        for start, stop in pairwise(sorted({0, *np.flatnonzero(large).tolist(), len(stamps)})):
            step = steps.item(start)
            gap = False
            if large[start]:
                lag = arrival - offset - stamps[start]
                gap = self._step(step, stamps[start], lag, exact)
            pieces.append(self._advance(stamps, start, stop, step, gap, arrival, offset))
        return pieces

    def _is_exact(self) -> bool:
        return self._count >= self._uneven_until and self._pause is None

    def _is_whole(self, step: float) -> bool:
        """Whether a step is just what a number of missing samples would leave."""
        missing = round(step * self._rate)
        tolerance = min(_EXACT_S, self._period / 500)
        return missing > 0 and abs(step - missing * self._period) < tolerance

    def _note_unevenness(self) -> None:
        self._uneven_until = self._count + round(_EXACT_MEMORY_S * self._rate)

    def _step(self, step: float, stamp: float, lag: float, exact: bool) -> bool:
        """Judge a large step. True if it is a break for certain."""
        if step > _FORWARD_S and lag < (self._usual_lag or 0.0) - _FORWARD_S:
            self.losses.forward_jumps += 1
            self._restart_clock()
            return True
        if step > 0 and exact:
            return self._count_certain_loss(round(step * self._rate))
        rhythm = self._habit.rhythm
        if step > 0:
            if self._pause:
                self._pause.size = max(self._pause.size, step)
            elif step > rhythm.slack_s:
                origin = stamp - step - self._count * self._period
                self._pause = _Pause(step, origin, stamp, rhythm)
            return False
        debt = stamp - self._count * self._period - self._pause.origin if self._pause else step
        if debt < -rhythm.reset_s:
            self.losses.backward_jumps += 1
            unsettled = self._pause is not None
            self._restart_clock()
            return unsettled
        return False

    def _count_certain_loss(self, n: int) -> bool:
        """Count `n` samples that are known to be missing right here. True if that is a break."""
        self._count += n
        self._count_loss(n)
        return not self._small_losses.is_carried(n, self._count)

    def _count_loss(self, n: int) -> None:
        self.losses.gaps += 1
        self.losses.lost_samples += n
        if n * self._period > SMALL_LOSS_S:
            self._restart_rate()

    def _restart_rate(self) -> None:
        self._marks.clear()
        self._mark = (0, math.inf)

    def _advance(
        self,
        stamps: Sequence[float],
        start: int,
        stop: int,
        step: float,
        gap: bool,
        arrival: float,
        offset: float,
    ) -> Piece:
        last = self._last = stamps[stop - 1]
        before = self._count
        self._count += stop - start
        self._habit.stamps.note(step, stamps[start], last, before, self._count)
        self._habit.arrived(arrival, before, self._count)
        gap |= self._broken
        self._broken = False
        if self._pause:
            gap |= self._settle(self._pause, last)
        lag = arrival - offset - last
        if self._silent or self._resumed:
            gap |= self._resume(arrival, lag)
        usual = self._follow_lag(lag, arrival)
        late_s = max(0.0, lag - usual - self.burst_s)
        if late_s < _DOUBT_S and not self._pause:  # a queue that drains says nothing of it
            self._follow_rate(arrival)
        doubtful = self._pause is not None and self._pause.size > _DOUBT_S
        return Piece(start, stop, gap, doubtful, late_s, offset + usual * self._foreign)

    def _settle(self, pause: _Pause, stamp: float) -> bool:
        """Close a pause that was made up for, or that was not in time. True if it was loss."""
        debt = stamp - (self._count - 1) * self._period - pause.origin
        pause.least = min(pause.least, debt)
        noise = max(LEAST_PAUSE_S / 2, min(pause.size / 3, LEAST_PAUSE_S), _MAX_DRIFT * pause.size)
        if debt < max(noise, pause.rhythm.slack_s):
            self._pause = None
            return False
        rhythm = self._habit.rhythm  # a new sender may have shown its habit in the meantime
        if stamp < pause.began + rhythm.repay_s(0.0):
            return False
        self._pause = None
        if pause.least < rhythm.slack_s:
            return False
        self._count_loss(round(pause.least * self._rate))
        more = debt - pause.least  # from a second pause within the first one's time
        if more > max(LEAST_PAUSE_S, rhythm.slack_s):
            self._pause = _Pause(more, pause.origin + pause.least, stamp, rhythm)
        return True

    def _resume(self, arrival: float, lag: float) -> bool:
        """After a silence, a queue drains. If the lag stays, the sender's clock stood still."""
        resumed = self._resumed
        if self._silent or resumed is None:
            self._silent = False
            self._resumed = _Resumption(arrival, lag, lag)
            self._restart_rate()
            return False
        resumed.least = min(resumed.least, lag)
        if arrival - resumed.arrival <= _RESUME_S:
            return False
        self._resumed = None
        stayed = max(resumed.lag, lag) - resumed.least < 0.25 + self.burst_s
        if stayed and self._usual_lag is not None and resumed.least - self._usual_lag > 0.25:
            self.losses.backward_jumps += 1
            self._restart_clock()
            return True
        return False

    def _follow_lag(self, lag: float, arrival: float) -> float:
        """The lag falls at once, and rises as slowly as clocks part: a queue must not pass."""
        elapsed = min(arrival - self._arrival, _LONGEST_LULL_S + self.burst_s)
        self._arrival = arrival
        if self._usual_lag is None:
            usual = lag
            self._foreign = not -_FOREIGN_S <= lag <= _FIRST_LAG_S
        else:
            keeps_up = lag - self._usual_lag < _DOUBT_S + self.burst_s * (1 + _MAX_DRIFT)
            drift = _MAX_DRIFT if keeps_up else _CREEP
            usual = min(lag, self._usual_lag + drift * elapsed)
            # Stamps that are counted at the nominal rate keep the amplifier's time, not LSL's.
            drifted = keeps_up and usual > _FOREIGN_S and self._is_exact()
            if drifted and not self._foreign:
                self._foreign = self.fell_behind = True
            if abs(usual) <= _FOREIGN_S / 4:
                self._foreign = self.fell_behind = False
        self._usual_lag = usual if self._foreign else min(usual, _FOREIGN_S)
        return self._usual_lag

    def _follow_rate(self, arrival: float) -> None:
        """Measure between the promptest arrivals of each second, which bursts do not move."""
        count, earliest = self._mark
        if earliest == math.inf:  # a whole second, as the end of a burst may still be late
            self._mark_turn = self._count + round(self._rate)
        if arrival - earliest < (self._count - count) * self._period:
            self._mark = (self._count, arrival)
        if self._count >= self._mark_turn:
            self._marks.append(self._mark)
            self._mark = (0, math.inf)
            (count, began), (until, ended) = self._marks[0], self._marks[-1]
            if ended - began > 1.5:
                self.effective_rate = (until - count) / (ended - began)
                error = self.effective_rate / self._rate - 1
                doubt_s = LEAST_PAUSE_S + self._habit.rhythm.slack_s
                clear = abs(error) > _RATE_TOLERANCE + doubt_s / (ended - began)
                self.off_nominal = int(math.copysign(clear, error))
