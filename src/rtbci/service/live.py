"""The live loop: it wakes on what the receiving threads hand it, and does all that may take time.

A chunk that finds the loop idle is decoded and published by the acquisition thread itself, which
spares its frame the wait for a second thread. Any other goes through the inbox, so pulling goes on
however slow the decoder or a tap may be. The two threads never work at once: they share `_turn`.
"""

import gc
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from rtbci.errors import InputError, RunError
from rtbci.layout import Overrides
from rtbci.lsl.acquisition import Acquisition, Arrival, Chunk
from rtbci.lsl.connector import Silence
from rtbci.lsl.discovery import local_clock
from rtbci.lsl.inlet import LiveStream
from rtbci.lsl.markers import Marker, MarkerReader
from rtbci.service.console import Console
from rtbci.service.counts import Counts
from rtbci.service.errands import Errands
from rtbci.service.fanout import Fanout
from rtbci.service.health import Health
from rtbci.service.intake import Intake, Taken
from rtbci.service.pairing import Pairing
from rtbci.service.taps.tap import Tap
from rtbci.wire.control import Command, ControlServer, Load, Pause, Resume, SetSensitivity, describe
from rtbci.wire.messages import EventMessage, State, StatusMessage
from rtbci.wire.publisher import Publisher

if TYPE_CHECKING:
    from rtbci.model import Model
    from rtbci.service.decoding import Decoding
    from rtbci.service.succession import Successor

_TEND_S = 0.03  # not the usual time of a frame, or the loop would wake just as one comes
_SLOW_SHARE = 0.5  # of a frame's time. Decoding that takes longer would hold up the pulling,
_LEFT_TO_LOOP_S = 1.0  # and is left to the loop for so long.
_HEAD_START_S = 0.0002  # for ZeroMQ's own thread, which the loop would compete with for a core
_MARKERS_AT_ONCE = 100


