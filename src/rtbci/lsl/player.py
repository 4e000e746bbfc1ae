"""Playing a recording, or any source of blocks, into LSL as an amplifier would send it."""

import threading
from collections import deque
from collections.abc import Iterable
from itertools import count
from typing import Self

from rtbci.errors import InputError
from rtbci.formats.recording import Recording
from rtbci.lsl.discovery import lsl
from rtbci.lsl.outlets import SignalOutlet, marker_name
from rtbci.types import Block, Event, StreamInfo

BLOCK_S = 0.01
GAP_S = 1.0  # the pause, and the step in the stamps, that stands for a break of any length
_MARKER_WAIT_S = 0.3  # a consumer opens its two inlets one after the other
_LINGER_S = 1.0  # liblsl discards whatever a consumer has not yet pulled when an outlet goes
_POLL_S = 0.02


class Player:
    """Sends blocks in real time on its own thread, to the streams `name` and `name-markers`.

    `source` is a `Recording`, or a `StreamInfo` with `blocks` and `events`. Each block goes out
    when its last sample is due, so short blocks are best. The streams exist from construction,
    play from `start` or `with`, and are withdrawn by `close`. With `wait`, nothing is sent until
    there is a consumer. `loop` repeats a recording, with a gap at each seam.
    """

    def __init__(
        self,
        source: Recording | StreamInfo,
        name: str,
        *,
        blocks: Iterable[Block] = (),
        events: Iterable[Event] = (),
        loop: bool = False,
        wait: bool = True,
    ) -> None:
        self._passes: Iterable[Iterable[Block]] = [blocks]
        if isinstance(source, Recording):
            if not source.n_samples:
                raise InputError(f"{source.info.name} holds no samples, so it cannot be played.")
            size, cut = max(1, round(source.rate * BLOCK_S)), source.blocks
            self._passes = (cut(size) for _ in (count() if loop else [0]))
            events = source.events
            source = source.info
        self.name = name
        self.marker_name = marker_name(name)
        self.sent = 0  # samples so far
        self.playing = threading.Event()  # set when the first sample is taken
        self._rate = source.rate
        self._events = sorted(events, key=lambda event: event.onset)
        self._wait = wait
        self._clock = lsl().local_clock
        self._origin = 0.0
        self._failure: Exception | None = None
        self._stop = threading.Event()
        self._outlet = SignalOutlet(name, source)
        self._thread = threading.Thread(target=self._run, name="rtbci-player", daemon=True)

    def start(self) -> None:
        """Begin to play."""
        self._thread.start()

    def time_of(self, sample: float) -> float:
        """The LSL time of a sample since the latest gap. It is known once `playing` is set."""
        return self._origin + sample / self._rate

    def mark(self, label: str, time: float) -> None:
        """Send a marker that was not known in advance, from any thread."""
        self._outlet.mark(label, time)

    def join(self, timeout: float | None = None) -> bool:
        """Wait for the end; False if `timeout` came first. Raises whatever the source raised."""
        self._thread.join(timeout)
        if self._failure is not None:
            raise self._failure
        return not self._thread.is_alive()

    def close(self) -> None:
        """Stop at once and withdraw the streams."""
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
        self._outlet.close()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self) -> None:
        try:
            if self._wait:
                self._await_consumer()
            self._origin = self._clock()
            self.playing.set()
            for blocks in self._passes:
                if not self._play(blocks):
                    return
            if self._outlet.signal.have_consumers():
                self._stop.wait(_LINGER_S)
        except Exception as error:
            self._failure = error

    def _await_consumer(self) -> None:
        while not self._outlet.signal.have_consumers():
            if self._stop.wait(_POLL_S):
                return
        if self._events:
            self._outlet.markers.wait_for_consumers(_MARKER_WAIT_S)

    def _play(self, blocks: Iterable[Block]) -> bool:
        """One pass over the source; False if it was stopped."""
        events = deque(self._events)
        first = self.sent
        for block in blocks:
            if self.sent and (block.gap or self.sent == first):
                self._origin += GAP_S
            stop = self.sent + len(block.data)
            due = self.time_of(stop - 1)
            if self._stop.wait(max(0.0, due - self._clock())):
                return False
            while events and (sample := first + events[0].onset * self._rate) < stop - 0.5:
                self._outlet.mark(events.popleft().label, self.time_of(sample))
            self._outlet.push(block.data, due)
            self.sent = stop
        return True
