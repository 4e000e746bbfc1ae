"""One block of trials. It has no clock: time passes with the frames that it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np

from rtbci.monitor.scenes import Feedback
from rtbci.types import REST, Frame
from rtbci.workflows.practice.games import Game
from rtbci.workflows.train.schedule import END, PAUSE, plan_trials

TIMEOUT_S: Final = 6.0
_REST_S, _OUTCOME_S = 2.5, 1.0


@dataclass(frozen=True)
class Trial:
    """A rest, and then an attempt at a target."""

    target: str
    selected: str | None  # None if time ran out
    attempt_s: float
    rest_s: float
    false_activations: int
    ended_at_rest: bool  # the switch was off when the target appeared

    @property
    def hit(self) -> bool:
        return self.selected == self.target


class PracticeBlock:
    """Each trial is a rest, an attempt, and a look at its outcome. `mark` gets label and time."""

    def __init__(
        self, game: Game, rounds: int, mark: Callable[[str, float], None], rng: np.random.Generator
    ) -> None:
        self.game = game
        self.trials: list[Trial] = []
        self.frames: list[Frame] = []
        self.rest_frames: list[Frame] = []
        self.finished = False
        self._plan = plan_trials(game.targets, rounds, TIMEOUT_S, _REST_S, rng)
        self._mark = mark
        self._phase: Literal["waiting", "rest", "attempt", "outcome"] = "waiting"
        self._marker = ""
        self._began = 0.0
        self._false_activations = 0

    @property
    def progress(self) -> float:
        """The share of the trials that are done."""
        return len(self.trials) / len(self._plan)

    def step(self, frame: Frame) -> None:
        """Go on by one frame."""
        rises = bool(frame.moving and self.frames and not self.frames[-1].moving)
        self.frames.append(frame)
        elapsed_s = frame.time - self._began
        if self._phase == "rest":
            self.rest_frames.append(frame)
            self._false_activations += rises
            if elapsed_s >= self._plan[len(self.trials)].rest_s:
                self.game.begin(self._plan[len(self.trials)].label)
                self._enter("attempt", self.game.marker(), frame.time)
        elif self._phase == "attempt":
            self._attempt(frame, elapsed_s)
        elif self._phase == "waiting" or elapsed_s >= _OUTCOME_S:
            self._false_activations = 0
            self.finished = len(self.trials) == len(self._plan)
            if self.finished:
                self._enter("waiting", END, frame.time)
            else:
                self._enter("rest", REST, frame.time)

    def interrupt(self) -> None:
        """Drop the trial under way. The next frame starts it again, from its rest."""
        if self.frames:
            self._enter("waiting", PAUSE, self.frames[-1].time)

    def view(self) -> tuple[str, Feedback]:
        """The word on the screen, and what the decoder does."""
        if self._phase == "attempt":
            return self._plan[len(self.trials)].label, self.game.feedback()
        if self._phase == "outcome":
            return self._marker, Feedback()
        moving = bool(self.frames and self.frames[-1].moving)
        return REST, Feedback(decoded="moving" if moving else REST)

    def movement(self) -> str:
        """What a person who looks at the screen would do now."""
        return self.game.movement() if self._phase == "attempt" else REST

    def _attempt(self, frame: Frame, elapsed_s: float) -> None:
        selected = self.game.step(frame)
        if selected or elapsed_s >= TIMEOUT_S:
            planned = self._plan[len(self.trials)]
            trial = Trial(
                planned.label,
                selected,
                elapsed_s,
                planned.rest_s,
                self._false_activations,
                not self.rest_frames[-1].moving,
            )
            self.trials.append(trial)
            self._enter("outcome", "hit" if trial.hit else "miss", frame.time)
        else:
            self._note(self.game.marker(), frame.time)

    def _enter(
        self, phase: Literal["waiting", "rest", "attempt", "outcome"], marker: str, time: float
    ) -> None:
        self._phase = phase
        self._began = time
        self._note(marker, time)

    def _note(self, marker: str, time: float) -> None:
        if marker != self._marker:
            self._marker = marker
            self._mark(marker, time)