class LiveLoop:
    """Decodes the LSL stream `stream` until told to stop. With no model it only receives.

    The pipeline is warm once the loop is made, and the inlet opens only in `run`. `say` gets one
    line for each change that an operator should know of, on a thread where it may block.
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
        control: ControlServer | None = None,
        paused: bool = False,
        say: Callable[[str], None] | None = None,
    ) -> None:
        self._clock = local_clock()
        self._halt = threading.Event()
        self._inbox: SimpleQueue[Arrival | Marker | BaseException | None] = SimpleQueue()
        wake = partial(self._inbox.put, None)
        self._control = control
        self._errands = Errands(wake)
        self._counts = Counts()
        self._console = Console(say)
        self._fanout = Fanout(publisher, taps, self._heartbeat)
        self._pairing = Pairing(model, self._fanout, self._errands, self._hand_over)
        hop = model.hop if model else None
        self._acquisition = Acquisition(
            stream, self._arrive, self._halt, overrides, self._pairing.accept, hop
        )
        self._markers = MarkerReader(markers, wake, self._halt) if markers else None
        self._decoder: Decoding | None = None
        if model is not None:
            from rtbci.service import decoding  # numba, which a recorder can do without

            self._decoder = decoding.Decoding(model, self._fanout, self._counts)
        self._health = Health(
            stream,
            self._counts,
            self._acquisition,
            self._markers,
            self._fanout,
            self._decoder,
            self._console,
        )
        self._intake = Intake(
            self._acquisition, self._pairing, self._decoder, self._fanout, self._counts
        )
        self._turn = threading.Lock()
        self._queued = 0  # arrivals put in the inbox, and those of them that are dealt with
        self._served = 0
        self._taken: Taken | None = None  # by the acquisition thread, and yet to be shown
        self._at_once_after = 0.0
        self._shift = 0.0  # what took the latest stamps to the local clock
        if paused:
            self.submit(Pause())

    @property
    def state(self) -> State:
        """What the heartbeat says."""
        return self._health.state

    @property
    def taps(self) -> Sequence[Tap]:
        """What rides along."""
        return self._fanout.taps

    def status(self) -> StatusMessage:
        """The counters as they stand. Safe from any thread."""
        return self._health.status()

    def mark(self, label: str, time: float) -> None:
        """Add a marker at a time on the local LSL clock. Safe from any thread."""
        self._inbox.put(Marker(label, time, 0.0, time))

    def submit(self, command: Command) -> Future[None]:
        """Give a command, from any thread. The future is done once it has taken effect."""
        if isinstance(command, Load):
            return self._pairing.load_in_background(Path(command.model))
        return self._errands.submit(partial(self._obey, command))

    def load(self, source: "Model | Path") -> None:
        """Return once another model has taken over. After an InputError, the old one goes on."""
        self._pairing.load(source)

    def run(self, stop: threading.Event) -> None:
        """Work on the calling thread until `stop` is set, then close the taps.

        Raises InputError if the first stream does not fit, and RunError if any thread fails.
        """
        with ExitStack() as stack:
            self._console.start()
            stack.callback(self._console.close)
            stack.callback(self._fanout.close)
            # Collections then skip all that start-up made, and take microseconds.
            gc.freeze()
            stack.callback(gc.unfreeze)
            self._start(stack, "acquisition", self._acquisition.run)
            if self._markers:
                self._start(stack, "marker", self._markers.run)
            if self._control:
                self._start(stack, "control", partial(self._control.serve, self.submit, self._halt))
            stack.callback(self._halt.set)
            stack.callback(self._errands.close)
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

    def _arrive(self, arrival: Arrival) -> None:
        """Runs on the acquisition thread, and never waits for another."""
        taken = self._take_at_once(arrival) if type(arrival) is Chunk else None
        if taken is None:
            self._queued += 1
            self._inbox.put(arrival)
            return
        if taken.frames:
            time.sleep(_HEAD_START_S)
        self._inbox.put(None)

    def _take_at_once(self, chunk: Chunk) -> Taken | None:
        """Send a chunk's frames from this thread, if it is next and nothing can block."""
        if chunk.piece.gap or chunk.arrival < self._at_once_after:
            return None
        if not self._turn.acquire(blocking=False):
            return None
        try:
            decoder = self._decoder
            is_next = self._served == self._queued and not self._taken and not self._errands.waiting
            is_running = self._health.state == "running"
            if not (is_next and is_running and decoder and decoder.is_compiled):
                return None
            self._taken = taken = self._intake.take(chunk)
            if taken.sent_at - chunk.arrival > _SLOW_SHARE * decoder.frame_s:
                self._at_once_after = taken.sent_at + _LEFT_TO_LOOP_S
            return taken
        finally:
            self._turn.release()

    def _loop(self, stop: threading.Event) -> None:
        with self._turn:
            self._errands.run()  # the first status of a run that starts paused says so
            self._fanout.announce(self.state)
        tended = 0.0
        while not stop.is_set():
            try:
                item = self._inbox.get(timeout=_TEND_S)
            except Empty:
                item = None
            with self._turn:
                self._show_taken()
                self._errands.run()
                self._deal_with(item)
                # Just after a frame is the moment when no other is due.
                if self._inbox.empty() or time.monotonic() > tended + _TEND_S:
                    self._tend()
                    tended = time.monotonic()

    def _deal_with(self, item: Arrival | Marker | BaseException | None) -> None:
        if item is None:
            return
        if isinstance(item, BaseException):
            raise item
        if isinstance(item, Marker):
            self._publish_marker(item)
            return
        if isinstance(item, LiveStream):
            self._connect(item)
        elif isinstance(item, Silence):
            self._fall_silent(item)
        else:
            if self.state != "running":
                self._health.enter("running")
            self._show(self._intake.take(item))
        self._served += 1

    def _show_taken(self) -> None:
        taken, self._taken = self._taken, None
        if taken:
            self._show(taken)

    def _show(self, taken: Taken) -> None:
        """Do what remains once a chunk's frames are out, and free its rows."""
        chunk = taken.chunk
        self._shift = chunk.piece.shift_s
        if taken.frames:
            self._health.published(taken.frames[-1], taken.sent_at)
        self._intake.show(taken)
        chunk.ring.release(chunk.ticket)

    def _obey(self, command: Pause | Resume | SetSensitivity) -> None:
        assert self._decoder
        self._decoder.obey(command, self._counts.taken_samples, self._clock())
        self._console.say(f"Command: {describe(command)}.")

    def _hand_over(self, successor: "Successor", command: Load) -> None:
        assert self._decoder
        sample = self._counts.taken_samples
        successor.catch_up(sample)
        self._decoder.hand_over(successor.pipeline, command, sample, self._clock())
        self._console.say(f"Command: {describe(command)}.")

    def _connect(self, stream: LiveStream) -> None:
        self._pairing.connect(stream)
        self._health.connected(stream, self._pairing.adapter)
        for tap in self._fanout.taps:
            tap.on_connect(stream)

    def _fall_silent(self, silence: Silence) -> None:
        self._rest()
        if silence.unfit:
            self._health.enter("mismatch", silence.detail)
        elif self._counts.taken_samples:
            self._health.enter("stalled", silence.detail)
        else:
            self._health.enter("waiting", silence.detail)

    def _rest(self) -> None:
        """Leave devices at rest, as no frames will come for now."""
        if self._decoder:
            self._decoder.rest(self._clock())

    def _tend(self) -> None:
        if self._markers:
            waiting = self._markers.waiting
            for _ in range(min(len(waiting), _MARKERS_AT_ONCE)):
                self._publish_marker(waiting.popleft())
        self._fanout.tend()
        if self._decoder:
            self._decoder.tend()

    def _publish_marker(self, marker: Marker) -> None:
        at = marker.local_time(self._shift)
        event = EventMessage(kind="marker", time=at, label=marker.first_field or marker.label)
        if marker.first_field:
            event.full_label = marker.label
        self._fanout.event(event)

    def _heartbeat(self) -> StatusMessage:
        return self._health.heartbeat()

    def _finish(self, detail: str) -> None:
        """Leave every device at rest. `stopped` goes out whatever a tap does."""
        with self._turn:
            try:
                self._show_taken()
                self._rest()
                for tap in self._fanout.taps:
                    self._fanout.send(tap.abandon())
            finally:
                self._health.enter("stopped", detail)


def _death(thread: str, error: BaseException) -> str:
    return f"The {thread} thread failed ({type(error).__name__}: {error})."
