"""The demo's account of what a subscriber received, against the simulator's truth."""

import statistics
from dataclasses import dataclass

import numpy as np

from rtbci.calibration.data.truth import EARLY_S
from rtbci.simulation.amplifier import BlindAmplifier
from rtbci.simulation.behaviour import FINGERS
from rtbci.types import REST, Event
from rtbci.wire.messages import EventMessage, FrameMessage

_UNDECIDED_S = 0.6  # a movement that began this shortly before the end is not counted


@dataclass(frozen=True, slots=True)
class Hand:
    """A hand as it was, or as it was decoded."""

    speed: float
    flexion: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Arrival:
    """One frame as it reached the subscriber."""

    seconds: float
    latency_ms: float
    valid: bool
    moving: bool
    p_move: float
    movement: str
    decoded: Hand
    true: Hand


class Scoreboard:
    """Keeps every frame and onset of a demo."""

    def __init__(self, amplifier: BlindAmplifier) -> None:
        self.arrivals: list[Arrival] = []
        self._amplifier = amplifier
        self._onsets: list[float] = []

    def add_frame(self, frame: FrameMessage, received: float) -> Arrival:
        """Note a frame that was received at the LSL time `received`."""
        seconds = self._amplifier.seconds_at(frame.time)
        *flexion, speed = self._amplifier.hand_at(seconds).tolist()
        decoded = frame.flexion or {}
        arrival = Arrival(
            seconds=seconds,
            latency_ms=1000 * (received - frame.time),
            valid=frame.valid,
            moving=bool(frame.moving),
            p_move=frame.p_move or 0.0,
            movement=frame.movement or REST,
            decoded=Hand(frame.speed or 0.0, tuple(decoded.get(name, 0.0) for name in FINGERS)),
            true=Hand(speed, tuple(flexion)),
        )
        self.arrivals.append(arrival)
        return arrival

    def add_onset(self, event: EventMessage) -> None:
        """Note that the switch has turned on."""
        self._onsets.append(self._amplifier.seconds_at(event.time))

    def truth_at(self, seconds: float) -> str:
        """The finger that moved at that moment, or `rest`."""
        moved = [event for event in self._movements() if _during(seconds, event)]
        return moved[0].label if moved else REST

    def summary(self, missed: int) -> list[tuple[str, str]]:
        """Named figures. One that the run was too short for is left out."""
        if not self.arrivals:
            return []
        valid = [arrival for arrival in self.arrivals if arrival.valid]
        median, worst = np.percentile([arrival.latency_ms for arrival in self.arrivals], [50, 99])
        return [
            *self._movement_figures(),
            *_correlations(valid),
            (
                "latency",
                f"median {median:.1f} ms, 99% within {worst:.1f} ms, from sample to subscriber",
            ),
            (
                "frames",
                f"{len(self.arrivals)} received, {missed} missed, "
                f"{len(self.arrivals) - len(valid)} invalid (warm-up included)",
            ),
        ]

    def _movements(self) -> list[Event]:
        return [event for event in self._amplifier.simulator.events() if event.label != REST]

    def _movement_figures(self) -> list[tuple[str, str]]:
        movements = self._movements()
        false = sum(not any(_during(at, m, EARLY_S) for m in movements) for at in self._onsets)
        errors = f"{false} false onset{'s' * (false != 1)}"
        counted = [m for m in movements if m.onset < self.arrivals[-1].seconds - _UNDECIDED_S]
        if not counted:
            return [("switch", f"no movement in so short a run; {errors}")]
        hits = [[at - m.onset for at in self._onsets if _during(at, m, EARLY_S)] for m in counted]
        delays = [hit[0] for hit in hits if hit]
        switch = f"{len(delays)} of {len(counted)} movements caught, {errors}"
        if delays:
            switch += f", median delay {1000 * statistics.median(delays):.0f} ms"
        right = sum(self._verdict(movement) == movement.label for movement in counted)
        return [("switch", switch), ("finger", f"{right} of {len(counted)} named correctly")]

    def _verdict(self, movement: Event) -> str:
        """The finger that most frames named during a movement."""
        named = [a.movement for a in self.arrivals if _during(a.seconds, movement)]
        return statistics.mode([label for label in named if label != REST] or [REST])


def _during(seconds: float, event: Event, early_s: float = 0.0) -> bool:
    return event.onset - early_s <= seconds < event.onset + event.duration


def _correlations(arrivals: list[Arrival]) -> list[tuple[str, str]]:
    pairs = {
        "speed": [(a.true.speed, a.decoded.speed) for a in arrivals],
        "flexion": [
            pair for a in arrivals for pair in zip(a.true.flexion, a.decoded.flexion, strict=True)
        ],
    }
    return [
        (name, f"r = {np.corrcoef(np.transpose(values))[0, 1]:.2f} with the truth")
        for name, values in pairs.items()
        if values and np.ptp(values, axis=0).all()
    ]
