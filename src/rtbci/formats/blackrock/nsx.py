"""Blackrock NSx: the continuous signal of one rate, in specifications 2.1 to 3.0."""

import struct
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtbci import limits
from rtbci.formats.recording import Fetch, spans
from rtbci.formats.stored import read_bytes
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.formats.timing.stamps import fit_timeline
from rtbci.layout import Channel
from rtbci.limits import DamagedError
from rtbci.text_files import decode_field, opened
from rtbci.types import Floats, Numbers

_BASE_HZ = 30_000
_OLD_HEADER = struct.Struct("<8s16xII")
_HEADER = struct.Struct("<8sBxI272xII16xI")  # its comment, which may name a patient, is skipped
_CHANNEL = struct.Struct("<2sH16s2x4h16s20x")
_ANALOG_INPUTS = {*range(129, 145), *range(257, 273)}  # with 128 front-end channels, and with 256
_LEAST_PTP_PAUSE_S = 1e-3  # corrections of the clock are smaller


@dataclass(frozen=True)
class Samples:
    """What lies behind the header."""

    timeline: SampleClock
    n_samples: int
    fetch: Fetch
    cut_off: bool


class Nsx:
    """The header of one file. `nanovolts` gives the scale that specification 2.1 leaves out."""

    def __init__(self, path: Path, nanovolts: Callable[[], Mapping[int, float]]) -> None:
        self.path = path
        self.channels: list[Channel] = []
        self._zeros: list[float] = []
        self._block: struct.Struct | None = None  # the head of a block: flag, time, samples
        self._ticks_per_s = _BASE_HZ
        start = read_bytes(path, 0, 8)
        if start == b"NEURALSG":
            period = self._read_old_header(nanovolts())
        elif start in (b"NEURALCD", b"BRSMPGRP"):
            period = self._read_header()
        else:
            raise DamagedError("it does not start as an NSx file does")
        self.rate = limits.check_rate(period and _BASE_HZ / period)
        self._width = 2 * len(self.channels)

    def samples(self) -> Samples:
        """Find the samples and their times. With a stamp on each, this reads the whole file."""
        size = self.path.stat().st_size
        if self._block is None:
            count, rest = divmod(size - self._header_bytes, self._width)
            fetch = self._from_blocks(array("q", [0, count]), array("q", [self._header_bytes]))
            return Samples(SampleClock(self.rate), count, fetch, rest > 0)
        if self._is_stamped(self._block, size):
            return self._stamped_samples(size)
        return self._block_samples(self._block, size)

    def _read_old_header(self, nanovolts: Mapping[int, float]) -> int:
        _, period, count = _OLD_HEADER.unpack(read_bytes(self.path, 0, _OLD_HEADER.size))
        content = read_bytes(self.path, _OLD_HEADER.size, 4 * limits.check_channel_count(count))
        self._header_bytes = _OLD_HEADER.size + len(content)
        for (electrode,) in struct.iter_unpack("<I", content):
            label = f"chan{electrode}" if electrode <= 128 else f"ainp{electrode - 128}"
            step = nanovolts.get(electrode)
            self.channels.append(Channel(label, "", "nV", step) if step else Channel(label))
            self._zeros.append(0.0)
        return period

    def _read_header(self) -> int:
        fields = _HEADER.unpack(read_bytes(self.path, 0, _HEADER.size))
        _, major, self._header_bytes, period, self._ticks_per_s, count = fields
        size = _CHANNEL.size * limits.check_channel_count(count)
        if self._header_bytes < _HEADER.size + size or not self._ticks_per_s:
            raise DamagedError("its header contradicts itself")
        self._block = struct.Struct("<BQI" if major >= 3 else "<BII")
        for entry in _CHANNEL.iter_unpack(read_bytes(self.path, _HEADER.size, size)):
            mark, electrode, label, least, most, low, high, unit = entry
            if mark != b"CC":
                raise DamagedError("the description of a channel is missing")
            label, unit = (decode_field(text.partition(b"\0")[0]) for text in (label, unit))
            kind = "analog" if electrode in _ANALOG_INPUTS and unit.strip() == "mV" else ""
            gain = (high - low) / (most - least) if most != least else 0.0
            self.channels.append(Channel(label, kind, unit if gain else "", gain or 1.0))
            self._zeros.append(least - low / gain if gain else 0.0)
        return period

    def _block_samples(self, head: struct.Struct, size: int) -> Samples:
        starts, places = array("q", [0]), array("q")  # of each block
        firsts, times = array("q"), array("d")  # of each stretch between pauses
        cut_off = True
        for place, ticks, count, is_whole in self._blocks(head, size):
            cut_off, time = not is_whole, ticks / self._ticks_per_s
            if not count:
                continue
            due = times[-1] + (starts[-1] - firsts[-1]) / self.rate if times else -np.inf
            if abs(time - due) > 0.75 / self.rate:
                firsts.append(starts[-1])
                times.append(time)
                limits.check_limit(len(times), limits.MAX_GAPS, "gaps")
            starts.append(starts[-1] + count)
            places.append(place)
        timeline = SampleClock.of_stretches(self.rate, firsts or [0], times or [0.0])
        return Samples(timeline, starts[-1], self._from_blocks(starts, places), cut_off)

    def _blocks(self, head: struct.Struct, size: int) -> Iterator[tuple[int, int, int, bool]]:
        """Place, time and samples of each block, and whether the file may end after it."""
        at = self._header_bytes
        with opened(self.path) as file:
            while at + head.size <= size:
                file.seek(at)
                content = file.read(2 * head.size)
                flag, ticks, count = head.unpack_from(content)
                if flag != 1:
                    return
                at += head.size
                room = (size - at) // self._width
                if count > room or (not count and not self._is_head(content[head.size :], room)):
                    # The count is written last, so a recorder that died leaves it at 0.
                    yield at, ticks, room, at == size and not count
                    return
                yield at, ticks, count, at + count * self._width == size
                at += count * self._width

    def _is_head(self, content: bytes, room: int) -> bool:
        return content[:1] == b"\1" and int.from_bytes(content[-4:], "little") <= room

    def _from_blocks(self, starts: "array[int]", places: "array[int]") -> Fetch:
        def fetch(start: int, stop: int) -> Numbers:
            parts = []
            for index in range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1)):
                first, last = max(start, starts[index]), min(stop, starts[index + 1])
                at = places[index] + (first - starts[index]) * self._width
                parts.append(read_bytes(self.path, at, (last - first) * self._width))
            counts = np.frombuffer(b"".join(parts), "<i2").reshape(stop - start, -1)
            return counts - np.array(self._zeros)

        return fetch

    def _is_stamped(self, head: struct.Struct, size: int) -> bool:
        """With a PTP clock, each sample is a block of its own."""
        places = [self._header_bytes + index * (head.size + self._width) for index in range(2)]
        if self._ticks_per_s != 10**9 or head.size != 13 or places[-1] + head.size > size:
            return False
        return all(head.unpack(read_bytes(self.path, at, head.size))[2] == 1 for at in places)

    def _stamped_samples(self, size: int) -> Samples:
        values = ("values", "<i2", (len(self.channels),))
        packet = np.dtype([("flag", "u1"), ("ticks", "<i8"), ("count", "<u4"), values])
        count, rest = divmod(size - self._header_bytes, packet.itemsize)

        def packets(start: int, stop: int) -> Numbers:
            at = self._header_bytes + start * packet.itemsize
            return np.frombuffer(
                read_bytes(self.path, at, (stop - start) * packet.itemsize), packet
            )

        def stamps() -> Iterator[Floats]:
            for span in spans(count, packet.itemsize):
                block = packets(*span)
                if (block["count"] != 1).any():
                    raise DamagedError("one of its packets does not hold one sample")
                yield block["ticks"] / self._ticks_per_s

        def fetch(start: int, stop: int) -> Numbers:
            return packets(start, stop)["values"] - np.array(self._zeros)

        timeline = fit_timeline(stamps(), self.rate, _LEAST_PTP_PAUSE_S)
        return Samples(timeline, count, fetch, rest > 0)
