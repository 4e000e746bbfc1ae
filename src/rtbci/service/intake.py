"""What becomes of each chunk of live signal: first its frames go out, and then the taps get it."""

from typing import TYPE_CHECKING

import msgspec
import numpy as np

from rtbci.lsl.acquisition import Acquisition, Chunk
from rtbci.lsl.discovery import local_clock
from rtbci.service import validity
from rtbci.service.counts import Counts
from rtbci.service.fanout import Fanout
from rtbci.service.pairing import Pairing
from rtbci.types import Block, Frame, Numbers

if TYPE_CHECKING:
    from rtbci.service.decoding import Decoding

STALE_S = 0.25  # frames of older signal are invalid
CATCH_UP_S = 1.0  # signal that has waited this long is skipped, with all that waits behind it


class Taken(msgspec.Struct, gc=False):
    """A chunk whose frames have been sent."""

    chunk: Chunk
    start: int  # the index of its first sample
    data: Numbers | None  # what the model was given; None if the chunk was not decoded
    frames: list[Frame]
    distrust: str  # why its timing made the frames safe
    sent_at: float


class Intake:
    """Call `take` and then `show` for every chunk."""

    def __init__(
        self,
        acquisition: Acquisition,
        pairing: Pairing,
        decoder: "Decoding | None",
        fanout: Fanout,
        counts: Counts,
    ) -> None:
        self._acquisition = acquisition
        self._pairing = pairing
        self._decoder = decoder
        self._fanout = fanout
        self._counts = counts
        self._clock = local_clock()
        self._skip_until = 0

    def take(self, chunk: Chunk) -> Taken:
        """Decode and publish, unless the chunk is too old. Only a gap makes this call a tap."""
        start = self._counts.taken_samples
        self._counts.taken_samples += len(chunk.stamps)
        if self._clock() - chunk.arrival > CATCH_UP_S:
            self._skip_until = self._acquisition.delivered
        adapter = self._pairing.adapter
        if self._decoder is None or adapter is None or start < self._skip_until:
            return Taken(chunk, start, None, [], "", chunk.arrival)
        data = adapter(chunk.data)
        shift_s = chunk.piece.shift_s
        times = [stamp + shift_s for stamp in chunk.stamps] if shift_s else chunk.stamps
        frames = self._decoder.process(data, times, chunk.piece.gap)
        distrust = self._distrust(chunk, len(frames)) if frames else ""
        frames = self._decoder.publish(frames, lambda _: distrust)
        return Taken(chunk, start, data, frames, distrust, self._clock())

    def _distrust(self, chunk: Chunk, n_frames: int) -> str:
        """Why the chunk's timing makes its frames unsafe to act on; or nothing."""
        late_s = chunk.piece.late_s
        if self._clock() - chunk.arrival + late_s > STALE_S:
            self._counts.stale_frames += n_frames
            return validity.LATE if late_s > STALE_S / 2 else validity.SLOW
        return validity.DOUBTFUL if chunk.piece.doubtful else ""

    def show(self, taken: Taken) -> None:
        """Give the taps their share, and publish the events among the frames."""
        chunk = taken.chunk
        stamps = np.array(chunk.stamps)
        raw = Block(chunk.data, taken.start, stamps + chunk.piece.shift_s, chunk.piece.gap)
        for tap in self._fanout.taps:
            tap.on_raw(raw, stamps)
            if taken.distrust:
                tap.on_distrust(raw.start, len(raw.data))
        if self._decoder is None:
            return
        adapter = self._pairing.adapter
        if taken.data is not None and adapter:
            block = Block(taken.data, raw.start, raw.times, raw.gap)
            self._decoder.show(block, taken.frames, adapter.absent)
            self._pairing.offer(raw)
            return
        self._decoder.rest(self._clock())
        self._decoder.skip(len(raw.data))
        for tap in self._fanout.taps:
            tap.on_skip(raw.start, len(raw.data))
