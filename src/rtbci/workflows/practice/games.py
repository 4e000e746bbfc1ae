"""The three tasks. Each follows the frames of one attempt at one target, and says how it ends."""

from typing import Protocol

import numpy as np

from rtbci.calibration.adapting.today import AIM, cue_labels, usual_speeds
from rtbci.directions import nearest_direction
from rtbci.errors import InputError
from rtbci.model import Model
from rtbci.monitor.scenes import Feedback
from rtbci.types import REST, Floats, Frame

_HOLD_S, _MATCH_S = 1.5, 1.0
_REACH_S = 1.5  # from the centre to a target, at the usual speed
_TARGET_RADIUS, _EDGE = 0.25, 1.25  # the targets lie at 1
_AIM_STEP = 0.2  # finer changes of aim would only fill the recording with markers


class Game(Protocol):
    """`begin` an attempt, then give each frame to `step`."""

    title: str
    instruction: str
    targets: tuple[str, ...]

    def begin(self, target: str) -> None:
        """Start an attempt at one of `targets`."""

    def step(self, frame: Frame) -> str | None:
        """The target that this frame selects, right or wrong, if any."""

    def feedback(self) -> Feedback:
        """What the person sees now."""

    def marker(self) -> str:
        """What the person is taken to intend now, as `adapt` reads it."""

    def movement(self) -> str:
        """What a person who looks at the screen would do now."""


class Holding:
    """Keep the switch on or, with a classifier, keep it on the movement that is shown."""

    def __init__(self, model: Model) -> None:
        self._frame_s = model.hop / model.rate
        self.targets = cue_labels(model.description.task)
        self._needed_s = _MATCH_S if model.movements else _HOLD_S
        self.title = "Match the movement" if model.movements else "Hold and rest"
        self.instruction = "Make the movement until the bar is full, and keep still on rest."
        self.begin(self.targets[0])

    def begin(self, target: str) -> None:
        self._target = target
        self._decoded = REST
        self._held_s = 0.0

    def step(self, frame: Frame) -> str | None:
        decoded = frame.movement or (self._target if frame.moving else REST)
        is_held = decoded == self._decoded and decoded != REST
        self._held_s = self._held_s + self._frame_s if is_held else 0.0
        self._decoded = decoded
        return decoded if self._held_s >= self._needed_s else None

    def feedback(self) -> Feedback:
        return Feedback(decoded=self._decoded, share=self._held_s / self._needed_s)

    def marker(self) -> str:
        return self._target

    def movement(self) -> str:
        return self._target


class CentreOut:
    """Steer a cursor from the centre to a target, along the first two axes of the velocity."""

    title = "Centre-out"
    instruction = "Steer the dot into the ring, and keep still on rest."

    def __init__(self, model: Model) -> None:
        task = model.description.task
        self._axes = task.velocity[:2]
        self._n_axes = len(task.velocity)
        self._directions = task.move if task.directions else ()
        self._gain = model.hop / model.rate / _REACH_S / usual_speeds(model)[:2]
        along = np.eye(len(self._axes))
        self._places: dict[str, Floats] = {"left": -along[0], "right": along[0]}
        if len(along) > 1:
            self._places |= {"up": along[1], "down": -along[1]}
        self.targets = tuple(self._places)
        self.begin(self.targets[0])

    def begin(self, target: str) -> None:
        self._target = self._places[target]
        self._cursor = np.zeros(len(self._axes))

    def step(self, frame: Frame) -> str | None:
        assert frame.velocity
        velocity = np.array([frame.velocity[axis] for axis in self._axes])
        self._cursor = np.clip(self._cursor + self._gain * velocity, -_EDGE, _EDGE)
        for name, place in self._places.items():
            if np.linalg.norm(place - self._cursor) <= _TARGET_RADIUS:
                return name
        return None

    def feedback(self) -> Feedback:
        return Feedback(cursor=self._cursor.tolist(), target=self._target.tolist())

    def marker(self) -> str:
        steps = np.round(self._aim() / _AIM_STEP).astype(int)
        return " ".join([AIM, *(f"{step * _AIM_STEP:.1f}" for step in steps)])

    def movement(self) -> str:
        if not self._directions:
            return REST  # what moves a measured velocity is not known
        return self._directions[nearest_direction(self._aim().tolist(), self._directions)]

    def _aim(self) -> Floats:
        way = self._target - self._cursor
        return np.pad(way / np.linalg.norm(way), (0, self._n_axes - len(way)))


def game_for(model: Model) -> Game:
    """The richest task that the model can drive."""
    if model.velocity:
        return CentreOut(model)
    if not model.has_switch:
        raise InputError(
            "Practice needs a switch or a velocity, and this model has neither. Calibrate on "
            "rest and movement in turns."
        )
    return Holding(model)
