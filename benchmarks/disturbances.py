"""The figures in docs/disturbances.md: `python -m benchmarks.disturbances DATA_FOLDER`.

The signal is real EEG or the hybrid recording, and every fault is modelled. The exit code is 1 if a
target is missed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
from numpy.random import Generator

import rtbci
from benchmarks import faults
from benchmarks.results import Result, run_parts
from rtbci.calibration import Recipe, calibrate
from rtbci.types import Bools, Floats

FINGERS = ("thumb", "index", "middle", "ring", "little")
HAND = Recipe(rest=("rest",), move=FINGERS, speed="speed", fingers=FINGERS)
FISTS = Recipe(rest=("T0",), move=("T1", "T2"), cued=True)
ARROWS = Recipe(rest=("1",), move=("2", "3"), cued=True)
FAULT_S, AFTER_S = 20.0, 8.0
SEEDS = range(3)

Fault = Callable[[Floats, float, Generator], Floats]

NO_BRAIN: dict[str, list[Fault]] = {
    "white noise": [partial(faults.white_noise, uv=uv) for uv in (5, 20, 60)],
    "cap off": [partial(faults.cap_off, uv=uv) for uv in (3, 10, 30)],
    "test wave": [partial(faults.square_wave, uv=uv) for uv in (20, 100, 500)],
    "stuck buffer": [partial(faults.stuck_buffer, block_s=s) for s in (0.03, 0.1, 1.0)],
}
MISWIRED: dict[str, list[Fault]] = {
    "all plugs reversed": [partial(faults.reversed_plugs, width=w) for w in (16, 32, 64)],
    "one plug reversed": [partial(faults.one_reversed_plug, width=w) for w in (16, 32)],
    "two plugs exchanged": [partial(faults.exchanged_plugs, width=w) for w in (16, 32)],
}


@dataclass(frozen=True)
class Person:
    """A model, and a recording that it has not seen."""

    model: rtbci.Model
    test: rtbci.Recording

    @property
    def signal(self) -> Floats:
        return self.model.bind(self.test.info).apply(self.test.read()).astype(float)

    def during(self, labels: tuple[str, ...], times: Floats) -> Bools:
        inside = np.zeros(len(times), bool)
        for event in self.test.events:
            if event.label in labels:
                inside |= (times >= event.onset) & (times < event.onset + event.duration)
        return inside


@cache
def eeg_people(data: Path) -> dict[str, Person]:
    people = {}
    for path in sorted(data.glob("eegmmidb/S*R11.edf")):
        train = [rtbci.read(path.with_stem(f"{path.stem[:4]}R{run:02}")) for run in (3, 7)]
        people[path.stem[:4]] = Person(calibrate(train, FISTS).model, rtbci.read(path))
    return people


@cache
def hybrid_person(data: Path) -> Person:
    model = calibrate(rtbci.read(data / "hybrid/train.edf"), HAND).model
    return Person(model, rtbci.read(data / "hybrid/test.edf"))


def valid_share(person: Person) -> float:
    """After the first second, and without the zeros that fill an EDF file's last record."""
    x = person.signal
    x = x[: np.flatnonzero(x.any(axis=1))[-1]]
    frames = rtbci.Pipeline(person.model).process(x)
    return float(np.mean([frame.valid for frame in frames if frame.time >= 1]))


def interrupt(person: Person, fault: Fault, seed: int) -> tuple[float, float, bool]:
    """Seconds until frames are invalid for good, and then valid; and whether a cause was given."""
    rng, rate = np.random.default_rng(seed), person.model.rate
    start_s = rng.uniform(5, 50)
    start, stop, end = (round(rate * (start_s + s)) for s in (0, FAULT_S, FAULT_S + AFTER_S))
    x = person.signal[:end]
    x[start:stop] = fault(x[start:stop], rate, rng)
    pipeline = rtbci.Pipeline(person.model)
    during = pipeline.process(x[:stop])
    # Where most channels are masked, the service gives the cause.
    explained = bool(pipeline.problems) or not pipeline.unfamiliar
    after = pipeline.process(x[stop:])
    last_valid = max(frame.time for frame in during if frame.valid)
    first_valid = min((frame.time for frame in after if frame.valid), default=np.inf)
    return max(0.0, last_valid - start_s), first_valid - stop / rate, explained


def interruptions(
    people: list[Person], kinds: dict[str, list[Fault]], held: bool = True
) -> Iterator[Result]:
    for kind, strengths in kinds.items():
        trials = product(people, strengths, SEEDS)
        stopped, resumed, explained = np.array([interrupt(*trial) for trial in trials]).T
        in_time = np.mean((stopped <= 1.5) & (explained > 0))
        yield Result(
            f"{kind}: share of {len(stopped)} stopped in 1.5 s", in_time, 1 if held else None
        )
        yield Result(f"{kind}: slowest stop, s", stopped.max())
        yield Result(f"{kind}: slowest return, s", resumed.max(), most=3)


def foreign_eeg(data: Path) -> Iterator[Result]:
    """eegmmidb (real EEG), with 20 s of a signal that is not the person's"""
    yield from interruptions(list(eeg_people(data).values()), NO_BRAIN | MISWIRED)


def foreign_ecog(data: Path) -> Iterator[Result]:
    """hybrid, with 20 s of a signal that is not the person's"""
    yield from interruptions([hybrid_person(data)], NO_BRAIN)
    yield from interruptions([hybrid_person(data)], MISWIRED, held=False)


