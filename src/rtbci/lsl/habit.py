"""How unevenly a sender stamps and delivers as a matter of course, learnt as its samples come."""

import math
import statistics
from collections import deque

from rtbci.formats.timing.stamps import WINDOW_S, WINDOWS, Rhythm

LONGEST_BURST_S = 1.0
_LEAST_BURST_S = 0.1  # less needs no allowance
_BURST_WINDOWS = 5
_FIRST_BURST_S = 0.1  # what comes within this time of the first sample came with it


class Swings:
    """The swing of each recent window of a series of times, as `Rhythm` defines it for files."""

    def __init__(self, rate: float, windows: int) -> None:
        self.whole: deque[float] = deque(maxlen=windows)  # of the windows that are complete
        self._period = 1 / rate
        self._window = max(1, round(WINDOW_S * rate))
        self._turn = self._window
        self._peak = -math.inf
        self._step = 0.0
        self._fall = 0.0

    @property
    def current(self) -> float:
        """The swing of the window that is under way."""
        return min(self._step, self._fall)

    def note(self, step: float, first: float, last: float, start: int, stop: int) -> None:
        """Take the `first` and `last` times of samples `start` to `stop`, which follow a `step`."""
        self._step = max(self._step, step)
        self._peak = max(self._peak, first - start * self._period)
        self._fall = max(self._fall, self._peak - (last - (stop - 1) * self._period))
        if stop >= self._turn:
            self.whole.append(self.current)
            self._turn = stop + self._window
            self.restart()

    def restart(self) -> None:
        """Forget the window that is under way."""
        self._peak = -math.inf
        self._step = 0.0
        self._fall = 0.0


class Habit:
    """The swings of one connection's stamps, and those of its arrivals."""

    def __init__(self, rate: float) -> None:
        self.stamps = Swings(rate, WINDOWS - 1)
        self.burst_s = 0.0  # how long the oldest sample of a usual burst has waited for the rest
        self._arrivals = Swings(rate, _BURST_WINDOWS)
        self._arrival = math.inf
        self._began = math.inf
        self._period = 1 / rate

    @property
    def rhythm(self) -> Rhythm:
        """What counts as loss, by the rule for files."""
        return Rhythm.of([*self.stamps.whole, self.stamps.current])

    def arrived(self, arrival: float, start: int, stop: int) -> None:
        """Note when samples `start` to `stop` came."""
        swings = self._arrivals
        swings.note(arrival - self._arrival, arrival, arrival, start, stop)
        self._arrival = arrival
        if not swings.whole:
            # Until there is a habit, the first burst stands for it.
            self._began = min(self._began, arrival)
            if arrival - self._began < _FIRST_BURST_S:
                held_s = (stop - 1) * self._period - (arrival - self._began)
                self.burst_s = _allowance(held_s)
        elif not swings.current:
            # The median, since lateness that is excused here is acted on: hangs must not count.
            self.burst_s = _allowance(statistics.median_low(swings.whole))


def _allowance(burst_s: float) -> float:
    return min(burst_s, LONGEST_BURST_S) if burst_s > _LEAST_BURST_S else 0.0
