"""The simulated person's sessions, over real LSL, as fast as the machine can follow them.

The LSL clock counts the simulator's samples, and the simulator makes its next block whenever the
screen is polled and the last block has arrived. With nobody at the screen it runs in real time.
"""

import threading
from itertools import count

import numpy as np

from rtbci.lsl.discovery import lsl
from rtbci.lsl.inlet import LiveStream
from rtbci.simulation.simulator import Simulator
from rtbci.types import Block
from rtbci.workflows.train.screens import Screen

BLOCK_S = 0.1


def fast_forward(monkeypatch):
    """Also seeds the person's noise and the order of the cues."""
    now = lsl().local_clock()
    wanted, arrived = threading.Event(), threading.Event()
    answer, pull, new_rng = Screen.answer, LiveStream.pull_into, np.random.default_rng
    seeds = count()

    def blocks(simulator, _):
        nonlocal now
        while True:
            wanted.wait(BLOCK_S)
            wanted.clear()
            start = simulator.n_samples
            data = simulator.read(round(BLOCK_S * simulator.info.rate))
            now += BLOCK_S
            yield Block(data, start)

    def pull_and_tell(stream, *arguments, **options):
        stamps = pull(stream, *arguments, **options)
        if stamps and stamps[-1] > now - BLOCK_S / 2:
            arrived.set()
        return stamps

    def answer_a_block_later(screen, _):
        arrived.clear()
        wanted.set()
        arrived.wait(BLOCK_S)
        return answer(screen, 0)

    def seeded(seed=None):
        return new_rng(next(seeds) if seed is None else seed)

    monkeypatch.setattr(lsl(), "local_clock", lambda: now)
    monkeypatch.setattr(Simulator, "blocks", blocks)
    monkeypatch.setattr(LiveStream, "pull_into", pull_and_tell)
    monkeypatch.setattr(Screen, "answer", answer_a_block_later)
    monkeypatch.setattr(np.random, "default_rng", seeded)
    monkeypatch.setattr("rtbci.workflows.simulated.secrets.randbits", lambda _: next(seeds))
