"""From blocks to published frames and events: the part that live decoding and replay share."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from rtbci.decoders.movements import MovementTracker, Offset, Onset
from rtbci.errors import InputError
from rtbci.model import Model
from rtbci.model.readouts import switch_thresholds
from rtbci.model.reliance import reliance
from rtbci.pipeline import Pipeline
from rtbci.service import validity
from rtbci.service.counts import Counts
from rtbci.service.fanout import Fanout
from rtbci.service.signal_feed import SignalFeed
from rtbci.types import Block, Frame, Numbers, Times
from rtbci.wire.control import Load, Pause, Resume, SetSensitivity
from rtbci.wire.messages import EventMessage, SignalMessage

_SIGNAL_S = 0.035  # every second frame


class Decoding:
    """Runs a model's pipeline, and counts what it does in `counts`. Warm once it is made."""

    def __init__(self, model: Model, fanout: Fanout, counts: Counts) -> None:
        self.paused = False
        self.sensitivity: float | None = None  # as commanded; None is the model's own
        self.masked: list[str] = []  # as of the latest frame
        self._fanout = fanout
        self._counts = counts
        self._tracker = MovementTracker()
        self._validity = validity.Validity(model.rate / model.hop)
        self._last: Frame | None = None  # as it was sent
        self._distrust = ""  # why that frame was made safe
        self._watched = False
        self._next_signal = 0.0
        self._use(Pipeline(model))

    def _use(self, pipeline: Pipeline) -> None:
        self.model = model = pipeline.model
        self.frame_s = model.hop / model.rate
        # A plug-in is the user's Python, which may take any time.
        self.is_compiled = not (model.description.settings.plugins or model.decoders.plugins)
        self._pipeline = pipeline
        self._feed = SignalFeed(model.channels, model.unit, model.rate, reliance(model))
        self._positions = [list(model.positions.get(name, ())) or None for name in model.channels]

    @property
    def problems(self) -> list[str]:
        """What is wrong with the newest frame, and why most of the recent ones were invalid."""
        found = [*self._pipeline.problems, self._distrust, self._validity.problem]
        return list(dict.fromkeys(filter(None, found)))

    @property
    def corrections(self) -> list[str]:
        """What the pipeline does to keep the signal like calibration's."""
        return list(self._pipeline.corrections)

    def obey(self, command: Pause | Resume | SetSensitivity, sample: int, time: float) -> None:
        """Apply a command to the frames from `sample` on. After an InputError, nothing changed."""
        if isinstance(command, SetSensitivity):
            self._pipeline.set_sensitivity(command.level)
            command = SetSensitivity(float(command.level))
            self.sensitivity = command.level
        else:
            self.paused = isinstance(command, Pause)
        self._fanout.command(command, sample, time)

    def hand_over(self, pipeline: Pipeline, command: Load, sample: int, time: float) -> None:
        """Go on from `sample` with another model's pipeline, at the commanded sensitivity."""
        if pipeline.model.movements != self.model.movements:
            self.interrupt()
        self._use(pipeline)
        self._validity.restarted("")
        level = self.sensitivity
        self.sensitivity = None
        if level is not None:
            with suppress(InputError):  # it has no curve, as `status` now shows
                pipeline.set_sensitivity(level)
                self.sensitivity = level
        self._fanout.command(command, sample, time)

    def process(self, data: Numbers, times: Times, gap: bool) -> list[Frame]:
        """The frames of a block, which go to `publish` and then, with the block, to `show`."""
        if gap:
            self.interrupt()
            self._pipeline.gap()
            self._validity.restarted(validity.GAPS)
        frames = self._pipeline.process(data, times)
        self._counts.decoded_samples += len(data)
        return frames

    def publish(self, frames: list[Frame], distrust: Callable[[Frame], str]) -> list[Frame]:
        """Send frames, safe wherever `distrust` gives a reason. Returns them as they were sent."""
        sent = []
        for frame in frames:
            self._distrust = distrust(frame)
            # An invalid frame holds the pipeline's last flexion, which may never have been sent.
            must_hold = not frame.valid and self._last is not None
            is_safe = self._distrust or self.paused or must_hold
            sent.append(self._made_safe(frame) if is_safe else frame)
            self._send(sent[-1])
            self._note_cause(frame)
        return sent

    def _made_safe(self, frame: Frame) -> Frame:
        held = self._last
        if held and list(held.flexion or ()) != list(frame.flexion or ()):
            held = None  # it came from a model with other fingers
        return frame.invalidated(held)

    def rest(self, time: float) -> None:
        """Say that frames stop here, to clients that follow frames alone, and end any movement.

        The last frame goes out once more, safe and at `time`, unless it was safe already.
        """
        if self._last is not None and self._last.valid:
            safe = self._last.invalidated(self._last)
            safe.time = max(safe.time, time)
            self._send(safe)
        self.interrupt()

    def _send(self, frame: Frame) -> None:
        if self._fanout.publisher:
            self._fanout.publisher.send_frame(frame)
        self._last = frame
        self._counts.frames += 1
        self._counts.invalid_frames += not frame.valid

    def _note_cause(self, frame: Frame) -> None:
        """Judge a frame as the pipeline made it, since a pause is no fault."""
        if self._distrust:
            self._validity.invalid(self._distrust)
        elif frame.valid:
            self._validity.valid()
        else:
            self._validity.untrusted_signal(self._pipeline.problems)

    def show(self, block: Block, frames: list[Frame], absent: Sequence[int] = ()) -> None:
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
            self._feed.add(block, absent)

    def skip(self, n: int) -> None:
        """Pass over samples without decoding them."""
        self.interrupt()
        self._pipeline.skip(n)
        self._validity.restarted(validity.SKIPS)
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
        model = self.model
        gamma = self._pipeline.high_gamma
        message.beta = self._pipeline.beta
        message.high_gamma = None if gamma is None else gamma.round(2).tolist()
        beta_db = self._pipeline.beta_db
        message.beta_db = None if beta_db is None else beta_db.round(1).tolist()
        message.thresholds = switch_thresholds(model, self.sensitivity)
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
