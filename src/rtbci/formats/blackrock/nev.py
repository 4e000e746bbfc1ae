"""Blackrock NEV: digital inputs, serial inputs and comments. Spikes are passed over."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtbci import limits
from rtbci.formats.recording import spans
from rtbci.formats.stored import read_bytes
from rtbci.limits import DamagedError
from rtbci.text_files import decode_field

NEV_STARTS = (b"NEURALEV", b"BREVENTS")

_HEADER = struct.Struct("<8sB3xIII308xI")
_EXTENSION = np.dtype([("kind", "S8"), ("id", "<u2"), ("pin", "V2"), ("nv", "<u2"), ("", "V18")])
_INPUTS, _COMMENT, _CONTINUATION = 0, 0xFFFF, 0xFFFFFFFF
_DIGITAL, _SERIAL = 0x01, 0x80
_RESET_S = 1.0  # packets are only roughly in order
# An analog input's 152.6 uV a count does not fit the field, and is stored as what remains of it.
_OVERFLOWED_NV = {21516: 152_592.547}


class Mark(NamedTuple):
    """One event, and how often the clock had been reset before it."""

    ticks: int
    label: str
    resets: int


class Nev:
    """A NEV file of specification 2.1 to 3.0."""

    def __init__(self, path: Path) -> None:
        self.path = path
        fields = _HEADER.unpack(read_bytes(path, 0, _HEADER.size))
        start, major, self._header_bytes, size, self.ticks_per_s, self._n_extensions = fields
        if start not in NEV_STARTS or not 12 <= size <= 4096 or not self.ticks_per_s:
            raise DamagedError("its .nev file does not start as a NEV file does")
        ticks = np.dtype("<u8" if major >= 3 else "<u4")
        body = ("body", "u1", (size - ticks.itemsize - 2,))
        self._packet = np.dtype([("ticks", ticks), ("id", "<u2"), body])
        self._n_packets, rest = divmod(path.stat().st_size - self._header_bytes, size)
        self.cut_off = rest > 0 or self._n_packets < 0

    def nanovolts(self) -> dict[int, float]:
        """The size of one count, by electrode. NSx files of specification 2.1 do not hold it."""
        size = self._n_extensions * _EXTENSION.itemsize
        limits.check_limit(size, limits.MAX_HEADER_BYTES, "bytes of header")
        entries = np.frombuffer(read_bytes(self.path, _HEADER.size, size), _EXTENSION)
        pairs = entries[entries["kind"] == b"NEUEVWAV"][["id", "nv"]].tolist()
        return {electrode: _OVERFLOWED_NV.get(step, step) for electrode, step in pairs}

    def marks(self) -> Iterator[Mark]:
        """The events in file order."""
        size, last, resets, count = self._packet.itemsize, 0.0, 0, 0
        for start, stop in spans(self._n_packets, size):
            content = read_bytes(
                self.path, self._header_bytes + start * size, (stop - start) * size
            )
            packets = np.frombuffer(content, self._packet)
            packets = packets[packets["ticks"] != _CONTINUATION]
            times = np.append(last, packets["ticks"] / self.ticks_per_s)
            so_far = resets + np.cumsum(np.append(False, np.diff(times) < -_RESET_S))
            last, resets = times[-1], so_far[-1]
            for index in np.flatnonzero(np.isin(packets["id"], (_INPUTS, _COMMENT))):
                ticks, kind, body = packets[index].tolist()
                if label := (_comment if kind else _input)(bytes(body)):
                    limits.check_limit(count := count + 1, limits.MAX_EVENTS, "events")
                    yield Mark(ticks, label, int(so_far[index + 1]))


def _input(body: bytes) -> str:
    reason, value = body[0], int.from_bytes(body[2:4], "little")
    if reason & _SERIAL:
        return f"serial={value}"
    return str(value) if reason & _DIGITAL else ""


def _comment(body: bytes) -> str:
    """The first byte is 0 for 8-bit text and 1 for UTF-16. Anything else is not a user's."""
    if body[0] == 1:
        return body[6:].decode("utf-16-le", "replace").partition("\0")[0].strip()
    return decode_field(body[6:].partition(b"\0")[0]).strip() if body[0] == 0 else ""
