"""The acquisition thread: from an LSL inlet into the ring, with what the stamps say of it."""

import threading
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import msgspec
import numpy as np

from rtbci.errors import InputError
from rtbci.layout import Overrides
from rtbci.lsl.connector import Connector, Flow, Silence
from rtbci.lsl.counter import SampleCounter
from rtbci.lsl.discovery import local_clock
from rtbci.lsl.inlet import LiveStream
from rtbci.lsl.ring import Ring
from rtbci.lsl.stamp_unit import StampUnit
from rtbci.lsl.timeline import Losses, Piece, Timeline
from rtbci.stream_description import DTYPES
from rtbci.text import printable
from rtbci.types import Numbers

RING_S = 4.0
_MAX_RING_BYTES = 512 << 20
_LONGEST_PULL_S = 0.1
_BATCH_S = 0.02  # the signal worth a wake-up when there are no frames to go by
_PATIENCE_S = 0.05
_EMPTY_PULLS = 6  # so many too many are a stall; a clock would also count our own suspension
_FOLLOW_CLOCK_S = 0.5


class Chunk(msgspec.Struct, gc=False):
    """Samples in the ring, with no break inside. Call `ring.release(ticket)` when done."""

    data: Numbers
    stamps: list[float]  # the sender's
    piece: Piece
    arrival: float
    ring: Ring
    ticket: int


Arrival: TypeAlias = Chunk | LiveStream | Silence


class Acquisition:
    """Keeps one signal stream flowing. `run` is the thread's body, and `deliver` must not block.

    A `LiveStream` is delivered before its first chunk. InputError ends `run` only if no stream
    has fitted yet. Every `hop`-th sample completes a frame, and is delivered without delay.
    """

    def __init__(
        self,
        name: str,
        deliver: Callable[[Arrival], None],
        stop: threading.Event,
        overrides: Overrides | None = None,
        accept: Callable[[LiveStream], object] | None = None,
        hop: int | None = None,
    ) -> None:
        self.losses = Losses()
        self.timeline: Timeline | None = None
        self.delivered = 0  # samples
        self._hop = hop
        self._deliver = deliver
        self._accept = accept
        self._connector = Connector(name, stop, self._follow, self._report, overrides, self._check)
        self._silence: Silence | None = None
        self._newest: float | None = None  # the local time of the last sample

    def run(self) -> None:
        """Connect, pull and reconnect until told to stop."""
        self._connector.run()

    def _check(self, stream: LiveStream) -> None:
        if stream.description.channel_format == "string" or not stream.info.rate:
            raise InputError(
                f"The stream {printable(stream.name)} holds markers or has no regular rate, so it "
                "is no signal. `rtbci streams` lists the others."
            )
        if self._accept:
            self._accept(stream)

    def _report(self, silence: Silence) -> None:
        if silence.unfit and self.timeline is None:
            raise InputError(silence.detail)
        if silence != self._silence:
            self._silence = silence
            self._deliver(silence)

    def _follow(self, stream: LiveStream) -> Iterator[Flow]:
        link = _Link(stream, self.losses, self._newest)
        self.timeline = link.timeline
        self._silence = None
        self._deliver(stream)
        hop = self._hop or max(1, round(_BATCH_S * stream.info.rate))
        empty_pulls = 0
        while True:
            chunks = link.pull(hop - self.delivered % hop)
            if chunks is not None:
                for chunk in chunks:
                    self.delivered += len(chunk.data)
                    self._deliver(chunk)
                empty_pulls = 0
                self._silence = None
                self._newest = link.newest
                yield Flow.FLOWING
                continue
            empty_pulls += 1
            allowed = _EMPTY_PULLS + int(link.timeline.burst_s / _PATIENCE_S)
            if empty_pulls == allowed:
                link.timeline.silence()
                self._report(Silence(f"The stream {printable(stream.name)} sends nothing."))
            yield Flow.OVERDUE if empty_pulls > allowed else Flow.QUIET


class _Link:
    """The ring and the bookkeeping of one connection."""

    def __init__(self, stream: LiveStream, losses: Losses, newest: float | None) -> None:
        self._stream, self._rate = stream, stream.info.rate
        self.timeline = Timeline(self._rate, losses)
        self.newest = newest
        dtype, width = np.dtype(DTYPES[stream.description.channel_format]), len(stream.factors)
        rows = min(round(RING_S * self._rate), _MAX_RING_BYTES // (width * dtype.itemsize))
        self._most = max(1, min(round(_LONGEST_PULL_S * self._rate), rows // 8))
        self._ring = Ring(rows, self._most, width, dtype)
        self._waste = np.empty((self._most, width), dtype)
        self._counter = SampleCounter.among(stream.description.channels, self._rate)
        self._unit = StampUnit(self._rate)
        self._clock = local_clock()
        self._followed = 0.0
        self._resuming = newest is not None
        self._overflowed = self._behind = False

    def pull(self, wanted: int) -> list[Chunk] | None:
        """The `wanted` samples, or all that wait if we are behind, cut at their breaks.

        Fewer come if the sender pauses, and None if nothing has come at all.
        """
        least = min(wanted, self._most)
        most = self._most if self._behind else least
        room = self._ring.reserve()
        into = self._waste if room is None else room
        stamps = self._stream.pull_into(into, _PATIENCE_S, most, least)
        if not stamps:
            return None
        arrival = self._clock()
        if room is None and (room := self._ring.reserve()) is not None:  # freed while we waited
            room[: len(stamps)] = into[: len(stamps)]
        if arrival > self._followed + _FOLLOW_CLOCK_S:
            self._followed = arrival
            self._stream.follow_clock()
        stamps = self._unit.seconds(stamps, arrival - self._stream.offset)
        self.timeline.stamped_on_arrival = self._unit.by_arrival
        pieces = self._cut(into, stamps, arrival)
        if self._resuming:
            self._count_outage(stamps[0] + pieces[0].shift_s)
        self.newest = stamps[-1] + pieces[-1].shift_s
        self._behind = pieces[-1].late_s > _PATIENCE_S
        if room is None:
            self.timeline.losses.lost_samples += len(stamps)
            self.timeline.losses.gaps += not self._overflowed
            self._overflowed = True
            return []
        if self._resuming or self._overflowed:
            pieces[0].gap = True
            self._resuming = self._overflowed = False
        chunks = []
        for piece in pieces:
            rows = slice(piece.start, piece.stop)
            ticket = self._ring.commit(piece.stop - piece.start)
            chunks.append(Chunk(room[rows], stamps[rows], piece, arrival, self._ring, ticket))
        return chunks

    def _cut(self, rows: Numbers, stamps: list[float], arrival: float) -> list[Piece]:
        offset = self._stream.offset
        missing = self._counter.missing(rows[: len(stamps)]) if self._counter else None
        if not missing:
            return self.timeline.update(stamps, arrival, offset)
        pieces = []
        for start, stop in pairwise(sorted({0, *missing, len(stamps)})):
            self.timeline.skip(missing.get(start, 0))
            for piece in self.timeline.update(stamps[start:stop], arrival, offset):
                piece.start += start
                piece.stop += start
                pieces.append(piece)
        return pieces

    def _count_outage(self, first: float) -> None:
        """Count what the amplifier would have sent between two connections."""
        elapsed = 0.0 if self.newest is None else first - self.newest
        self.timeline.losses.gaps += 1
        self.timeline.losses.lost_samples += max(0, round(elapsed * self._rate) - 1)
