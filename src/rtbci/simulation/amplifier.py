"""The simulator as a live LSL amplifier."""

import secrets
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from rtbci.lsl.player import BLOCK_S, Player
from rtbci.simulation.simulator import Simulator
from rtbci.types import Block, Floats


def unique_name(stem: str) -> str:
    """A stream name that a second simulation on this machine will not share."""
    return f"{stem}-{secrets.token_hex(3)}"


class BlindAmplifier(Player):
    """Sends the neural channels alone, and keeps the hand's true state for scoring afterwards.

    Each true movement and rest goes out as a marker, for a display.
    """

    def __init__(self, simulator: Simulator, name: str) -> None:
        self.simulator = simulator
        info = simulator.info
        self._n_neural = n = sum(info.neural)
        self._block = round(BLOCK_S * info.rate)
        self._hand: list[Floats] = []  # at the last sample of each block
        info = replace(info, channels=info.channels[:n], units=info.units[:n], neural=(True,) * n)
        super().__init__(info, name, blocks=self._blocks())

    def seconds_at(self, time: float) -> float:
        """An LSL time as seconds from the first sample."""
        return time - self.time_of(0)

    def hand_at(self, seconds: float) -> Floats:
        """The five fingers' flexion and then the speed, at a moment that has been sent."""
        block = round(seconds * self.simulator.info.rate) // self._block
        return self._hand[min(max(block, 0), len(self._hand) - 1)]

    def _blocks(self) -> Iterator[Block]:
        marked = 0
        # One block ahead, so that new signal is not computed just as a frame is due.
        for count, (block, _) in enumerate(pairwise(self.simulator.blocks(self._block))):
            self._hand.append(block.data[-1, self._n_neural :].copy())
            yield replace(block, data=block.data[:, : self._n_neural].copy())
            if count % 10 == 0:
                for event in self.simulator.events()[marked:]:
                    self.mark(event.label, self.time_of(event.onset * self.simulator.info.rate))
                    marked += 1
