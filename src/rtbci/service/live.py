"""The live service: threads that receive, and a loop that wakes on data, decodes and publishes."""

import gc
import statistics
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

import msgspec

from rtbci.channels import find_channels
from rtbci.errors import InputError, RunError
from rtbci.layout import Overrides
from rtbci.lsl.acquisition import Acquisition, Arrival, Chunk, Silence
from rtbci.lsl.discovery import local_clock
from rtbci.lsl.inlet import LiveStream
from rtbci.lsl.markers import Marker, MarkerReader
from rtbci.service.adapter import Adapter
from rtbci.service.fanout import Fanout
from rtbci.service.taps.tap import Tap
from rtbci.text import listing, printable
from rtbci.types import Block, Frame
from rtbci.wire.messages import EventMessage, State, StatusMessage
from rtbci.wire.publisher import Publisher

if TYPE_CHECKING:
    from rtbci.model import Model
    from rtbci.service.decoding import Decoding

STALE_S = 0.25  # frames of older signal are invalid
CATCH_UP_S = 1.0  # signal that has waited this long is skipped, with all that waits behind it
_TEND_S = 0.02
_MARKER_DOUBT_S = 60.0  # a marker stamped further than this from its arrival has no usable stamp


class Service:
    """Decodes the LSL stream `stream` until told to stop. With no model it only receives.

    The pipeline is warm once the service is made, and the inlet opens only in `run`. `say` gets
    one line for each change that an operator should know of.
    """

    def __init__(
        self,
        stream: str,
        model: "Model | None" = None,
        publisher: Publisher | None = None,
        *,
        markers: str | None = None,
        overrides: Overrides | None = None,
        taps: Sequence[Tap] = (),
        say: Callable[[str], None] | None = None,
    ) -> None:
        self._model, self._say = model, say or (lambda _: None)
        self._clock = local_clock()
        self._halt = threading.Event()
        self._inbox: SimpleQueue[Arrival | Marker | BaseException | None] = SimpleQueue()
        put, hop = self._inbox.put, model.hop if model else None
        self._acquisition = Acquisition(stream, put, self._halt, overrides, self._accept, hop)
        self._markers = MarkerReader(markers, lambda: put(None), self._halt) if markers else None
        self._counts = StatusMessage(state="waiting", stream=stream)
        self._fanout = Fanout(publisher, taps, self._report)
        self._decoder: Decoding | None = None
        if model is not None:
            from rtbci.service import decoding  # numba, which a recorder can do without

            self._decoder = decoding.Decoding(model, self._fanout, self._counts)
        self._stream: LiveStream | None = None
        self._adapter: Adapter | None = None
        self._taken = 0  # samples out of the ring
        self._skip_until = 0
        self._shift = 0.0  # what took the latest stamps to the local clock
        self._distrust = ""  # why the latest frames were made safe
        self._latencies: deque[float] = deque(maxlen=100)  # since the last status
        self._said: set[str] = set()

    @property
    def state(self) -> State:
        """What the heartbeat says."""
        return self._counts.state

    @property
    def taps(self) -> Sequence[Tap]:
        """What rides along."""
        return self._fanout.taps

    def status(self) -> StatusMessage:
        """The counters as they stand. Safe from any thread."""
        timeline = self._acquisition.timeline
        running = self.state == "running"
        rate = self._counts.nominal_rate
        return msgspec.structs.replace(
            self._counts,
            time=self._clock(),
            backlog_ms=1000 * (self._acquisition.delivered - self._taken) / rate if rate else 0.0,
            effective_rate=timeline.effective_rate if timeline and running else None,
            problems=self._problems(),
            refused_clients=self._fanout.publisher.refused if self._fanout.publisher else 0,
            **asdict(self._acquisition.losses),
        )

    def mark(self, label: str, time: float) -> None:
        """Add a marker at a time on the local LSL clock. Safe from any thread."""
        self._inbox.put(Marker(label, time, 0.0, time))

    def run(self, stop: threading.Event) -> None:
        """Work on the calling thread until `stop` is set, then close the taps.

        Raises InputError if the first stream does not fit, and RunError if any thread fails.
        """
        with ExitStack() as stack:
            stack.callback(self._fanout.close)
            # Collections then skip all that start-up made, and take microseconds.
            gc.freeze()
            stack.callback(gc.unfreeze)
            self._start(stack, "acquisition", self._acquisition.run)
            if self._markers:
                self._start(stack, "marker", self._markers.run)
            stack.callback(self._halt.set)
            detail = ""
            try:
                self._loop(stop)
            except (InputError, RunError) as error:
                detail = str(error)
                raise
            except Exception as error:
                detail = _death("decoding", error)
                raise RunError(detail) from error
            finally:
                self._finish(detail)

    def _start(self, stack: ExitStack, name: str, body: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                body()
            except InputError as error:
                self._inbox.put(error)
            except BaseException as error:
                self._inbox.put(RunError(_death(name, error)))

        thread = threading.Thread(target=guarded, name=f"rtbci-{name}", daemon=True)
        thread.start()
        stack.callback(thread.join, 0.4)

    def _loop(self, stop: threading.Event) -> None:
        self._fanout.announce(self.state)
        tended = 0.0
        while not stop.is_set():
            try:
                item = self._inbox.get(timeout=_TEND_S)
            except Empty:
                item = None
            # Just after a frame is the moment when no other is due.
            idle = self._take(item) if type(item) is Chunk else self._note(item)
            if (idle and self._inbox.empty()) or time.monotonic() > tended + 2 * _TEND_S:
                self._tend()
                tended = time.monotonic()

    def _note(self, item: object) -> bool:
        if isinstance(item, BaseException):
            raise item
        if isinstance(item, LiveStream):
            self._connect(item)
        elif isinstance(item, Silence):
            self._fall_silent(item)
        elif isinstance(item, Marker):
            self._publish_marker(item)
        return True

    def _accept(self, stream: LiveStream) -> None:
        """Raise InputError unless the stream can be used. Runs on the acquisition thread."""
        if self._model is not None:
            self._model.bind(stream.info)
        elif self._stream is not None:
            first, where = self._stream.info, f"The stream {stream.name}"
            find_channels(first.channels, stream.info.channels, where)
            if stream.info.rate != first.rate:
                raise InputError(
                    f"{printable(where)} is back at {stream.info.rate:g} Hz. Set it to "
                    f"{first.rate:g} Hz again."
                )

    def _connect(self, stream: LiveStream) -> None:
        self._counts.reconnects += self._stream is not None
        self._stream, self._counts.nominal_rate = stream, stream.info.rate
        if self._model is not None:
            self._adapter = Adapter(self._model, stream)
        self._say(_introduction(stream, self._adapter))
        for tap in self._fanout.taps:
            tap.on_connect(stream)

    def _fall_silent(self, silence: Silence) -> None:
        if self._decoder:
            self._decoder.interrupt()
        self._counts.stalls += self.state == "running"
        self._distrust = ""
        if silence.unfit:
            self._enter("mismatch", silence.detail)
        else:
            self._enter("stalled" if self._taken else "waiting", silence.detail)

    def _enter(self, state: State, detail: str = "") -> None:
        self._counts.state, self._counts.detail = state, detail
        self._fanout.announce(state)
        self._say(f"{state}: {detail}" if detail else state)

    def _take(self, chunk: Chunk) -> bool:
        """Decode or skip a chunk, and free its rows. True if it gave frames."""
        if self._counts.state != "running":
            self._enter("running")
        piece, start = chunk.piece, self._taken
        self._shift, self._taken = piece.shift_s, start + len(chunk.data)
        times = chunk.stamps + piece.shift_s if piece.shift_s else chunk.stamps
        raw = Block(chunk.data, start, times, piece.gap)
        if self._clock() - chunk.arrival > CATCH_UP_S:
            self._skip_until = self._acquisition.delivered
        frames: list[Frame] = []
        if self._decoder and self._adapter and start >= self._skip_until:
            block = Block(self._adapter(raw.data), start, times, piece.gap)
            frames = self._decoder.process(block)
            trusted = not frames or self._trust(chunk, len(frames))
            frames = self._decoder.publish(frames, lambda _: trusted)
            if frames:
                self._time(frames[-1])
            self._show_raw(raw, chunk, trusted)
            self._decoder.show(block, frames)
        else:
            self._show_raw(raw, chunk, True)
            self._skip(raw)
        chunk.ring.release(chunk.ticket)
        return bool(frames)

    def _show_raw(self, raw: Block, chunk: Chunk, trusted: bool) -> None:
        for tap in self._fanout.taps:
            tap.on_raw(raw, chunk.stamps)
            if not trusted:
                tap.on_distrust(raw.start, len(raw.data))

    def _skip(self, raw: Block) -> None:
        if self._decoder:
            self._decoder.skip(len(raw.data))
            for tap in self._fanout.taps:
                tap.on_skip(raw.start, len(raw.data))

    def _trust(self, chunk: Chunk, n_frames: int) -> bool:
        if self._clock() - chunk.arrival + chunk.piece.late_s > STALE_S:
            self._counts.stale_frames += n_frames
            late = "arrives late" if chunk.piece.late_s > STALE_S / 2 else "is decoded too slowly"
            self._distrust = f"Frames are invalid: the signal {late}."
            return False
        self._distrust = ""
        return not chunk.piece.doubtful

    def _time(self, frame: Frame) -> None:
        timeline = self._acquisition.timeline
        if timeline and timeline.on_local_clock:
            self._latencies.append(1000 * (self._clock() - frame.time))

    def _tend(self) -> None:
        waiting = self._markers.waiting if self._markers else deque()
        for _ in range(min(len(waiting), 100)):
            self._publish_marker(waiting.popleft())
        self._fanout.tend()
        if self._decoder:
            self._decoder.tend()

    def _publish_marker(self, marker: Marker) -> None:
        # A sender whose signal is on a clock of its own stamps its markers on that clock too.
        times = (marker.stamp + marker.offset, marker.stamp + self._shift)
        foreign = abs(times[1] - marker.arrival) + 0.5 < abs(times[0] - marker.arrival)
        at = times[foreign]
        if not abs(at - marker.arrival) < _MARKER_DOUBT_S:
            at = marker.arrival
        self._fanout.event(EventMessage(kind="marker", time=at, label=marker.label))

    def _report(self) -> StatusMessage:
        """The status for a heartbeat. New problems are also said, once each."""
        counts, recent = self._counts, self._latencies
        if recent or self.state != "running":
            counts.latency_ms = statistics.median(recent) if recent else None
            counts.max_latency_ms = max(recent, default=None)
            recent.clear()
        counts.masked = self._decoder.masked if self._decoder else []
        status = self.status()
        news = [*status.problems, *_troubles(status)]
        for line in news:
            if line not in self._said:
                self._say(line)
        self._said = set(news)
        return status

    def _problems(self) -> list[str]:
        found, timeline = self._fanout.problems(), self._acquisition.timeline
        if self._model and (weak := self._model.at_chance):
            found.append(f"At calibration these did no better than chance: {listing(weak)}.")
        if self._decoder and self.state == "running" and self._decoder.problem:
            found.append(self._decoder.problem)
        if self._markers and self._markers.problem:
            found.append(self._markers.problem)
        if self._markers and self._markers.dropped:
            found.append("Markers were dropped: they came faster than they could be published.")
        if timeline and self.state == "running" and (pace := timeline.off_nominal):
            found.append(
                f"The stream runs {'faster' if pace > 0 else 'slower'} than its nominal "
                f"{self._counts.nominal_rate:g} Hz by over 1%. Check the amplifier's settings."
            )
        return [*found, self._distrust] if self._distrust else found

    def _finish(self, detail: str) -> None:
        """Leave every device at rest. `stopped` goes out whatever a tap does."""
        self._counts.state, self._counts.detail = "stopped", detail
        try:
            if self._decoder:
                self._decoder.interrupt()
            for tap in self._fanout.taps:
                self._fanout.send(tap.abandon())
        finally:
            self._fanout.announce("stopped")


def _death(thread: str, error: BaseException) -> str:
    return f"The {thread} thread failed ({type(error).__name__}: {error})."


def _troubles(status: StatusMessage) -> list[str]:
    """One line for each counter that is not zero; a line changes when its counter does."""
    lines = {
        f"Lost so far: {status.lost_samples} samples in {status.gaps} gaps.": status.gaps,
        f"Skipped so far to catch up: {status.skipped_samples} samples.": status.skipped_samples,
        f"Stamps have jumped back {status.backward_jumps} times.": status.backward_jumps,
        f"Stamps have jumped ahead {status.forward_jumps} times.": status.forward_jumps,
        f"Masked channels: {listing(status.masked, 20)}.": len(status.masked),
    }
    return [line for line, count in lines.items() if count]


def _introduction(stream: LiveStream, adapter: Adapter | None) -> str:
    info = stream.info
    line = (
        f"Connected to {printable(info.name)} on {printable(stream.host)}: "
        f"{len(info.channels)} channels of {stream.description.channel_format} at {info.rate:g} Hz."
    )
    if adapter is None:
        return line
    used = len(info.channels) - len(adapter.unused)
    return f"{line} Decoding {used} of them; not used: {listing(adapter.unused, 12)}."
