"""From blocks to published frames and events: the part that live decoding and replay share."""

import time
from collections.abc import Callable

from rtbci.decoders.movements import MovementTracker, Offset, Onset
from rtbci.model import Model
from rtbci.pipeline import Pipeline
from rtbci.service.fanout import Fanout
from rtbci.service.signal_feed import SignalFeed
from rtbci.types import Block, Frame
from rtbci.wire.messages import EventMessage, SignalMessage, StatusMessage

_SIGNAL_S = 0.035  # every second frame
_PATIENCE_S = 1.5  # of invalid frames: longer than the warm-up


class Decoding:
    """Runs a model's pipeline, and counts what it does in `counts`. Warm once it is made."""

    def __init__(self, model: Model, fanout: Fanout, counts: StatusMessage) -> None:
        self._model, self._fanout, self._counts = model, fanout, counts
        self.masked: list[str] = []  # as of the latest frame
        self._pipeline = Pipeline(model)
        self._tracker = MovementTracker()
        self._last: Frame | None = None
        self._feed = SignalFeed(model.channels, model.unit, model.rate)
        self._watched = False
        self._next_signal = 0.0
        self._fine_at = 0  # decoded samples, at the last valid frame or restart of the filters
        self._positions = [list(model.positions.get(name, ())) or None for name in model.channels]
        counts.nominal_rate = model.rate
        counts.movements, counts.fingers = list(model.movements), list(model.fingers)

    @property
    def problem(self) -> str:
        """Why the signal, although it flows, gives no valid frame just now; or nothing."""
        if self._pipeline.unfamiliar:
            cause = "all channels are far stronger or weaker than in calibration"
        elif self._counts.decoded_samples - self._fine_at > _PATIENCE_S * self._model.rate:
            cause = "most channels are flat, saturated, missing or far stronger than in calibration"
        else:
            return ""
        remedy = "Check the ground, the reference and the amplifier's settings, or calibrate again."
        return f"Frames are invalid: {cause}. {remedy}"

    def process(self, block: Block) -> list[Frame]:
        """The frames of a block, which go to `publish` and then, with the block, to `show`."""
        if block.gap:
            self.interrupt()
            self._pipeline.gap()
        frames = self._pipeline.process(block.data, block.times)
        self._counts.decoded_samples += len(block.data)
        if block.gap or (frames and frames[-1].valid):
            self._fine_at = self._counts.decoded_samples
        return frames

    def publish(self, frames: list[Frame], trusted: Callable[[Frame], bool]) -> list[Frame]:
        """Send frames, making safe those that are not trusted. Returns them as they were sent."""
        sent = []
        for frame in frames:
            # An invalid frame holds the pipeline's last flexion, which may never have been sent.
            if not trusted(frame) if frame.valid else self._last is not None:
                frame = frame.invalidated(self._last)
            if self._fanout.publisher:
                self._fanout.publisher.send_frame(frame)
            self._last = frame
            self._counts.invalid_frames += not frame.valid
            sent.append(frame)
        self._counts.frames += len(sent)
        return sent

    def show(self, block: Block, frames: list[Frame]) -> None:
        """Hand a decoded block to the taps, and publish the events among its frames."""
        before = self.masked
        if frames:
            self.masked = list(self._pipeline.masked)
        for tap in self._fanout.taps:
            tap.on_block(block)
            if self.masked != before:
                tap.on_masked(self.masked)
            if frames:
                tap.on_frames(frames)
        for frame in frames:
            if change := self._tracker.update(frame):
                self._fanout.event(_event(change))
        if self._watched:
            self._feed.add(block)

    def skip(self, n: int) -> None:
        """Pass over samples without decoding them."""
        self.interrupt()
        self._pipeline.skip(n)
        self._fine_at = self._counts.decoded_samples
        self._counts.skipped_samples += n

    def interrupt(self) -> None:
        """End a movement that is under way."""
        if offset := self._tracker.interrupt():
            self._fanout.event(_event(offset))

    def tend(self) -> None:
        """Publish the signal topic, if anyone has asked for it."""
        publisher = self._fanout.publisher
        self._watched = publisher is not None and publisher.wanted(SignalMessage.topic)
        if not self._watched:
            self._feed.clear()
        elif time.monotonic() >= self._next_signal and (message := self._feed.message()):
            self._next_signal = time.monotonic() + _SIGNAL_S
            self._fanout.send([self._annotated(message)])

    def _annotated(self, message: SignalMessage) -> SignalMessage:
        model, gamma = self._model, self._pipeline.high_gamma
        message.beta = self._pipeline.beta
        message.high_gamma = None if gamma is None else gamma.round(2).tolist()
        message.masked, message.excluded = self.masked, list(model.excluded)
        message.positions = self._positions if any(self._positions) else None
        message.flexion_range = {f: list(ends) for f, ends in model.flexion_range.items()} or None
        return message


def _event(change: Onset | Offset) -> EventMessage:
    if isinstance(change, Onset):
        return EventMessage(kind="onset", time=change.time, sample=change.sample)
    return EventMessage(
        kind="offset",
        time=change.time,
        sample=change.sample,
        duration=change.duration,
        mean_speed=change.mean_speed,
        movement=change.movement,
        interrupted=change.interrupted,
    )
