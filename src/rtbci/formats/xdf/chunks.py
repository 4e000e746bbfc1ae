"""The chunks of an XDF file (github.com/sccn/xdf): where each stream's samples lie."""

import struct
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbci import limits
from rtbci.formats.stored import read_bytes
from rtbci.formats.xdf.clock import ClockOffsets
from rtbci.formats.xdf.packed import GZIP_START, Unpacked
from rtbci.limits import DamagedError
from rtbci.stream_description import DTYPES, StreamDescription, describe_stream, parse_xml
from rtbci.text_files import decode_field, opened
from rtbci.types import Bools, Floats, Ints, Numbers

_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET = 2, 3, 4
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_STAMPED = 8
_PIECE_BYTES = 1 << 20


class Batch(NamedTuple):
    """Samples that are read together: a chunk, or a part of a long one."""

    position: int
    stamps: Floats  # on the recording machine's clock
    values: Numbers


@dataclass(eq=False)
class XdfStream:
    """One stream. `scan` must have run to its end before samples are asked for by number."""

    path: Path
    number: int
    description: StreamDescription
    chunks: "array[int]" = field(default_factory=lambda: array("q"))  # position, size, count
    offsets: ClockOffsets = field(default_factory=ClockOffsets)
    n_samples: int = 0
    holes: list[int] = field(default_factory=list)  # each sample that follows a damaged chunk
    unpacked: Unpacked | None = None  # keeps `path` in being
    # For each piece: its place in the file, its first sample, and the stamp before it.
    positions: "array[int]" = field(default_factory=lambda: array("q"))
    starts: "array[int]" = field(default_factory=lambda: array("q", [0]))
    befores: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def is_text(self) -> bool:
        """Whether the samples are strings."""
        return self.description.channel_format == "string"

    def scan(self) -> Iterator[Batch]:
        """Every sample of a numeric stream, in order."""
        most, before = max(1, _PIECE_BYTES // (9 + self._width)), 0.0
        del self.positions[:], self.starts[1:], self.befores[:], self.holes[:]
        file_size = self.path.stat().st_size
        with opened(self.path) as file:
            for position, size, count in self._chunks():
                end = position + size
                while count:
                    wanted = min(count, most)
                    file.seek(position)
                    content = file.read(min(end - position, wanted * (9 + self._width)))
                    stamps, values, used = self._parse(content, wanted, before)
                    is_short = len(stamps) < wanted and end < file_size
                    is_long = len(stamps) == count and position + used < end
                    if is_short or is_long or not np.isfinite(stamps).all():
                        self.holes.append(self.starts[-1])
                        break
                    if not len(stamps):
                        break
                    self.positions.append(position)
                    self.starts.append(self.starts[-1] + len(stamps))
                    self.befores.append(before)
                    yield Batch(position, self.offsets.apply(stamps, position), values)
                    position, count, before = position + used, count - len(stamps), stamps[-1]
        self.n_samples = self.starts[-1]

    def pieces(self, first: int, stop: int) -> Iterator[Batch]:
        """The pieces from number `first` to `stop`."""
        with opened(self.path) as file:
            for index in range(first, stop):
                position, count = self.positions[index], self.starts[index + 1] - self.starts[index]
                file.seek(position)
                content = file.read(count * (9 + self._width))
                stamps, values, _ = self._parse(content, count, self.befores[index])
                if len(stamps) < count:
                    raise DamagedError("it ends too early")
                yield Batch(position, self.offsets.apply(stamps, position), values)

    def values(self, start: int, stop: int) -> Numbers:
        """Samples `start` to `stop`."""
        first, last = (bisect_right(self.starts, at) - 1 for at in (start, stop - 1))
        values = np.concatenate([piece.values for piece in self.pieces(first, last + 1)])
        return values[start - self.starts[first] : stop - self.starts[first]]

    def texts(self) -> Iterator[tuple[int, float, tuple[str, ...]]]:
        """Position, time and the texts that are not empty, of each sample of a string stream."""
        stamp = 0.0
        file_size = self.path.stat().st_size
        for position, size, count in self._chunks():
            content = read_bytes(self.path, position, min(size, limits.MAX_HEADER_BYTES))
            at = 0
            for _ in range(count):
                try:
                    stamp, texts, at = self._parse_texts(content, at, stamp)
                except (DamagedError, IndexError, struct.error):
                    if position + size < file_size:  # or else the file was cut here
                        self.holes.append(0)
                    break
                yield position, self.offsets.apply(np.array([stamp]), position).item(), texts

    @cached_property
    def _dtype(self) -> np.dtype:
        return np.dtype(DTYPES[self.description.channel_format])

    @cached_property
    def _width(self) -> int:
        return self._dtype.itemsize * len(self.description.channels)

    @property
    def _period(self) -> float:
        return self.description.rate and 1 / self.description.rate

    def _chunks(self) -> Iterator[tuple[int, int, int]]:
        entries = iter(self.chunks)
        return zip(entries, entries, entries, strict=True)

    def _parse(self, content: bytes, count: int, before: float) -> tuple[Floats, Numbers, int]:
        """Stamps and values of up to `count` whole samples, and the bytes that they take."""
        places, stamped, used = _locate(content, count, self._width)
        if not len(places):
            return np.empty(0), np.empty(0), 0
        padded = np.frombuffer(content + bytes(8), np.uint8)
        values = sliding_window_view(padded, self._width)[places + 1 + 8 * stamped]
        stamps = sliding_window_view(padded, 8)[places + 1].view("<f8")[:, 0]
        if not stamped.all():  # a sample with no stamp follows the one before it by a period
            rows = np.arange(len(places))
            latest = np.maximum.accumulate(np.where(stamped, rows, -1))
            stamps = np.where(latest < 0, before, stamps[latest]) + (rows - latest) * self._period
        return stamps, values.view(self._dtype), used

    def _parse_texts(
        self, content: bytes, at: int, before: float
    ) -> tuple[float, tuple[str, ...], int]:
        stamp = before + self._period
        texts = []
        if content[at]:
            stamp, at = struct.unpack_from("<d", content, at + 1)[0], at + 8
        at += 1
        for _ in self.description.channels:
            length, at = _count(content, at)
            if at + length > len(content):
                raise IndexError(at)
            texts.append(decode_field(content[at : at + length]).strip())
            at += length
        return stamp, tuple(filter(None, texts)), at


def _locate(content: bytes, count: int, width: int) -> tuple[Ints, Bools, int]:
    """Where each whole sample starts, whether it has a stamp, and where the last one ends."""
    flags = np.frombuffer(content, np.uint8)
    places = np.arange(count) * (9 + width)
    at = count * (9 + width)
    if len(content) < at or not flags[places].all():
        found: list[int] = []
        at = 0
        while len(found) < count and at < len(content):
            found.append(at)
            at += (9 if content[at] else 1) + width
        if at > len(content):
            at = found.pop()
        places = np.array(found, dtype=np.int64)
    if (flags[places] & ~np.uint8(_STAMPED)).any():
        places = places[:0]  # these are no samples of this stream
    return places, flags[places] != 0, at


def _count(content: bytes, at: int) -> tuple[int, int]:
    """XDF's integer of variable length, and where it ends."""
    size = content[at]
    if size not in (1, 4, 8):
        raise DamagedError("the length of one of its parts makes no sense")
    if at + 1 + size > len(content):
        raise IndexError(at)
    return int.from_bytes(content[at + 1 : at + 1 + size], "little"), at + 1 + size


class XdfFile(NamedTuple):
    """The streams of a file, and what is wrong with it."""

    streams: list[XdfStream]
    cut_off: bool
    holed: bool  # a damaged part was passed over
    flaws: list[str]  # of each stream header that could not be read


def read_streams(path: Path) -> XdfFile:
    """Find every chunk. After damage, go on from the next boundary mark."""
    unpacked = Unpacked(path) if read_bytes(path, 0, 2) == GZIP_START else None
    path = unpacked.path if unpacked else path
    streams: dict[int, XdfStream] = {}
    flaws: list[str] = []
    size, at, holed, described = path.stat().st_size, 4, False, 0
    with opened(path) as file:
        if file.read(4) != b"XDF:":
            raise DamagedError("it does not start as an XDF file does")
        while at < size:
            file.seek(at)
            head = file.read(32)
            try:
                tag, number, body, end = _chunk_head(head, at)
            except (DamagedError, IndexError, struct.error):
                tag, number, body, end = 0, 0, at, size + 1
            if end > size and (boundary := _next_boundary(file, at)):
                at, holed = boundary, True
                continue
            if tag == _STREAM_HEADER and end <= size and number not in streams:
                described += end - body
                limits.check_limit(described, 4 * limits.MAX_HEADER_BYTES, "bytes of headers")
                limits.check_limit(len(streams) + len(flaws) + 1, limits.MAX_STREAMS, "streams")
                try:
                    description = describe_stream(parse_xml(read_bytes(path, body, end - body)))
                    streams[number] = XdfStream(path, number, description, unpacked=unpacked)
                except DamagedError as error:
                    flaws.append(str(error))
            elif number in streams:
                try:
                    _note(streams[number], tag, head[body - at :], body, min(end, size))
                except DamagedError:
                    holed = True
            at = end
    cut_off = at > size or (unpacked is not None and unpacked.cut_off)
    return XdfFile(list(streams.values()), cut_off, holed, flaws)


def _chunk_head(head: bytes, at: int) -> tuple[int, int, int, int]:
    """The tag, the stream, and where the content starts and ends."""
    length, used = _count(head, 0)
    (tag,) = struct.unpack_from("<H", head, used)
    has_stream = tag in (_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET)
    if length < (6 if has_stream else 2):
        raise DamagedError("one of its chunks is too short")
    number = struct.unpack_from("<I", head, used + 2)[0] if has_stream else -1
    return tag, number, at + used + 6, at + used + length


def _note(stream: XdfStream, tag: int, head: bytes, body: int, end: int) -> None:
    head = head[: end - body]
    if tag == _CLOCK_OFFSET and len(head) >= 16:
        stream.offsets.add(body, *struct.unpack_from("<dd", head))
    elif tag == _SAMPLES and head and len(head) > head[0]:
        count, used = _count(head, 0)
        count = min(count, end - body)
        stream.chunks.extend((body + used, end - body - used, count))
        stream.n_samples += count


def _next_boundary(file: BinaryIO, at: int) -> int | None:
    """Where the chunk after the next boundary mark starts."""
    while True:
        file.seek(at)
        block = file.read(1 << 16)
        if (found := block.find(_BOUNDARY)) >= 0:
            return at + found + len(_BOUNDARY)
        if len(block) <= len(_BOUNDARY):
            return None
        at += len(block) - len(_BOUNDARY)
