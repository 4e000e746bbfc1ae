"""What the simulated person does with their hand, and what that asks of their cortex."""

from collections import deque
from dataclasses import dataclass
from typing import Final

import numpy as np

from rtbci.types import REST, Event, Floats

FINGERS: Final = ("thumb", "index", "middle", "ring", "little")

_STEP = 0.005  # a movement's time courses are tabulated this finely, and interpolated
_BEFORE, _AFTER = 0.6, 2.5  # how far a movement's effects reach beyond it, in seconds
_BETA_LEAD, _GAMMA_LEAD, _POTENTIAL_LEAD = 0.12, 0.06, 0.1
_ENSLAVING = 0.12  # a finger drags its neighbours along by this share


@dataclass(frozen=True)
class Drive:
    """The hand and the cortical response, one row a sample."""

    flexion: Floats  # (samples, fingers): 0 is straight and 1 fully bent
    speed: Floats  # (samples,): full flexions per second
    beta: Floats  # (samples,): gain of the rhythm, 1 at rest
    gamma: Floats  # (samples, fingers): activation of each finger's cortex, 0 at rest
    potential: Floats  # (samples, fingers)


def _smooth(values: Floats, seconds: float) -> Floats:
    window = np.hanning(round(seconds / _STEP) | 1)
    return np.convolve(values, window / window.sum(), mode="same")


def _step(seconds: Floats, width: float) -> Floats:
    return 0.5 + 0.5 * np.tanh(seconds / width)


class _Movement:
    """One finger bending and straightening a few times. No two movements are alike."""

    def __init__(self, event: Event, rng: np.random.Generator) -> None:
        self.event = event
        self._finger = FINGERS.index(event.label)
        self._times = times = np.arange(-_BEFORE, event.duration + _AFTER, _STEP)
        cycles = max(1, round(event.duration / rng.uniform(0.6, 1.4)))
        phase = np.clip(times / event.duration, 0, 1) * cycles
        depths = rng.uniform(0.6, 1.0) * rng.uniform(0.85, 1.0, cycles + 1)
        self._flexion = depths[phase.astype(int)] * np.sin(np.pi * phase) ** 2
        velocity = np.gradient(self._flexion, _STEP)
        self._speed = _smooth(np.abs(velocity), 0.45)
        # The cortex works harder to bend a finger than to let it go.
        effort = 0.3 * self._speed + 0.15 * _smooth(np.maximum(velocity, 0), 0.2)
        self._gamma = rng.lognormal(0, 0.15) * (effort + 0.35 * self._flexion)
        since_end = times - event.duration
        attenuated = _step(times + _BETA_LEAD, 0.08) * _step(0.05 - since_end, 0.1)
        rebound = rng.uniform(0.1, 0.5) * np.exp(-(((since_end - 0.7) / 0.45) ** 2))
        self._beta = 1 - rng.uniform(0.55, 0.8) * attenuated + rebound

    def add_to(self, drive: Drive, times: Floats) -> None:
        def at(course: Floats, lead: float = 0.0) -> Floats:
            return np.interp(times - self.event.onset + lead, self._times, course)

        share = _ENSLAVING ** np.abs(np.arange(len(FINGERS)) - self._finger)
        drive.flexion[:] += np.outer(at(self._flexion), share)
        drive.speed[:] += at(self._speed)
        drive.beta[:] *= at(self._beta)
        drive.gamma[:] += np.outer(at(self._gamma, _GAMMA_LEAD), share)
        drive.potential[:] += np.outer(at(self._flexion, _POTENTIAL_LEAD), share)


class Behaviour:
    """A schedule of finger movements, self-paced or on cue, planned a little ahead of the signal.

    `cue` and `self_paced` may be used from another thread than the one that calls `drive`.
    """

    def __init__(self, rng: np.random.Generator, self_paced: bool) -> None:
        self.self_paced = self_paced
        self._rng = rng
        self._cues: deque[Event] = deque()
        self._cued_labels: dict[str, str] = {finger: finger for finger in FINGERS}
        self._round: list[str] = []
        self._planned: list[Event] = []
        self._under_way: list[_Movement] = []
        self._free_from = 0.0

    def learn(self, label: str) -> str:
        """The finger that makes this movement. A new label gets the next one in turn."""
        return self._cued_labels.setdefault(label, FINGERS[len(self._cued_labels) % len(FINGERS)])

    def cue(self, cue: Event) -> None:
        """Move for the length of `cue`. Each label that names no finger is given one."""
        if cue.label != REST:
            self._cues.append(cue)

    def events(self, until: float) -> list[Event]:
        """Movements and the rests between them, which together tile the time up to `until`."""
        events, now = [], 0.0
        for movement in [event for event in self._planned[:] if event.onset < until]:
            events.append(Event(now, movement.onset - now, REST))
            now = min(until, movement.onset + movement.duration)
            events.append(Event(movement.onset, now - movement.onset, movement.label))
        return [*events, Event(now, until - now, REST)] if now < until else events

    def drive(self, times: Floats) -> Drive:
        """The state of hand and cortex at `times`, which follow those of the last call."""
        self._plan(times[0], times[-1])
        flexion, gamma, potential = np.zeros((3, len(times), len(FINGERS)))
        drive = Drive(flexion, np.zeros(len(times)), np.ones(len(times)), gamma, potential)
        for movement in self._under_way:
            movement.add_to(drive, times)
        return drive

    def _plan(self, start: float, stop: float) -> None:
        self._under_way = [
            movement
            for movement in self._under_way
            if start < movement.event.onset + movement.event.duration + _AFTER
        ]
        while self._cues:
            cue = self._cues.popleft()
            onset = max(start, cue.onset + self._rng.uniform(0.22, 0.38), self._free_from + 0.1)
            self._add(onset, cue.duration, self.learn(cue.label))
        while self.self_paced and self._free_from <= stop:
            # Every finger takes a turn before any takes another, so short runs hold them all.
            self._round = self._round or self._rng.permutation(FINGERS).tolist()
            onset = max(start, self._free_from) + 1.2 + self._rng.gamma(2.0, 0.6)
            self._add(onset, self._rng.uniform(1.0, 2.8), self._round.pop())

    def _add(self, onset: float, duration: float, finger: str) -> None:
        event = Event(round(float(onset), 3), round(float(duration), 3), finger)
        self._planned.append(event)
        self._under_way.append(_Movement(event, self._rng))
        self._free_from = event.onset + event.duration
