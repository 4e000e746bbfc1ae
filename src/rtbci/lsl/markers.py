"""The marker thread: labels from an LSL stream of strings or numbers, on a clock of their own."""

import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from rtbci.errors import InputError
from rtbci.formats.codes import code_label
from rtbci.lsl.connector import Connector
from rtbci.lsl.discovery import local_clock
from rtbci.lsl.inlet import LiveStream, StreamLostError
from rtbci.text import printable
from rtbci.text_files import decode_field

_MAX_WAITING = 10_000
_MAX_LABEL = 4096
_TRIGGER_LINE_HZ = 20.0  # numbers that claim this rate may be a sampled line, not events
_ADVISE_AFTER_S = 3.0
_CHECK_PULLS, _ANSWER_PULLS = 100, 10  # empty pulls of 0.1 s


class Marker(NamedTuple):
    """A label, the sender's stamp, what takes that to the local clock, and when it came."""

    label: str
    stamp: float
    offset: float
    arrival: float


class MarkerReader:
    """Fills `waiting`, and calls `wake` when that was empty. `run` is the thread's body.

    A marker stream that is absent or ambiguous is a `problem`, and never stops decoding.
    """

    def __init__(self, name: str, wake: Callable[[], None], stop: threading.Event) -> None:
        self.waiting: deque[Marker] = deque()
        self.problem: str | None = None
        self.dropped = 0
        self._name, self._wake, self._stop = name, wake, stop
        self._connector = Connector(name, stop)
        self._clock = local_clock()
        self._last = ("", 0.0)

    def run(self) -> None:
        """Connect, pull and reconnect until told to stop."""
        stream, absent_since = None, self._clock()
        while not self._stop.is_set():
            if stream is not None:
                self.problem = None
                stream, absent_since = self._follow(stream), self._clock()
            elif (stream := self._look()) is None:
                if not self.problem and self._clock() > absent_since + _ADVISE_AFTER_S:
                    self.problem = f"The marker stream {printable(self._name)} is not there."
                self._stop.wait(0.02)
        self._connector.rest()

    def _look(self, current: LiveStream | None = None) -> LiveStream | None:
        try:
            return self._connector.poll(current)
        except InputError as error:
            self.problem = self.problem if current else str(error)
            return None

    def _follow(self, stream: LiveStream) -> LiveStream | None:
        idle = 0
        try:
            while not self._stop.is_set():
                rows, stamps = stream.pull(0.1, 64)
                stream.follow_clock()
                for row, stamp in zip(rows.tolist(), stamps.tolist(), strict=True):
                    self._take(stream, _label(row), stamp)
                idle = 0 if len(stamps) else idle + 1
                if successor := self._successor(stream, idle % _CHECK_PULLS):
                    return successor
        except StreamLostError:
            pass
        finally:
            self._connector.drop(stream)
        return None

    def _successor(self, stream: LiveStream, idle: int) -> LiveStream | None:
        """Look around now and then: a machine that loses power never closes its connection."""
        if idle < _CHECK_PULLS - 2 * _ANSWER_PULLS:
            self._connector.rest()
        elif not self._connector.sees(stream) and idle >= _CHECK_PULLS - _ANSWER_PULLS:
            return self._look(stream)
        return None

    def _take(self, stream: LiveStream, label: str, stamp: float) -> None:
        (before, then), self._last = self._last, (label, stamp)
        rate = stream.info.rate
        if stream.description.channel_format != "string" and rate >= _TRIGGER_LINE_HZ:
            held = label == before and stamp - then < max(1.5 / rate, 0.05)
            if held or label == "0":
                return
        if len(self.waiting) >= _MAX_WAITING:
            self.dropped += 1
        elif label:
            self.waiting.append(Marker(label, stamp, stream.offset, self._clock()))
            if len(self.waiting) == 1:
                self._wake()


def _label(row: list[Any]) -> str:
    """As in a recording: the first text that is not empty, or the first number."""
    if isinstance(row[0], bytes):
        return next(filter(None, (decode_field(text[:_MAX_LABEL]).strip() for text in row)), "")
    return code_label(row[0]) if math.isfinite(row[0]) else ""
