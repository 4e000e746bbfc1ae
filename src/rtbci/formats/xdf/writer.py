"""Writing XDF 1.0 (github.com/sccn/xdf) so that the file can be read at every moment."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from io import FileIO
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from rtbci.files import Kind, check_outputs
from rtbci.stream_description import DTYPES
from rtbci.text import xml_text
from rtbci.types import Floats, Numbers

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _STREAM_FOOTER = range(1, 7)
_BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def element(tag: str, **children: object) -> Element:
    """`<tag>` with one child for each keyword."""
    parent = Element(tag)
    for name, value in children.items():
        SubElement(parent, name).text = xml_text(str(value))
    return parent


def _count(value: int) -> bytes:
    if value < 1 << 8:
        return struct.pack("<BB", 1, value)
    return struct.pack("<BI", 4, value) if value < 1 << 32 else struct.pack("<BQ", 8, value)


def _xml(root: Element) -> bytes:
    return b'<?xml version="1.0"?>' + tostring(root, encoding="unicode").encode()


@dataclass
class _Stream:
    layout: str
    n_samples: int = 0
    first_time: float = 0.0
    last_time: float = 0.0


class XdfWriter:
    """Appends whole chunks with no buffering, so a killed process loses none that it has written.

    A write that fails raises OSError and leaves the file cut at the end of the chunk before.
    Nothing is created, or overwritten, until the first stream is added.
    """

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        check_outputs([(path, Kind.RECORDING)], overwrite=overwrite)
        self.path = path
        self._overwrite = overwrite
        self._streams: dict[int, _Stream] = {}
        self._size = 0
        self._file: FileIO | None = None

    def add_stream(self, stream: int, header: Element) -> None:
        """Begin stream number `stream`; `header` is an LSL `<info>` element."""
        if self._file is None:
            if self._overwrite and self.path.is_file():
                self.path.unlink()  # or the file would be emptied under its other names too
            self._file = FileIO(self.path, "w" if self._overwrite else "x")
            now = datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")
            self._write(b"XDF:")
            self._chunk(_FILE_HEADER, _xml(element("info", version="1.0", datetime=now)))
        self._chunk(_STREAM_HEADER, struct.pack("<I", stream), _xml(header))
        self._streams[stream] = _Stream(header.findtext("channel_format", ""))

    def write_samples(self, stream: int, values: Numbers, times: Floats) -> None:
        """Append `(samples, channels)`, numbers or strings, each sample with its stamp."""
        state = self._streams[stream]
        body: bytes | memoryview
        if state.layout == "string":
            body = b"".join(map(_string_sample, values, times))
        else:
            fields = [("flag", "u1"), ("time", "<f8")]
            rows = np.empty(len(times), [*fields, ("v", DTYPES[state.layout], values.shape[1:])])
            rows["flag"], rows["time"], rows["v"] = 8, times, values
            body = rows.view(np.uint8).data
        self._chunk(_SAMPLES, struct.pack("<I", stream), _count(len(times)), body)
        if not state.n_samples:
            state.first_time = float(times[0])
        state.n_samples += len(times)
        state.last_time = float(times[-1])

    def write_offset(self, stream: int, time: float, offset: float) -> None:
        """Note that at `time` on the stream's own clock, adding `offset` gave the local clock."""
        self._chunk(_CLOCK_OFFSET, struct.pack("<Idd", stream, time, offset))

    def write_boundary(self) -> None:
        """A mark from which a reader can go on if something before it is damaged."""
        if self._streams:
            self._chunk(_BOUNDARY, _BOUNDARY_MARK)

    def write_footers(self) -> None:
        """End every stream. Readers manage without this."""
        for stream, state in self._streams.items():
            footer = element(
                "info",
                first_timestamp=state.first_time,
                last_timestamp=state.last_time,
                sample_count=state.n_samples,
            )
            self._chunk(_STREAM_FOOTER, struct.pack("<I", stream), _xml(footer))

    def close(self) -> None:
        """Close the file. A network drive may report only now that it is full."""
        if self._file is not None:
            self._file.close()

    def _chunk(self, tag: int, *parts: bytes | memoryview) -> None:
        size = 2 + sum(map(len, parts))
        self._write(b"".join([_count(size), struct.pack("<H", tag), *parts]))

    def _write(self, data: bytes) -> None:
        assert self._file is not None
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise
        self._size += len(data)


def _string_sample(texts: Sequence[str | bytes], time: float) -> bytes:
    encoded = [x if isinstance(x, bytes) else x.encode(errors="replace") for x in texts]
    return struct.pack("<Bd", 8, time) + b"".join(_count(len(text)) + text for text in encoded)
