"""The receiving end of BCI2000's SignalSharing protocol: bytes in, blocks out.

See "User Reference:SignalSharing" and "Technical Reference:BCI2000 Messages" at bci2000.org.
BCI2000 sends its parameters, the properties of the signal and of the shared states, and then one
message for each block of either. To a receiver on its own machine it sends no values, only the
name of a piece of shared memory, which it overwrites with the next block.
"""

import math
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing import resource_tracker
from multiprocessing.shared_memory import SharedMemory
from typing import Any
from urllib.parse import unquote

import numpy as np

from rtbci.channels import MAX_CHANNELS, is_neural, microvolts_per, unique_names
from rtbci.errors import InputError
from rtbci.lsl.outlets import MAX_VALUES_PER_S
from rtbci.types import MICROVOLTS, Floats, StreamInfo

MAX_MESSAGE_BYTES = 64 << 20
MAX_BLOCK_VALUES = 4 << 20
MAX_PROPERTIES_BYTES = 4 << 20
MAX_RATE_HZ = 200_000.0
MAX_NAME_CHARS = 256

_DATA, _PROPERTIES = b"\x04\x01", b"\x04\x03"
_SOURCES = b"Signal", b"States"
_NO_VALUES = bytes(4)  # no channels and no samples, with which the first version takes its leave
_LAST_DESCRIPTOR = 6
_SHARED_FLAG = 64
_FLOAT24 = np.dtype([("mantissa", "<i2"), ("exponent", "i1")])
_TYPES = (np.dtype("<i2"), _FLOAT24, np.dtype("<f4"), np.dtype("<i4"))
_ADVICE = "Share the output of the DataIOFilter, with the parameter ShareDataIOFilter."
_INDEX = r"(\d{1,9}|\{[^}]*\})"  # a count, or a list of labels
_UNIT = r"\S+ \S+ \S+ \S+ \S+"  # offset, gain, symbol, least, most
_PROPERTIES_TEXT = re.compile(rf"\S+ {_INDEX} {_INDEX} \w+ {_UNIT} ({_UNIT}) \{{([^}}]*)\}}")


class ProtocolError(InputError):
    """The peer sent what BCI2000 would not, or what cannot be a stream of samples."""


@dataclass(frozen=True)
class _Properties:
    labels: list[str]
    samples: int  # in each block
    rate: float
    units: list[str]
    offsets: Floats
    gains: Floats


def _length(data: bytes | bytearray, at: int) -> tuple[int, int] | None:
    """A length field and the position after it; None if it is not all there yet."""
    if len(data) < at + 2:
        return None
    if data[at : at + 2] != b"\xff\xff":
        return int.from_bytes(data[at : at + 2], "little"), at + 2
    digits, closed, _ = bytes(data[at + 2 : at + 14]).partition(b"\0")
    if not closed and len(digits) < 12:
        return None
    if not closed or not digits.isdigit():
        raise ProtocolError("A length field does not hold a number.")
    return int(digits), at + 3 + len(digits)


def _source(body: bytes) -> tuple[bytes, bytes]:
    """What a message is about, `Signal` or `States`, and the rest of it.

    The first version of the protocol shares only a signal, and does not name it.
    """
    if body[:1] != b"\xff":
        return b"Signal", body[1:]
    name, _, rest = body[1:].partition(b"\0")
    return name or b"Signal", rest


def _decode(word: str) -> str:
    """Undo BCI2000's escapes, in which a lone percent sign is the empty string."""
    if len(word) > 3 * MAX_NAME_CHARS:
        raise ProtocolError(f"A name is longer than {MAX_NAME_CHARS} characters.")
    return "" if word in ("%", "%0", "%00", "%z", "%Z") else unquote(word.replace("%%", "%25"))


def _number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e30:
        raise ProtocolError("The signal's properties hold a gain or offset that is no number.")
    return value


def _count(index: str) -> int:
    return len(index[1:-1].split()) if index[0] == "{" else int(index)


def _rate(element_unit: list[str]) -> float:
    period = _number(element_unit[1])
    if element_unit[2] != "s" or not 1 / MAX_RATE_HZ <= period <= 1:
        raise ProtocolError(f"The signal is not sampled at 1 to {MAX_RATE_HZ:.0f} Hz. {_ADVICE}")
    whole = round(1 / period)  # the period comes rounded to a few digits
    return float(whole) if abs(whole * period - 1) < 1e-5 else 1 / period


