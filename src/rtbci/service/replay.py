"""A recording through the live path, as fast as the consumer allows or at its own pace."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from rtbci.errors import InputError, warn
from rtbci.formats.recording import Recording
from rtbci.model import Model
from rtbci.service import validity
from rtbci.service.counts import Counts
from rtbci.service.decoding import Decoding
from rtbci.service.fanout import Fanout
from rtbci.service.status import common_status
from rtbci.service.taps.tap import Tap
from rtbci.types import Block, Frame
from rtbci.wire.control import Load, describe, parse_command
from rtbci.wire.messages import TOPICS, EventMessage, State, StatusMessage
from rtbci.wire.publisher import Publisher

_TEND_S = 0.02
_JOINING_S = 0.25  # a subscriber asks for its topics one by one


class Replay:
    """Decodes `recording` for the taps and, losing nothing, for a `lossless` publisher."""

    def __init__(
        self,
        model: Model,
        recording: Recording,
        publisher: Publisher | None = None,
        taps: Sequence[Tap] = (),
    ) -> None:
        self._model, self._recording, self._publisher = model, recording, publisher
        self._binding = model.bind(recording.info)
        self._counts = Counts()
        self._state: State = "waiting"
        self._detail = ""
        self._time = 0.0
        self._gaps = 0
        self._fanout = Fanout(publisher, taps, self.status)
        self._decoder = Decoding(model, self._fanout, self._counts)
        self._events = deque(sorted(recording.events, key=lambda event: event.onset))
        self._commands = deque(recording.commands)

    def status(self) -> StatusMessage:
        """The counters as they stand."""
        status = common_status(self._state, self._counts, self._fanout, self._decoder)
        status.detail = self._detail
        status.time = self._time
        status.stream = self._recording.info.name
        status.gaps = self._gaps
        return status

    def run(self, chunk: int | None = None, pace: bool = False) -> None:
        """Wait for a subscriber if there is a publisher, decode to the end, and close the taps."""
        try:
            self._await_subscriber()
            self._enter("running")
            self._play(chunk or (self._model.hop if pace or self._publisher else None), pace)
            self._decoder.interrupt()
            for tap in self._fanout.taps:
                self._fanout.send(tap.flush())
            self._enter("stopped", "The recording has ended.")
        except BaseException:
            if self._publisher:
                self._publisher.stop_waiting()
                self._decoder.rest(self._time)
                self._enter("stopped", "The replay was cut short.")
            raise
        finally:
            self._fanout.close()

    def _enter(self, state: State, detail: str = "") -> None:
        self._state = state
        self._detail = detail
        self._fanout.announce(state)

    def _await_subscriber(self) -> None:
        if self._publisher:
            while not any(map(self._publisher.wanted, TOPICS)):
                self._publisher.wait(_TEND_S)
            self._publisher.wait(_JOINING_S)

    def _play(self, chunk: int | None, pace: bool) -> None:
        rate, began, tended = self._recording.rate, time.monotonic(), 0.0
        for block in self._recording.blocks(chunk):
            stop = block.start + len(block.data)
            while pace and (early := began + stop / rate - time.monotonic()) > 0:
                time.sleep(min(early, _TEND_S))
                self._tend()
            self._mark(stop)
            self._obey_and_decode(block)
            self._time = (stop - 1) / rate
            # A tap's history is counted in samples, which an unpaced replay runs through quickly.
            if time.monotonic() > tended + _TEND_S or stop // rate != block.start // rate:
                self._tend()
                tended = time.monotonic()

    def _mark(self, stop: int) -> None:
        while self._events and (at := round(self._events[0].onset * self._recording.rate)) < stop:
            event = self._events.popleft()
            marker = EventMessage(kind="marker", time=event.onset, sample=at, label=event.label)
            self._fanout.event(marker)

    def _obey_and_decode(self, raw: Block) -> None:
        """Cut the block wherever the recorded run took a command."""
        while self._commands and self._commands[0][0] < raw.start + len(raw.data):
            sample, request = self._commands.popleft()
            if (before := sample - raw.start) > 0:
                self._decode(Block(raw.data[:before], raw.start, gap=raw.gap))
                raw = Block(raw.data[before:], sample)
            self._obey(request, sample)
        self._decode(raw)

    def _obey(self, request: str, sample: int) -> None:
        seconds = sample / self._recording.rate
        try:
            command = parse_command(request)
            if isinstance(command, Load):
                raise InputError(f"It was `{describe(command)}`, and a replay keeps to one model.")
            self._decoder.obey(command, sample, seconds)
        except InputError as error:
            warn(f"The command recorded at {seconds:.1f} s is not repeated. {error}")

    def _decode(self, raw: Block) -> None:
        self._gaps += raw.gap
        if self._recording.is_skipped(raw.start):
            self._decoder.skip(len(raw.data))
            return
        times = np.arange(raw.start, raw.start + len(raw.data)) / self._recording.rate
        block = Block(self._binding.apply(raw.data), raw.start, times, raw.gap)
        frames = self._decoder.process(block.data, times, block.gap)
        frames = self._decoder.publish(frames, self._distrust)
        self._decoder.show(block, frames, self._binding.absent)

    def _distrust(self, frame: Frame) -> str:
        return validity.RECORDED if self._recording.is_distrusted(frame.sample) else ""

    def _tend(self) -> None:
        self._fanout.tend()
        self._decoder.tend()
