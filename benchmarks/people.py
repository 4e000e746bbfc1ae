"""The switch as a switch, over many people of real EEG. `benchmarks.accuracy` runs these parts.

A person is calibrated on two runs and tested on the third, twice: on the first and on the last.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

import rtbci
from benchmarks.results import Result
from rtbci.calibration import Recipe, calibrate
from rtbci.types import Bools, Floats

FISTS = Recipe(rest=("T0",), move=("T1", "T2"), cued=True)
MOVED, IMAGINED = (3, 7, 11), (4, 8, 12)
SETTLE_S, EARLY_S = 1.0, 0.3
_LEAD_S, _PIECE_S, _FADE_S, _TAUGHT_S = 25, 3, 0.25, 30

Figures = dict[str, float]
Targets = dict[str, dict[str, float]]


class Decoded(NamedTuple):
    """One value a frame."""

    times: Floats
    score: Floats
    moving: Bools
    second: Bools | None = None  # whether the second movement is likelier than the first

    @property
    def onsets(self) -> Floats:
        return self.times[1:][self.moving[1:] & ~self.moving[:-1]]


Decoder = Callable[[rtbci.Recording], Decoded]


def ours(
    train: Sequence[rtbci.Recording], recipe: Recipe = FISTS, idle: Sequence[rtbci.Recording] = ()
) -> Decoder:
    model = calibrate(train, recipe, idle=idle).model

    def decode(run: rtbci.Recording) -> Decoded:
        frames = rtbci.Pipeline(model).process(model.bind(run.info).apply(run.read()))
        shares = np.array([list((frame.p_movement or {}).values()) for frame in frames])
        return Decoded(
            np.array([frame.time for frame in frames]),
            np.array([frame.p_move for frame in frames]),
            np.array([frame.moving for frame in frames]),
            shares[:, 2] > shares[:, 1],
        )

    return decode


def states(run: rtbci.Recording, times: Floats) -> tuple[Bools, Bools, Bools]:
    """The scored frames of rest, of the first movement and of the second."""
    inside = {label: np.zeros(len(times), bool) for label in ("T0", "T1", "T2")}
    for event in run.events:
        end = event.onset + event.duration
        inside[event.label] |= (times >= event.onset + SETTLE_S) & (times < end)
    return inside["T0"], inside["T1"], inside["T2"]


def cued_figures(decoded: Decoded, run: rtbci.Recording) -> Figures:
    times, onsets = decoded.times, decoded.onsets
    rest, first, second = states(run, times)
    move = first | second
    auc = roc_auc_score(move[rest | move], decoded.score[rest | move])
    cues = [event for event in run.events if event.label != "T0"]
    delays = []
    for cue in cues:
        rest &= (times < cue.onset - EARLY_S) | (times >= cue.onset)
        since = onsets - cue.onset
        delays.extend(since[(since >= -EARLY_S) & (since < cue.duration)][:1])
    rest_minutes = rest.sum() * (times[1] - times[0]) / 60
    caught, rest_on = len(delays) / len(cues), decoded.moving[rest].mean()
    figures = {
        "auc": auc,
        "caught": caught,
        "false a minute": np.isin(onsets, times[rest]).sum() / rest_minutes,
        "delay, s": np.median(delays) if delays else np.nan,
        "margin": decoded.moving[move].mean() - rest_on,
        "stuck": rest_on > 0.3,
        "deaf": caught <= 0.2,
    }
    if decoded.second is not None:
        figures["left or right"] = (
            1 - decoded.second[first].mean() + decoded.second[second].mean()
        ) / 2
    return figures


def _spliced(run: rtbci.Recording, movement: bool) -> rtbci.Recording:
    """The start of `run`, and then the ends of all its movements, or of all its rests."""
    rate = round(run.rate)
    fade_in = np.sqrt(np.linspace(0, 1, round(_FADE_S * rate)))[:, None]
    overlap = len(fade_in)
    joined = run.read(0, _LEAD_S * rate).astype(float)
    for event in (e for e in run.events if (e.label != "T0") == movement):
        end = min(round((event.onset + event.duration) * rate), run.n_samples)
        piece = run.read(end - _PIECE_S * rate, end)
        seam = joined[-overlap:] * fade_in[::-1] + piece[:overlap] * fade_in
        joined = np.vstack([joined[:-overlap], seam, piece[overlap:]])
    return replace(run, n_samples=len(joined), fetch=lambda a, b: joined[a:b])


def _part(run: rtbci.Recording, start_s: int, stop_s: int) -> rtbci.Recording:
    samples = run.read(round(start_s * run.rate), round(stop_s * run.rate))
    return replace(run, n_samples=len(samples), fetch=lambda a, b: samples[a:b], events=[])


def _idle_figures(decoded: Decoded, prefix: str) -> Figures:
    return {
        f"{prefix}: onsets a minute": 60 * len(decoded.onsets) / decoded.times[-1],
        f"{prefix}: on": decoded.moving.mean(),
    }


def cohort(data: Path, numbers: Sequence[int]) -> Iterator[tuple[str, list[rtbci.Recording]]]:
    for path in sorted(data.glob(f"eegmmidb/S*R{numbers[-1]}.edf")):
        name = path.stem[:4]
        yield name, [rtbci.read(path.with_stem(f"{name}R{number:02}")) for number in numbers]


def splits(runs: list[rtbci.Recording]) -> list[tuple[list[rtbci.Recording], rtbci.Recording]]:
    return [(runs[1:], runs[0]), (runs[:2], runs[2])]


def _tests(data: Path, numbers: Sequence[int]) -> Iterator[Figures]:
    for name, runs in cohort(data, numbers):
        idle = [rtbci.read(path) for path in sorted(data.glob(f"eegmmidb/{name}R0[12].edf"))]
        for train, test in splits(runs):
            decode = ours(train)
            yield cued_figures(decode(test), test)
            for state, movement in (("movement", True), ("rest", False)):
                decoded = decode(_spliced(test, movement))
                yield {f"long {state}: on": decoded.moving[decoded.times > _LEAD_S + 2].mean()}
            yield from (_idle_figures(decode(_part(run, 0, 60)), "idle") for run in idle)
        if idle:
            decode = ours(runs[:2], idle=[_part(run, 0, _TAUGHT_S) for run in idle])
            yield {"taught: caught": cued_figures(decode(runs[2]), runs[2])["caught"]}
            for run in idle:
                yield _idle_figures(decode(_part(run, _TAUGHT_S, 60)), "taught, idle")


def means(tests: Iterable[Figures], targets: Targets, prefix: str = "") -> Iterator[Result]:
    values = defaultdict(list)
    for figures in tests:
        for name, value in figures.items():
            values[name].append(value)
    for name, some in values.items():
        yield Result(prefix + name, float(np.nanmean(some)), **targets.get(name, {}))


def moved(data: Path) -> Iterator[Result]:
    """eegmmidb (real EEG), real movement: means over the tests"""
    least = {"caught": 0.75, "margin": 0.46, "left or right": 0.64, "long movement: on": 0.55}
    least |= {"taught: caught": 0.55}
    most = {"false a minute": 2.3, "delay, s": 1.2, "stuck": 0.08, "deaf": 0.05}
    most |= {"long rest: on": 0.1, "idle: on": 0.18, "taught, idle: onsets a minute": 2}
    targets = {name: {"least": value} for name, value in least.items()}
    targets |= {name: {"most": value} for name, value in most.items()}
    yield from means(_tests(data, MOVED), targets)


def imagined(data: Path) -> Iterator[Result]:
    """eegmmidb (real EEG), imagined movement: means over the tests"""
    tests = (
        cued_figures(ours(train)(test), test)
        for _, runs in cohort(data, IMAGINED)
        for train, test in splits(runs)
    )
    yield from means(tests, {"auc": {"least": 0.82}, "caught": {"least": 0.6}})


def _as_fists(run: rtbci.Recording) -> rtbci.Recording:
    """Markers 1, 2 and 3, each lasting until the next 9, as T0, T1 and T2."""
    codes = [(event.onset, round(float(event.label))) for event in run.events]
    ends = np.array([onset for onset, code in codes if code == 9] + [run.n_samples / run.rate])
    events = [
        rtbci.Event(onset, ends[ends > onset][0] - onset, f"T{code - 1}")
        for onset, code in codes
        if code in (1, 2, 3)
    ]
    return replace(run, events=events)


def another_day(data: Path) -> Iterator[Result]:
    """days (real EEG, imagined movement): calibrated on three runs, tested on the other day"""
    days = [
        [_as_fists(rtbci.read(path)) for path in sorted(data.glob(f"days/day{day}-*.xdf"))]
        for day in (1, 2)
    ]
    for day, (train, others) in enumerate((days, days[::-1]), 1):
        scalp = Recipe(rest=("T0",), move=("T1", "T2"), cued=True, channels=train[0].channels[:11])
        decode = ours(train[:3], scalp)
        tests = (cued_figures(decode(run), run) for run in others)
        targets = {"auc": {"least": 0.87}, "caught": {"least": 0.6}}
        yield from means(tests, targets, f"from day {day}: ")
