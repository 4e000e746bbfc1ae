"""Keeping the stream and the model fit for each other, whichever of the two is replaced."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rtbci.channels import find_channels
from rtbci.errors import InputError
from rtbci.lsl.inlet import LiveStream
from rtbci.service.adapter import Adapter
from rtbci.service.errands import Errands
from rtbci.service.fanout import Fanout
from rtbci.text import printable
from rtbci.types import Block
from rtbci.wire.control import Load

if TYPE_CHECKING:
    from rtbci.model import Model
    from rtbci.service.succession import Successor


class Pairing:
    """`adapter` takes the stream's samples to the model's input.

    `hand_over` is called between two blocks, with a warm model that is to decode from there on.
    """

    def __init__(
        self,
        model: "Model | None",
        fanout: Fanout,
        errands: Errands,
        hand_over: Callable[["Successor", Load], None],
    ) -> None:
        self.adapter: Adapter | None = None
        self._model = model
        self._fanout = fanout
        self._errands = errands
        self._hand_over = hand_over
        self._stream: LiveStream | None = None
        self._accepted: LiveStream | None = None  # ahead of `_stream`, while it waits in the inbox
        self._successor: Successor | None = None
        self._loading = threading.Lock()
        self._fitting = threading.Lock()  # a stream and a model are never taken on at once

    def accept(self, stream: LiveStream) -> None:
        """Raise InputError unless the stream can be used. Runs on the acquisition thread."""
        if self._model is not None:
            with self._fitting:
                self._model.bind(stream.info)
                self._accepted = stream
        elif self._stream is not None:
            _check_alike(self._stream, stream)

    def connect(self, stream: LiveStream) -> None:
        """Go on with a stream that was accepted."""
        self._stream = stream
        if self._model is not None:
            self.adapter = Adapter(self._model, stream)

    def offer(self, raw: Block) -> None:
        """Let a model that is being loaded warm up on samples that have just been decoded."""
        if successor := self._successor:
            successor.offer(raw, self._stream)

    def load(self, source: "Model | Path") -> None:
        """Read and warm a model on the calling thread, and let it take over between two blocks.

        Raises InputError if it does not fit, and then the running model goes on.
        """
        from rtbci.model import load_model
        from rtbci.service.succession import Successor, check_succession

        assert self._model
        if not self._loading.acquire(blocking=False):
            raise InputError("Another model is being loaded. Wait for that to end.")
        try:
            model = load_model(source) if isinstance(source, Path) else source
            check_succession(self._model, model)
            for tap in self._fanout.taps:
                tap.check_model(model)
            self._successor = successor = Successor(model, self._stream)
            successor.warm_up()
            self._errands.submit(partial(self._take_on, successor, Load(str(source)))).result()
        finally:
            self._successor = None
            self._loading.release()

    def load_in_background(self, path: Path) -> Future[None]:
        """`load` on a thread of its own."""
        outcome: Future[None] = Future()

        def load() -> None:
            try:
                self.load(path)
            except Exception as error:  # whatever a file causes, the running model goes on
                outcome.set_exception(error)
            else:
                outcome.set_result(None)

        threading.Thread(target=load, name="rtbci-loading", daemon=True).start()
        return outcome

    def _take_on(self, successor: "Successor", command: Load) -> None:
        adapter = successor.adapter
        if self._stream is not None and self._stream is not successor.stream:
            adapter = Adapter(successor.model, self._stream)
        with self._fitting:
            if self._accepted is not None and self._accepted is not self._stream:
                successor.model.bind(self._accepted.info)
            self._model = successor.model
        self.adapter = adapter
        self._successor = None
        self._hand_over(successor, command)


def _check_alike(first: LiveStream, later: LiveStream) -> None:
    """With no model, a stream that comes back must still fit the recording."""
    where = f"The stream {later.name}"
    find_channels(first.info.channels, later.info.channels, where)
    if later.info.rate != first.info.rate:
        raise InputError(
            f"{printable(where)} is back at {later.info.rate:g} Hz. Set it to "
            f"{first.info.rate:g} Hz again."
        )
