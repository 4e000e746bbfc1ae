"""Lines for the operator, which neither hold up decoding nor flood the screen."""

import re
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from queue import SimpleQueue

_AT_ONCE = 6  # lines on one topic
_THEN_EVERY_S = 30.0
_FORGET_S = 60.0  # a condition that returns after this long is news again
_MAX_WAITING = 200
_GOODBYE_S = 0.5
_NUMBER = re.compile(r"\b\d+(\.\d+)?")


class _Allowance:
    """A token bucket: a few lines at once, and then one in a while."""

    def __init__(self) -> None:
        self._lines = float(_AT_ONCE)
        self._time: float | None = None

    def take(self, now: float) -> bool:
        if self._time is not None:
            self._lines = min(_AT_ONCE, self._lines + (now - self._time) / _THEN_EVERY_S)
        self._time = now
        if self._lines < 1:
            return False
        self._lines -= 1
        return True


class Console:
    """Calls `say` on a thread of its own, as a console blocks while it is paused.

    What `update` and `conditions` hold back is said by a later call, if it is still true then.
    """

    def __init__(
        self, say: Callable[[str], None] | None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._say = say
        self._clock = clock
        self._waiting: SimpleQueue[str | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="rtbci-console", daemon=True)
        self._allowances: defaultdict[str, _Allowance] = defaultdict(_Allowance)
        self._latest: dict[str, str] = {}  # by topic, the last line said
        self._seen: dict[str, float] = {}  # by wording, when a condition that was said last held

    def start(self) -> None:
        """Begin to write."""
        self._thread.start()

    def say(self, line: str) -> None:
        """Say something that happens once."""
        if self._waiting.qsize() < _MAX_WAITING:
            self._waiting.put(line)

    def update(self, topic: str, line: str) -> None:
        """Say how `topic` stands, if that has changed."""
        if line != self._latest.get(topic) and self._allowances[topic].take(self._clock()):
            self._latest[topic] = line
            self.say(line)

    def conditions(self, topic: str, lines: Iterable[str]) -> None:
        """Say each condition once, however its figures change and however often it flickers."""
        now = self._clock()
        self._seen = {wording: at for wording, at in self._seen.items() if now < at + _FORGET_S}
        for line in lines:
            wording = _NUMBER.sub("", line)
            if wording in self._seen:
                self._seen[wording] = now
            elif self._allowances[topic].take(now):
                self._seen[wording] = now
                self.say(line)

    def close(self) -> None:
        """Give the last lines a moment to come out."""
        self._waiting.put(None)
        self._thread.join(_GOODBYE_S)

    def _write(self) -> None:
        while (line := self._waiting.get()) is not None:
            if self._say:
                with suppress(OSError):  # a console that has gone is no reason to stop decoding
                    self._say(line)