def clean(data: Path) -> Iterator[Result]:
    """Nothing planted: the share of frames that are valid, in the worst run"""
    people = eeg_people(data)
    yield Result("real EEG, a later run", min(map(valid_share, people.values())), 0.98)
    for run, eyes in (("R01", "open"), ("R02", "closed")):
        paths = sorted(data.glob(f"eegmmidb/S*{run}.edf"))
        shares = [valid_share(Person(people[p.stem[:4]].model, rtbci.read(p))) for p in paths]
        yield Result(f"real EEG, idle with eyes {eyes}", min(shares), 0.98)
    days = [[rtbci.read(p) for p in sorted(data.glob(f"days/day{d}-*.xdf"))] for d in (1, 2)]
    for train, tests in (days, days[::-1]):
        model = calibrate(train[:3], ARROWS).model
        shares = [valid_share(Person(model, test)) for test in tests]
        yield Result("real EEG, another day", min(shares), 0.98)
    yield Result("hybrid", valid_share(hybrid_person(data)), 0.98)


def closed_loop(person: Person, hz: float, uv: float, seed: int) -> tuple[list[rtbci.Frame], bool]:
    """The frames, with a stimulator that runs while `moving`; and whether it was reported."""
    x, hop = person.signal, person.model.hop
    artefact = faults.stimulation(x, person.model.rate, np.random.default_rng(seed), hz, uv)
    pipeline, frames = rtbci.Pipeline(person.model), []
    running = reported = False
    for start in range(0, len(x) - hop + 1, hop):
        block = slice(start, start + hop)
        frames += pipeline.process(x[block] + running * artefact[block])
        running = bool(frames[-1].moving)
        if not reported and len(frames) % 10 == 0:
            reported = "stimul" in " ".join(pipeline.problems + pipeline.corrections)
    return frames, reported


def on_shares(person: Person, frames: list[rtbci.Frame]) -> tuple[float, float]:
    """The shares of rest and of movement in which the switch is on."""
    times = np.array([frame.time for frame in frames])
    moving = np.array([frame.moving for frame in frames])
    task = person.model.description.task
    rest, move = (person.during(labels, times) for labels in (task.rest, task.move))
    return moving[rest].mean(), moving[move].mean()


def stimulated_ecog(data: Path) -> Iterator[Result]:
    """hybrid, with a stimulator that runs while the switch is on: the worst of each group"""
    person = hybrid_person(data)
    rest, move = on_shares(person, rtbci.Pipeline(person.model).process(person.signal))
    yield Result("no stimulation: on in rest", rest)
    yield Result("no stimulation: on in movement", move)
    for rates, uv in product([(20, 30, 40, 50), (100, 130, 180)], (30, 100, 300, 1000)):
        runs = [closed_loop(person, hz, uv, seed)[0] for hz, seed in product(rates, SEEDS)]
        rest, move = np.array([on_shares(person, frames) for frames in runs]).T
        name = f"{rates[0]}-{rates[-1]} Hz, {uv} uV"
        yield Result(f"{name}: on in rest", rest.max(), most=0.05)
        yield Result(f"{name}: on in movement", move.min(), 0.9 if uv <= 300 else 0.8)


def onsets(frames: list[rtbci.Frame]) -> int:
    return int(np.sum(np.diff([int(bool(frame.moving)) for frame in frames]) > 0))


def stimulated_eeg(data: Path) -> Iterator[Result]:
    """eegmmidb (real EEG), with a stimulator that runs while the switch is on"""
    people = list(eeg_people(data).values())
    plain = [rtbci.Pipeline(person.model).process(person.signal) for person in people]
    usual = np.array([onsets(frames) for frames in plain])
    rest, move = np.mean([on_shares(*pair) for pair in zip(people, plain, strict=True)], axis=0)
    yield Result("no stimulation: on in rest", rest)
    yield Result("no stimulation: on in movement", move)
    for hz, uv in product((20, 30, 50, 130), (100, 1000)):
        runs, reported = zip(*(closed_loop(person, hz, uv, 0) for person in people), strict=True)
        rest, move = np.mean([on_shares(*pair) for pair in zip(people, runs, strict=True)], axis=0)
        added = np.array([onsets(frames) for frames in runs]) - usual
        yield Result(f"{hz} Hz, {uv} uV: on in rest", rest)
        yield Result(f"{hz} Hz, {uv} uV: on in movement", move)
        yield Result(f"{hz} Hz, {uv} uV: share of people in whom it is reported", np.mean(reported))
        yield Result(f"{hz} Hz, {uv} uV: most onsets added in 2 min", added.max(), most=10)


def flexion_r(person: Person, frames: list[rtbci.Frame]) -> float:
    glove = person.test.read()[[frame.sample for frame in frames]]
    columns = [person.test.channels.index(name) for name in FINGERS]
    decoded = np.array([list((frame.flexion or {}).values()) for frame in frames])
    return float(
        np.mean([np.corrcoef(glove[:, c], decoded[:, i])[0, 1] for i, c in enumerate(columns)])
    )


def rewired_ecog(data: Path) -> Iterator[Result]:
    """hybrid, from its first sample with another reference or other gains: the worst of ten"""
    person = hybrid_person(data)
    usual = flexion_r(person, rtbci.Pipeline(person.model).process(person.signal))
    for name, fault in (("new reference", faults.new_reference), ("gains 1.3x", faults.new_gains)):
        signals = (
            fault(person.signal, person.model.rate, np.random.default_rng(s)) for s in range(10)
        )
        runs = [rtbci.Pipeline(person.model).process(x) for x in signals]
        kept = min(flexion_r(person, frames) for frames in runs) / usual
        yield Result(f"{name}: flexion r kept", kept, 0.93)
        yield Result(f"{name}: on in rest", max(on_shares(person, f)[0] for f in runs), most=0.06)


if __name__ == "__main__":
    parts = clean, foreign_eeg, foreign_ecog, stimulated_ecog, stimulated_eeg, rewired_ecog
    run_parts(__doc__, parts)
