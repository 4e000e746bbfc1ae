"""Hooks for whatever rides along with decoding: the recorder, the LSL outlet, per-trial stages."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from rtbci.types import Block, Floats, Frame
from rtbci.wire.control import Command
from rtbci.wire.messages import EventMessage, Message, State

if TYPE_CHECKING:
    from rtbci.lsl.inlet import LiveStream
    from rtbci.model import Model


class Tap:
    """Override the hooks that you need. For each block they are called in the order below.

    Hooks run on the decoding thread, after the block's frames are published, so they must only
    hand work off. Arrays are valid during the call only: copy what you keep. A hook that raises
    ends the run; report a fault that decoding should outlive through `problem`.
    """

    problem: str | None = None  # shown in `status` while it is set

    def on_state(self, state: State) -> None:
        """The state, or the reason for it, has changed."""

    def on_connect(self, stream: "LiveStream") -> None:
        """A stream that fits the model was opened, or opened again. Not called in replay."""

    def on_raw(self, block: Block, stamps: Floats) -> None:
        """Every sample received, with all channels, in its own type and scale. Not in replay.

        `stamps` are the sender's; `block.times` are the same on the local clock.
        """

    def on_skip(self, start: int, n: int) -> None:
        """The `n` samples from `start`, just given to `on_raw`, were passed over to catch up."""

    def on_distrust(self, start: int, n: int) -> None:
        """The frames of those samples were made safe for their timing, not for their values."""

    def on_block(self, block: Block) -> None:
        """What the pipeline was given: the model's channels, order and unit, and always `times`."""

    def on_masked(self, names: Sequence[str]) -> None:
        """The channels that the pipeline leaves out have changed, as of that block."""

    def on_frames(self, frames: Sequence[Frame]) -> None:
        """The frames of that block, if it had any, as they were published."""

    def on_event(self, event: EventMessage) -> None:
        """An onset, an offset, or a marker, which may come before or after its samples."""

    def on_command(self, command: Command, sample: int, time: float) -> None:
        """A command has taken effect, for the frames from `sample` on."""

    def check_model(self, model: "Model") -> None:
        """Raise InputError if `model` may not take over. Called on the thread that loads it."""

    def poll(self) -> Sequence[Message]:
        """Messages to publish. Called every 20 ms or so, with or without signal."""
        return ()

    def flush(self) -> Sequence[Message]:
        """At the end of a replay: wait for work in hand, and return its messages."""
        return self.poll()

    def abandon(self) -> Sequence[Message]:
        """At the end of a live run: the last messages, without waiting for anything."""
        return ()

    def close(self) -> None:
        """The run is over. Called once, also after a failure."""

    def summary(self) -> str:
        """A line for the operator after `close`, if there is anything to say."""
        return ""


def close_taps(taps: Sequence[Tap]) -> None:
    """Close every tap, even if one of them fails."""
    with ExitStack() as stack:
        for tap in taps:
            stack.callback(tap.close)
