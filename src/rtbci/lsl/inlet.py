"""One connection to one LSL stream, with raw stamps and no silent recovery."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from rtbci.errors import RunError
from rtbci.layout import Overrides
from rtbci.lsl.discovery import lsl, text_of
from rtbci.stream_description import parse_description
from rtbci.text import printable
from rtbci.types import Floats, Numbers

_BUFFER_S = 10  # what liblsl may queue for us; for an irregular stream, hundreds of samples
_IRREGULAR_BUFFER = 100
_ANSWER_S = 3.0
_SLICE_S = 0.1  # no call blocks for longer, so that a stop is seen at once
_SAME_CLOCK_S = 1e-3  # the measurement's own error

T = TypeVar("T")


class StreamLostError(RunError):
    """The sender has gone, or does not answer."""


class LiveStream:
    """A stream that was found, with its full description. `open` makes samples flow.

    Raw values times `factors` are in `info.units`; a stamp plus `offset` is on the local clock.
    """

    def __init__(
        self, found: Any, overrides: Overrides | None = None, stop: threading.Event | None = None
    ) -> None:
        pylsl = lsl()
        self.name, self.uid, self.host = map(text_of, (found.name, found.uid, found.hostname))
        self.overrides = overrides or Overrides()
        self.offset = 0.0
        self._stop = stop or threading.Event()
        self._timed_out, self._lost = pylsl.util.TimeoutError, pylsl.util.LostError
        buffer = _BUFFER_S if found.nominal_srate() else _IRREGULAR_BUFFER
        # With `recover`, liblsl would swap in a restarted sender whatever its rate and labels.
        self._inlet = pylsl.StreamInlet(found, buffer, recover=False, as_numpy=True)
        full = self._patiently(self._inlet.info)
        if text_of(full.uid) != self.uid:  # its successor has taken over the port
            raise self._gone()
        self.xml = text_of(full.as_xml)
        self.description = parse_description(self.xml)
        self.info, self.factors = self.description.layout(overrides)

    def open(self, offset: float | None = None) -> None:
        """Subscribe. The clock offset is measured first, in 0.6 s, unless there is a good guess."""
        if offset is None:
            self._set_offset(self._patiently(self._inlet.time_correction))
        else:
            self.offset = offset
            self.follow_clock()
        self._patiently(self._inlet.open_stream)

    def follow_clock(self) -> None:
        """Take liblsl's latest measurement of the offset, if it has one. Never waits."""
        with suppress(self._timed_out, self._lost):
            self._set_offset(self._inlet.time_correction(0.0))

    def pull(
        self, timeout: float, most: int = 1024, least: int = 1, into: Numbers | None = None
    ) -> tuple[Numbers, Floats]:
        """Samples and their raw stamps: all that wait, once there are `least` or time is up.

        Strings come as bytes. `into` has room for `most` samples, and saves an allocation.
        """
        try:
            return self._inlet.pull_chunk(timeout, most, into, least if least < most else None)
        except self._lost:
            raise self._gone() from None

    def close(self) -> None:
        """Disconnect. pylsl does that when the last reference goes."""
        self._inlet = None

    def _set_offset(self, measured: float) -> None:
        self.offset = 0.0 if abs(measured) < _SAME_CLOCK_S else measured

    def _patiently(self, call: Callable[[float], T]) -> T:
        deadline = time.monotonic() + _ANSWER_S
        while time.monotonic() < deadline and not self._stop.is_set():
            try:
                return call(_SLICE_S)
            except self._timed_out:
                continue
            except self._lost:
                raise self._gone() from None
        raise StreamLostError(
            f"The stream {printable(self.name)} is visible but does not answer. Check that no "
            "firewall blocks TCP and UDP 16572-16604."
        )

    def _gone(self) -> StreamLostError:
        return StreamLostError(f"The stream {printable(self.name)} has gone.")


def open_stream(found: Any, overrides: Overrides | None = None) -> LiveStream:
    """Subscribe to a stream from `find_stream` or `visible_streams`."""
    stream = LiveStream(found, overrides)
    stream.open()
    return stream