def _properties(body: bytes) -> _Properties:
    if len(body) > MAX_PROPERTIES_BYTES:
        raise ProtocolError(f"The signal's properties exceed {MAX_PROPERTIES_BYTES >> 20} MB.")
    match = _PROPERTIES_TEXT.match(" ".join(body.decode("utf-8", "replace").split()))
    words = match[4].split() if match else []
    if not match or not words or len(words) % 5:
        raise ProtocolError("The signal's properties cannot be read.")
    count, samples = _count(match[1]), _count(match[2])
    if not (0 < count <= MAX_CHANNELS and 0 < count * samples <= MAX_BLOCK_VALUES):
        raise ProtocolError(
            f"Blocks of {count} channels by {samples} samples are outside the limits: "
            f"{MAX_CHANNELS} channels, {MAX_BLOCK_VALUES} values. {_ADVICE}"
        )
    labels = [_decode(word) for word in match[1][1:-1].split()] if match[1][0] == "{" else []
    # The last unit in the list stands for all further channels.
    starts = [min(5 * channel, len(words) - 5) for channel in range(count)]
    symbols = [_decode(words[at + 2]) for at in starts]
    return _Properties(
        labels or [str(index + 1) for index in range(count)],  # as from a `.dat` file
        samples,
        _rate(match[3].split()),
        [MICROVOLTS if microvolts_per(symbol) else symbol for symbol in symbols],
        np.array([_number(words[at]) for at in starts]),
        np.array([_number(words[at + 1]) for at in starts])
        * [microvolts_per(symbol) or 1.0 for symbol in symbols],
    )


def _attach(name: str) -> SharedMemory:
    """Open memory that BCI2000 owns, without Python removing it when this process ends."""
    if sys.version_info >= (3, 13):
        return SharedMemory(name, track=False)
    memory = SharedMemory(name)
    if os.name == "posix":
        resource_tracker.unregister(f"/{name}", "shared_memory")
    return memory


