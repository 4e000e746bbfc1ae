"""Leading a subject through the trials, and marking each cue at the moment it appeared."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from rtbci.lsl.discovery import lsl
from rtbci.monitor.scenes import Scene
from rtbci.simulation.behaviour import FINGERS
from rtbci.types import REST
from rtbci.workflows.train.schedule import END, PAUSE, CuedTrial
from rtbci.workflows.train.screens import Screen

_APPEAR_S = 3.0
_RECHECK_S = 1.0
_POLL_S = 0.05


@dataclass(frozen=True)
class SignalCheck:
    """What a look at the signal has shown."""

    usable: bool
    lines: list[str]
    doubts: list[str]


class Rig(Protocol):
    """The recording side of a session. Its methods raise if it has failed for good."""

    def check(self) -> SignalCheck:
        """Judge the last few seconds of signal."""

    def flowing(self) -> bool:
        """Whether signal arrives."""

    def begin(self) -> None:
        """Start to record, unless it has started."""

    def mark(self, label: str, time: float) -> None:
        """Record a marker at a time on the LSL clock."""


class _Paused(Exception):
    """The cues have to stop. Nothing is known of what the subject did after `time`."""

    def __init__(self, reason: str, time: float) -> None:
        self.reason, self.time = reason, time


class Cueing:
    """Runs `trials`. A trial that a pause cuts short is repeated, from its rest.

    `on_cue` gets each cue's label and length once it has appeared. The last rest takes `idle_s`
    at least.
    """

    def __init__(
        self,
        trials: Sequence[CuedTrial],
        screen: Screen,
        rig: Rig,
        on_cue: Callable[[str, float], None] | None = None,
        idle_s: float = 0.0,
    ) -> None:
        self.done = 0
        self._idle_s = idle_s
        self._trials, self._screen, self._rig, self._on_cue = trials, screen, rig, on_cue
        self._fingers = all(trial.label.casefold() in FINGERS for trial in trials)
        self._clock = lsl().local_clock

    @property
    def labels(self) -> set[str]:
        """The movements that have had a whole trial."""
        return {trial.label for trial in self._trials[: self.done]}

    def run(self) -> None:
        """Return after the last trial, or when the operator settles for those that are done."""
        title = "Ready to train"
        while self._await_start(title):
            self._rig.begin()
            try:
                self._present_trials()
            except _Paused as pause:
                self._rig.mark(PAUSE, pause.time)
                title = f"Paused: {pause.reason}"
            except BaseException:
                self._rig.mark(END, self._clock())
                raise
            else:
                self._rig.mark(END, self._clock())
                return

    def _await_start(self, title: str) -> bool:
        """Keep checking the signal, so that the operator sees the effect of mending a contact."""
        shown = None
        while True:
            findings = self._rig.check()
            if findings != shown:
                self._screen.show(self._waiting_scene(title, findings))
                shown = findings
            until = time.monotonic() + (_RECHECK_S if findings.usable else 4 * _POLL_S)
            while time.monotonic() < until:
                action, _ = self._screen.answer(_POLL_S)
                if action == "finish" and self.done:
                    return False
                if action == "start" and findings.usable:
                    return True

    def _waiting_scene(self, title: str, findings: SignalCheck) -> Scene:
        left = self._trials[self.done :]
        seconds = self._idle_s + sum(trial.rest_s + trial.move_s for trial in left)
        minutes = math.ceil(seconds / 60)
        plan = (
            f"{len(left)} trials to go, under {minutes} min. Keep making each movement "
            "while its name is shown, and keep still on rest."
        )
        if self._idle_s:
            plan += f" The last rest takes {self._idle_s:.0f} s: just relax, with eyes open."
        return Scene(
            kind="ready" if findings.usable else "checking",
            title=title if findings.usable or self.done else "Checking the signal",
            lines=[*findings.lines, plan] if findings.usable else findings.lines,
            doubts=findings.doubts,
            progress=self.done / len(self._trials) or None,
        )

    def _present_trials(self) -> None:
        for trial in self._trials[self.done :]:
            self._present(REST, trial.rest_s)
            self._present(trial.label, trial.move_s)
            self.done += 1
        self._present(REST, max(self._trials[-1].rest_s, self._idle_s))

    def _present(self, label: str, seconds: float) -> None:
        progress = self.done / len(self._trials)
        scene = Scene(kind="cue", title=label, progress=progress, hand=self._fingers)
        asked = self._clock()
        self._screen.show(scene)
        appeared = self._wait(asked + _APPEAR_S, "shown")
        if appeared is None:
            raise _Paused("the page did not show the cue", asked)
        self._rig.mark(label, appeared)
        if self._on_cue:
            self._on_cue(label, seconds)
        self._wait(appeared + seconds)

    def _wait(self, until: float, wanted: str = "") -> float | None:
        """The time of the answer `wanted`, or None if `until` comes first."""
        while (left := until - self._clock()) > 0:
            action, at = self._screen.answer(min(left, _POLL_S))
            if action == wanted:
                return at
            if action == "pause":
                raise _Paused("the cue screen was left", at)
            if not self._rig.flowing():
                raise _Paused("the signal stopped", at)
        return None
