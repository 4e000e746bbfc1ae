"""The recording side of a training session: receiving, checking and showing the signal."""

import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

import msgspec
import numpy as np

from rtbci.calibration.data.quality import check_channels
from rtbci.calibration.data.settings import check_rate
from rtbci.channels import find_channels, select_channels
from rtbci.errors import InputError, RunError
from rtbci.layout import Overrides
from rtbci.lsl.inlet import LiveStream
from rtbci.service.live import LiveLoop
from rtbci.service.signal_feed import SignalFeed
from rtbci.service.taps.recorder import Recorder
from rtbci.service.taps.tap import Tap
from rtbci.text import listing, printable
from rtbci.types import Block, Floats
from rtbci.wire.messages import Message, SignalMessage, State
from rtbci.wire.publisher import Publisher
from rtbci.workflows.background import in_background
from rtbci.workflows.train.cueing import SignalCheck

_CHECK_S = 2.0
_HEARTBEAT_S = 0.25
_TAIL_S = 0.3  # the last cue's samples may still be on their way


class DeferredRecorder(Recorder):
    """Writes only once `armed`, so that the time spent on the electrodes is not calibrated on."""

    armed = False
    _waiting: LiveStream | None = None

    def on_connect(self, stream: LiveStream) -> None:
        self._waiting = stream

    def on_raw(self, block: Block, stamps: Floats) -> None:
        if self.armed:
            if self._waiting:
                super().on_connect(self._waiting)
                self._waiting = None
            super().on_raw(block, stamps)


class Watch(Tap):
    """Keeps the last seconds of the channels that will be decoded, and thins them for the page."""

    def __init__(self, patterns: Sequence[str], targets: Sequence[str]) -> None:
        self.messages: deque[SignalMessage] = deque(maxlen=50)
        self._patterns, self._targets = patterns, targets
        self._lock = threading.Lock()
        self._recent: deque[Floats] = deque()
        self._held = 0
        self._feed: SignalFeed | None = None
        self._faulty: list[str] = []

    def on_connect(self, stream: LiveStream) -> None:
        info, where = stream.info, f"The stream {stream.info.name}"
        check_rate(info.rate)
        targets = find_channels(self._targets, info.channels, where)
        chosen = np.flatnonzero(info.neural).tolist()
        if self._patterns:
            chosen = select_channels(self._patterns, info.channels, where)
        columns = [column for column in chosen if column not in targets]
        if not columns:
            raise InputError(
                f"{printable(where)} has no channel that looks neural. Choose with --channels "
                f"among: {listing(info.channels)}."
            )
        with self._lock:
            self._columns, self._factors = columns, np.asarray(stream.factors)[columns]
            self._names, self._rate = [info.channels[column] for column in columns], info.rate
            self._feed = SignalFeed(self._names, info.units[columns[0]], info.rate)
            self._recent.clear()
            self._held = 0

    def on_state(self, state: State) -> None:
        with self._lock:
            self._recent.clear()
            self._held = 0

    def on_raw(self, block: Block, stamps: Floats) -> None:
        assert self._feed
        data = block.data[:, self._columns] * self._factors
        self._feed.add(Block(data, block.start, block.times))
        with self._lock:
            self._recent.append(data)
            self._held += len(data)
            while self._held - len(self._recent[0]) >= _CHECK_S * self._rate:
                self._held -= len(self._recent.popleft())

    def poll(self) -> Sequence[Message]:
        if self._feed and (message := self._feed.message()):
            message.masked = self._faulty
            self.messages.append(message)
        return ()

    def findings(self) -> SignalCheck:
        """The quality of the last seconds. Safe from any thread."""
        with self._lock:
            if not self._held or self._held < _CHECK_S * self._rate:
                return SignalCheck(False, [f"Listening for {_CHECK_S:g} s."], [])
            recent, names, rate = list(self._recent), self._names, self._rate
        quality = check_channels(np.concatenate(recent), rate)
        self._faulty = [names[column] for column in quality.faults]
        doubts = [
            f"{kind.capitalize()}: "
            f"{listing((names[at] for at, fault in quality.faults.items() if fault == kind), 20)}. "
            "Mend the contact now, or calibration will leave it out."
            for kind in sorted(set(quality.faults.values()))
        ]
        good = len(names) - len(self._faulty)
        mains = f", with {quality.mains_hz:g} Hz mains" if quality.mains_hz else ""
        line = f"{good} of {len(names)} channels look good, at {rate:g} Hz{mains}."
        return SignalCheck(good > 0, [line], doubts)


class RecordingRig:
    """An LSL stream on its way into an XDF file."""

    def __init__(
        self, stream: str, recorder: DeferredRecorder, watch: Watch, overrides: Overrides | None
    ) -> None:
        self._recorder, self._watch = recorder, watch
        self._service = LiveLoop(stream, overrides=overrides, taps=[recorder, watch])
        self._receiver: Future[None] | None = None

    @contextmanager
    def receiving(self) -> Iterator[None]:
        """Receive for the length of the block. However it ends, the file is finished."""
        with in_background(self._service.run) as self._receiver:
            try:
                yield
            finally:
                time.sleep(_TAIL_S * self._recorder.armed)

    def check(self) -> SignalCheck:
        if not self.flowing():
            status = self._service.status()
            return SignalCheck(False, [status.detail or f"Looking for {status.stream}."], [])
        found = self._watch.findings()
        if missing := self._recorder.problem:
            return SignalCheck(False, found.lines, [*found.doubts, missing])
        return found

    def flowing(self) -> bool:
        if self._receiver and self._receiver.done():
            self._receiver.result()
        if self._recorder.failure:
            raise RunError(self._recorder.failure)
        return self._service.state == "running"

    def begin(self) -> None:
        self._recorder.armed = True

    def mark(self, label: str, time: float) -> None:
        self._service.mark(label, time)

    def publish(self, publisher: Publisher, stop: threading.Event) -> None:
        """Send the signal, and a heartbeat that says `waiting`: no frames come before a model."""
        due = 0.0
        while not stop.wait(0.04):
            if publisher.poll() or time.monotonic() > due:
                due = time.monotonic() + _HEARTBEAT_S
                status = self._service.status()
                if status.state in ("running", "stopped"):
                    detail = "Nothing is decoded until training has made a model."
                    status = msgspec.structs.replace(status, state="waiting", detail=detail)
                publisher.send(status)
            while self._watch.messages:
                publisher.send(self._watch.messages.popleft())
