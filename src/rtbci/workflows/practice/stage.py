"""A block of practice, live: frames from the service, and feedback to the screen."""

import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from rtbci.monitor.scenes import Scene
from rtbci.service.taps.tap import Tap
from rtbci.simulation.behaviour import FINGERS
from rtbci.simulation.participant import Participant
from rtbci.types import Frame
from rtbci.workflows.practice.block import PracticeBlock
from rtbci.workflows.train.screens import Screen

_POLL_S = 0.03
_UNUSABLE_S = 1.0  # this long without a valid frame pauses the block


class Frames(Tap):
    """Hands frames from the decoding thread to another."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Frame] = SimpleQueue()

    def on_frames(self, frames: Sequence[Frame]) -> None:
        for frame in frames:
            self._queue.put(frame)

    def take(self) -> list[Frame]:
        frames = []
        with suppress(Empty):
            while True:
                frames.append(self._queue.get_nowait())
        return frames


@dataclass
class Stage:
    """Plays `block`. A trial that a pause cuts short is repeated."""

    block: PracticeBlock
    screen: Screen
    frames: Frames
    service: Future[None]
    person: Participant | None
    _valid_at: float = float("-inf")

    def run(self, title: str, lines: list[str]) -> None:
        """Return after the last trial, or when the operator settles for those that are done."""
        while self._await_start(title, lines):
            reason = self._play()
            if not reason:
                return
            self.block.interrupt()
            title = f"Paused: {reason}"

    def _await_start(self, title: str, lines: list[str]) -> bool:
        shown = None
        while True:
            self._take()
            scene = Scene(
                kind="ready" if self._usable else "checking",
                title=title,
                lines=lines if self._usable else ["Waiting for valid frames."],
                progress=self.block.progress or None,
                finish="End this block",
            )
            if scene != shown:
                self.screen.show(scene)
                shown = scene
            action, _ = self.screen.answer(_POLL_S)
            if action == "finish" and self.block.trials:
                return False
            if action == "start" and self._usable:
                return True

    def _play(self) -> str:
        """Why it had to pause, or nothing once the block is finished."""
        block, shown = self.block, None
        fingers = all(target.casefold() in FINGERS for target in block.game.targets)
        while self._usable:
            for frame in self._take():
                block.step(frame)
                if block.finished:
                    return ""
                if self.person:
                    self.person.see(block.movement(), frame.time)
            word, feedback = block.view()
            scene = Scene(
                kind="cue", title=word, progress=block.progress, hand=fingers, feedback=feedback
            )
            if scene != shown:
                self.screen.show(scene)
                shown = scene
            if self.screen.answer(_POLL_S)[0] == "pause":
                return "the screen was left"
        return "the frames stopped, or cannot be trusted"

    def _take(self) -> list[Frame]:
        if self.service.done():
            self.service.result()
        frames = self.frames.take()
        if any(frame.valid for frame in frames):
            self._valid_at = time.monotonic()
        return frames

    @property
    def _usable(self) -> bool:
        return time.monotonic() - self._valid_at < _UNUSABLE_S