class Receiver:
    """One connection from BCI2000. Only a `local` peer may refer to shared memory.

    Blocks hold the signal, with voltages in microvolts, and then a column for each shared state.
    Blocks that were overwritten before they could be read are counted in `missed`. The last of
    them comes as NaN, so that no backlog, however long, takes memory.
    """

    def __init__(self, local: bool) -> None:
        self.info: StreamInfo | None = None
        self.states: list[str] = []
        self.missed = 0
        self._local = local
        self._buffer = bytearray()
        self._described: dict[bytes, _Properties] = {}
        self._parts: dict[bytes, Floats] = {}
        self._memory: dict[bytes, tuple[bytes, SharedMemory]] = {}
        self._previous = b""
        self._repeats = 0
        self._flowing = False

    def feed(self, data: bytes) -> Iterator[Floats]:
        """The blocks that `data` completes. Give it all that has arrived, so it can tell delay."""
        self._buffer += data
        messages = [(kind, *_source(body)) for kind, body in self._messages()]
        messages = [m for m in messages if m[1] in _SOURCES and m[2][1:] != _NO_VALUES]
        starts = [0, 0, *(i for i, m in enumerate(messages) if m[:2] == (_DATA, b"Signal"))]
        for index, (kind, source, body) in enumerate(messages):
            if kind == _PROPERTIES:
                self._describe(source, _properties(body))
                continue
            self._flowing = True
            if index < starts[-2] and body and body[0] & _SHARED_FLAG:
                self.missed += source == b"Signal"
                continue
            self._parts[source] = self._values(source, body, superseded=index < starts[-1])
            if len(self._parts) == len(self._described):
                yield np.hstack([self._parts.pop(source) for source in self._described])

    def close(self) -> None:
        """Let go of the shared memory."""
        while self._memory:
            self._memory.popitem()[1][1].close()

    def _messages(self) -> Iterator[tuple[bytes, bytes]]:
        """Whole signal messages. Parameters, which name the patient, are dropped unread."""
        buffer = self._buffer
        while buffer:
            if buffer[0] > _LAST_DESCRIPTOR:
                raise ProtocolError("These are not BCI2000 messages.")
            if (field := _length(buffer, 2)) is None:
                return
            size, start = field
            if size > MAX_MESSAGE_BYTES:
                raise ProtocolError(f"A message exceeds {MAX_MESSAGE_BYTES >> 20} MB.")
            if len(buffer) < start + size:
                return
            if (kind := bytes(buffer[:2])) in (_DATA, _PROPERTIES):
                yield kind, bytes(buffer[start : start + size])
            del buffer[: start + size]

    def _describe(self, source: bytes, properties: _Properties) -> None:
        if self._flowing or source in self._described:
            raise ProtocolError("The signal was described again on the same connection.")
        if source == b"States" and b"Signal" not in self._described:
            raise ProtocolError("The states were described before the signal.")
        self._described[source] = properties
        signal = self._described[b"Signal"]
        if properties.samples != signal.samples:
            raise ProtocolError(f"The signal and the states differ in rate. {_ADVICE}")
        self.states = properties.labels if source == b"States" else []
        names = unique_names(signal.labels + self.states)
        if len(names) > MAX_CHANNELS or len(names) * signal.rate > MAX_VALUES_PER_S:
            raise ProtocolError(
                f"{len(names)} channels and states at {signal.rate:g} Hz are outside the limits: "
                f"{MAX_CHANNELS} in all, {MAX_VALUES_PER_S} values a second."
            )
        neural = [is_neural(n, "", unit) for n, unit in zip(names, signal.units, strict=False)]
        self.info = StreamInfo(
            "BCI2000",
            signal.rate,
            tuple(names),
            (*signal.units, *[""] * len(self.states)),
            (*neural, *[False] * len(self.states)),
        )

    def _values(self, source: bytes, body: bytes, superseded: bool) -> Floats:
        """One message as `(samples, channels)`; BCI2000 keeps each channel's samples together."""
        properties = self._described.get(source)
        if properties is None:
            raise ProtocolError("Samples came before the properties of their signal.")
        shape = len(properties.labels), properties.samples
        channels, at = _length(body, 1) or (0, 0)
        samples, at = _length(body, at) or (0, 0)
        if (channels, samples) != shape or body[0] & ~_SHARED_FLAG >= len(_TYPES):
            raise ProtocolError("A block does not have the announced size, or has no known type.")
        if body[0] & _SHARED_FLAG:
            raw = self._shared(source, body[at:].rstrip(b"\0"), 8 * channels * samples)
            dtype: np.dtype[Any] = np.dtype(np.float64)  # whatever the type says
            if superseded or (source == b"Signal" and self._is_repeat(raw)):
                self.missed += source == b"Signal"
                return np.full(shape[::-1], np.nan)
        else:
            raw, dtype = body[at:], _TYPES[body[0]]
            if len(raw) != channels * samples * dtype.itemsize:
                raise ProtocolError("A block holds more or fewer values than it says.")
        values = np.frombuffer(raw, dtype).reshape(shape).T
        with np.errstate(all="ignore"):
            if dtype == _FLOAT24:
                values = values["mantissa"] * 10.0 ** values["exponent"].astype(np.float64)
            return (values - properties.offsets) * properties.gains

    def _is_repeat(self, raw: bytes) -> bool:
        """Whether this block was already read, in place of the one before. Flat input is not."""
        self._repeats = self._repeats + 1 if raw == self._previous else 0
        self._previous = raw
        return self._repeats == 1

    def _shared(self, source: bytes, name: bytes, size: int) -> bytes:
        if not self._local or not re.fullmatch(rb"/?\w{1,255}", name):
            raise ProtocolError("A block refers to shared memory that this peer cannot own.")
        if source in self._memory and self._memory[source][0] != name:
            self._memory.pop(source)[1].close()
        if source not in self._memory:
            try:
                self._memory[source] = name, _attach(name.decode("ascii").lstrip("/"))
            except (OSError, ValueError) as error:
                raise ProtocolError(
                    "BCI2000's shared memory cannot be opened. Run both programs as one user, "
                    "with no container or tunnel between them."
                ) from error
        memory = self._memory[source][1]
        if memory.buf is None or memory.size < size:
            raise ProtocolError("The shared memory is smaller than a block.")
        return bytes(memory.buf[:size])
