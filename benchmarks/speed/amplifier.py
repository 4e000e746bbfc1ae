"""A process that pushes signal into LSL in real time, and notes when it pushed what."""

import itertools
import multiprocessing
import time
import uuid
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Self

import numpy as np

from rtbci.lsl.discovery import lsl
from rtbci.lsl.outlets import open_outlet
from rtbci.model import Model
from rtbci.types import Floats, Numbers

PATIENCE_S = 90.0  # for a process to start, which may have to compile its kernels


class Amplifier:
    """Sends `count` blocks, going round `blocks`, once each of its `streams` has a consumer.

    The streams carry the same signal and take turns within each block's time, so that their
    consumers run in the same seconds and never at the same instant.
    """

    def __init__(
        self, model: Model, blocks: Sequence[Numbers], count: int, streams: int = 1
    ) -> None:
        self.names = [f"speed-{uuid.uuid4().hex[:12]}" for _ in range(streams)]
        self.seconds = count * len(blocks[0]) / model.rate
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        arguments = (far_end, self.names, model.channels, model.rate, blocks, count)
        self._process = context.Process(target=_send, args=arguments, daemon=True)
        self._process.start()
        far_end.close()
        self._pipe.recv()  # the outlets are open

    def finished(self) -> bool:
        """Whether the last block has gone out."""
        return self._pipe.poll()

    def push_times(self) -> Floats:
        """`(streams, count)`, on the LSL clock, each taken just before its push."""
        return self._pipe.recv()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.join()
        self._pipe.close()


def _send(
    pipe: Connection,
    names: Sequence[str],
    channels: Sequence[str],
    rate: float,
    blocks: Sequence[Numbers],
    count: int,
) -> None:
    clock, layout = lsl().local_clock, blocks[0].dtype.name
    described = [(channel, "microvolts", "ECoG") for channel in channels]
    outlets = [open_outlet(name, "ECoG", rate, layout, described) for name in names]
    pipe.send(None)
    if not all(outlet.wait_for_consumers(PATIENCE_S) for outlet in outlets):
        raise TimeoutError("a stream has no consumer")
    if len(outlets) > 1:
        time.sleep(1.5)  # some consumers subscribe first and then measure the clock
    period, start = len(blocks[0]) / rate, clock()
    pushed = np.empty((len(outlets), count))
    for index, block in zip(range(count), itertools.cycle(blocks)):
        for turn, outlet in enumerate(outlets):
            due = start + (index + turn / len(outlets)) * period
            time.sleep(max(0.0, due - clock()))
            pushed[turn, index] = clock()
            outlet.push_chunk(block, due)
    pipe.send(pushed)
    pipe.poll(PATIENCE_S)  # closing the outlets would drop what is still on its way
