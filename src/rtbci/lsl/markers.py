"""The marker thread: labels from an LSL stream of strings or numbers, on a clock of their own."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

from rtbci.formats.codes import code_label
from rtbci.labels import FIELD_SEPARATOR
from rtbci.lsl.connector import Connector, Flow, Silence
from rtbci.lsl.discovery import local_clock
from rtbci.lsl.inlet import LiveStream
from rtbci.text import printable
from rtbci.text_files import decode_field

_MAX_WAITING = 10_000
_MAX_LABEL = 4096
_CLEARLY_S = 0.5
_DOUBT_S = 60.0  # a marker stamped further than this from its arrival has no usable stamp
_TRIGGER_LINE_HZ = 20.0  # numbers that claim this rate may be a sampled line, not events


class Marker(NamedTuple):
    """A label, the sender's stamp, what takes that to the local clock, and when it came."""

    label: str
    stamp: float
    offset: float
    arrival: float
    first_field: str = ""  # of a label that joins several

    def local_time(self, signal_shift_s: float) -> float:
        """A sender whose signal is on a clock of its own stamps its markers on that clock too."""
        as_usual = self.stamp + self.offset
        as_signal = self.stamp + signal_shift_s
        is_foreign = abs(as_signal - self.arrival) + _CLEARLY_S < abs(as_usual - self.arrival)
        time = as_signal if is_foreign else as_usual
        return time if abs(time - self.arrival) < _DOUBT_S else self.arrival


class MarkerReader:
    """Fills `waiting`, and calls `wake` when that was empty. `run` is the thread's body.

    A marker stream that is absent or ambiguous is a `problem`, and never stops decoding.
    """

    def __init__(self, name: str, wake: Callable[[], None], stop: threading.Event) -> None:
        self.waiting: deque[Marker] = deque()
        self.problem: str | None = None
        self.dropped = 0
        self._name = name
        self._wake = wake
        self._connector = Connector(name, stop, self._follow, self._report)
        self._clock = local_clock()
        self._line: tuple[list[str], float] = ([], 0.0)  # a trigger line's last codes, and stamp

    def run(self) -> None:
        """Connect, pull and reconnect until told to stop."""
        self._connector.run()

    def _report(self, silence: Silence) -> None:
        absent = f"The marker stream {printable(self._name)} is not there."
        self.problem = silence.detail if silence.unfit else absent

    def _follow(self, stream: LiveStream) -> Iterator[Flow]:
        self.problem = None
        stream.await_clock()
        while True:
            rows, stamps = stream.pull(0.1, 64)
            stream.follow_clock()
            for row, stamp in zip(rows.tolist(), stamps.tolist(), strict=True):
                self.problem = None
                self._take(stream, _fields(row, stream.description.one_hot), stamp)
            yield Flow.FLOWING if len(stamps) else Flow.QUIET

    def _take(self, stream: LiveStream, fields: list[str], stamp: float) -> None:
        rate = stream.info.rate
        if stream.description.channel_format != "string" and rate >= _TRIGGER_LINE_HZ:
            fields = self._stepped(fields, stamp, rate)
        fields = [field for field in fields if field]
        label = FIELD_SEPARATOR.join(fields)[:_MAX_LABEL]
        if not label:
            return
        if len(self.waiting) >= _MAX_WAITING:
            self.dropped += 1
        else:
            first = fields[0] if len(fields) > 1 else ""
            self.waiting.append(Marker(label, stamp, stream.offset, self._clock(), first))
            if len(self.waiting) == 1:
                self._wake()

    def _stepped(self, codes: list[str], stamp: float, rate: float) -> list[str]:
        """The codes of a trigger line that are neither 0 nor held."""
        before, then = self._line
        self._line = (codes, stamp)
        held = before if stamp - then < max(1.5 / rate, 0.05) else []
        return [code for code, last in zip_longest(codes, held) if code not in ("0", last)]


def _fields(row: list[Any], one_hot: tuple[str, ...]) -> list[str]:
    """As in a recording: the channel that is set, or each channel's text or number."""
    if one_hot:
        return [label for label, value in zip(one_hot, row, strict=True) if value][:1]
    if isinstance(row[0], bytes):
        return [decode_field(text[:_MAX_LABEL]).strip() for text in row]
    return [code_label(code) if math.isfinite(code) else "" for code in row]
