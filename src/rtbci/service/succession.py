"""Bringing in another model while frames go on: it is loaded and warmed beside the old one."""

import time
from queue import Empty, SimpleQueue

from rtbci.errors import InputError
from rtbci.lsl.inlet import LiveStream
from rtbci.model import Model
from rtbci.pipeline import Pipeline
from rtbci.service.adapter import Adapter
from rtbci.types import Block

_WARM_UP_S = 1.5  # of signal: the filters settle, and the decoders' memories fill
_SILENCE_S = 0.5  # with no signal there is nothing to warm up on, and no frame to lose
_PATIENCE_S = 10.0


def check_succession(old: Model, new: Model) -> None:
    """Raise InputError unless `new` can take over from `old` in mid-run."""
    if (new.rate, new.hop) != (old.rate, old.hop):
        raise InputError(
            f"That model makes a frame of every {new.hop} samples at {new.rate:g} Hz, and the "
            f"running one of every {old.hop} at {old.rate:g} Hz. Start a new run with it."
        )
    same_input = (new.channels, new.excluded) == (old.channels, old.excluded)
    if new.epochs != old.epochs or (new.epochs and not same_input):
        raise InputError(
            "That model's per-trial stages, or their channels, differ from the running one's. "
            "Start a new run with it."
        )


class Successor:
    """A model that is about to take over. Raises InputError if it does not fit `stream`.

    The decoding thread `offer`s it the signal. The loading thread calls `warm_up`, and after that
    the decoding thread calls `catch_up`.
    """

    def __init__(self, model: Model, stream: LiveStream | None) -> None:
        self.model = model
        self.stream = stream
        self.adapter = Adapter(model, stream) if stream else None
        self.pipeline = Pipeline(model)
        self._offered: SimpleQueue[Block] = SimpleQueue()
        self._next_sample = 0
        self._decoded_samples = 0

    def offer(self, raw: Block, stream: LiveStream | None) -> None:
        """Keep a copy of samples that the running model has just decoded."""
        if stream is self.stream:
            self._offered.put(Block(raw.data.copy(), raw.start, gap=raw.gap))

    def warm_up(self) -> None:
        """Decode what is offered, for nobody, until the outputs can be relied on."""
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            try:
                self._decode(self._offered.get(timeout=_SILENCE_S))
            except Empty:
                return
            if self._decoded_samples >= _WARM_UP_S * self.model.rate and self._offered.empty():
                return

    def catch_up(self, next_sample: int) -> None:
        """Decode the little that is left, and be ready for this sample."""
        while not self._offered.empty():
            self._decode(self._offered.get())
        self._go_to(next_sample)

    def _decode(self, raw: Block) -> None:
        assert self.adapter
        self._go_to(raw.start)
        if raw.gap:
            self.pipeline.gap()
        self.pipeline.process(self.adapter(raw.data))
        self._next_sample += len(raw.data)
        self._decoded_samples += len(raw.data)

    def _go_to(self, sample: int) -> None:
        if sample > self._next_sample:
            self.pipeline.skip(sample - self._next_sample)
            self._next_sample = sample
