"""One connection to one LSL stream, with raw stamps, which never passes to another sender."""

import math
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from rtbci.errors import RunError
from rtbci.layout import Overrides
from rtbci.lsl.discovery import lsl, text_of
from rtbci.lsl.joining import Joining
from rtbci.lsl.liveness import Liveness
from rtbci.stream_description import parse_description
from rtbci.text import printable
from rtbci.types import Floats, Numbers

_BUFFER_S = 10  # what liblsl may queue for us
_LEAST_BUFFER = 10_000  # samples: markers come in bursts, whatever rate they state
_IRREGULAR_HZ = 100  # what liblsl assumes of a stream that states none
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
        self._found = found
        self._liveness = Liveness(found)
        self._recovers = bool(text_of(found.source_id))  # liblsl needs one for that
        self._inlet: Any = None
        # No inlet is kept for longer than it is needed: liblsl gives each room for 5 s of signal.
        self.xml = self._describe(pylsl.StreamInlet(found, 1, recover=False))
        self.description = parse_description(self.xml)
        self.info, self.factors = self.description.layout(overrides)
        self._joining = Joining(self.info.rate) if self.info.rate else None

    def open(self) -> None:
        """Subscribe. The offset of another host's clock is measured first, which takes 0.6 s."""
        self._inlet = self._data_inlet()
        # Or the first pull would ask for the description, and wait for ever on a dead sender.
        self._describe(self._inlet)
        if self.host == socket.gethostname():
            self.follow_clock()
        else:
            self._set_offset(self._patiently(self._inlet.time_correction))
        self._patiently(self._inlet.open_stream)

    def _describe(self, inlet: Any) -> str:
        full = self._patiently(inlet.info)
        if text_of(full.uid) != self.uid:  # its successor has taken over the port
            raise self._gone()
        return text_of(full.as_xml)

    def _data_inlet(self) -> Any:
        pylsl = lsl()
        rate = self.info.rate or _IRREGULAR_HZ
        buffer_s = max(_BUFFER_S, math.ceil(_LEAST_BUFFER / rate))
        inlet = pylsl.StreamInlet(self._found, buffer_s, recover=self._recovers)
        if self.description.channel_format == "int64":  # pylsl withholds it on Windows
            inlet.do_pull_chunk = pylsl.lib.lib.lsl_pull_chunk_l
        return inlet

    def await_clock(self) -> None:
        """Wait until the offset is measured: a cloned machine has our name, not our clock."""
        with suppress(StreamLostError):  # what it has sent must still be pulled
            self._set_offset(self._patiently(self._inlet.time_correction))

    def follow_clock(self) -> None:
        """Take liblsl's latest measurement of the offset, if it has one. Never waits."""
        with suppress(self._timed_out, self._lost):
            self._set_offset(self._inlet.time_correction(0.0))

    def pull(self, timeout: float, most: int = 1024, least: int = 1) -> tuple[Numbers, Floats]:
        """Samples and their raw stamps: all that wait, once there are `least` or time is up.

        Strings come as bytes.
        """
        joining = self._joining
        if joining is None:
            return self._pull(timeout, most, least, None)
        if not joining.decided:
            joining.add(*self._pull(timeout, most, least, None))
        taken = joining.take(most)
        if joining.is_over:
            self._joining = None
        return taken

    def pull_into(self, room: Numbers, timeout: float, most: int, least: int) -> list[float]:
        """`pull` into the first rows of `room`, and give the stamps.

        They are a list since each call into NumPy, on cold caches, holds a frame up by 10 to 30 µs.
        """
        stamps: list[float]
        if self._joining is None:
            _, stamps = self._pull(timeout, most, least, room)
        else:
            data, held_stamps = self.pull(timeout, most, least)
            room[: len(data)] = data
            stamps = held_stamps.tolist()
        return stamps

    def _pull(self, timeout: float, most: int, least: int, into: Numbers | None) -> tuple[Any, Any]:
        if not (self._recovers or self.info.rate):
            most = 1  # a pull that meets the end of the stream drops all that it has gathered
        try:
            data, stamps = self._inlet.pull_chunk(
                timeout, most, into, least if least < most else None, as_numpy=into is None
            )
        except self._lost:
            raise self._gone() from None
        if self._liveness.is_gone(received=len(stamps) > 0):
            raise self._gone()
        return data, stamps

    def close(self) -> None:
        """Disconnect. pylsl does that when the last reference goes."""
        # liblsl takes half a second over it, in which a successor may already be sending.
        last_reference = [self._inlet]
        self._inlet = None
        threading.Thread(target=last_reference.clear, name="rtbci-closing").start()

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
