"""The simulated person on LSL, for the workflows that give cues."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rtbci.lsl.loopback import keep_lsl_local
from rtbci.lsl.player import BLOCK_S, Player
from rtbci.simulation.amplifier import unique_name
from rtbci.simulation.simulator import Simulator


@contextmanager
def simulated_amplifier(
    name: str, labels: Sequence[str], day: int
) -> Iterator[tuple[Simulator, str]]:
    """A person who knows the movements `labels` and waits for cues, and the stream's name."""
    keep_lsl_local()
    # Every session has noise of its own, or a model would be tried on what it was fitted to.
    simulator = Simulator(self_paced=False, seed=secrets.randbits(32), day=day)
    simulator.learn(labels)
    name = name or unique_name("simulated")
    with Player(
        simulator.info, name, blocks=simulator.blocks(round(BLOCK_S * simulator.info.rate))
    ):
        yield simulator, name
