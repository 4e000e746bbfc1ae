"""Sequential matched filtering, by direction and condition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from rtbci.analysis.common import evoked
from rtbci.analysis.common.electrodes import locate
from rtbci.analysis.common.epoching import require_trials
from rtbci.analysis.common.signals import (
    PooledSignals,
    Reference,
    Signal,
    as_list,
    as_names,
    load_signals,
    read_channels,
)
from rtbci.analysis.common.spectra import mean_spectrum
from rtbci.analysis.common.trial_list import (
    Labels,
    Trials,
    cut,
    first_samples,
    list_trials,
    time_to_event,
    whole,
)
from rtbci.analysis.common.zero_phase import zero_phase
from rtbci.analysis.matched import bank
from rtbci.analysis.matched.findings import Direction, OrthogonalPair
from rtbci.analysis.matched.result import MatchedResult
from rtbci.dsp.spectra import find_mains
from rtbci.errors import InputError
from rtbci.formats import Recording
from rtbci.stages import INTERVAL_EDGES, LEAST_RATE, MIN_PART_S, check_edges, check_mains
from rtbci.text import listing
from rtbci.types import Bools, Floats, Ints

_PAPER_RATE = 2000.0
_LEAST_TRIALS = 3
_CHANNELS_AT_ONCE = 16
_RIGHT_ANGLE_SLACK = 1.0


def analyze_matched(
    recordings: Recording | Sequence[Recording],
    events: Labels,
    *,
    angles: Sequence[float] = (),
    conditions: Labels = (),
    edges: Sequence[float] = INTERVAL_EDGES,
    cue: Labels = (),
    go: Labels = (),
    speed: str | None = None,
    mains_hz: float | None = None,
    focus: str | None = None,
    reference: Reference = "none",
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    electrodes: Path | None = None,
    grid: str | None = None,
) -> MatchedResult:
    """Clear each direction's mean movement signal of its hold, delay and reaction signals.

    Each label of `events` marks the movement onsets of one direction, whose degrees `angles` gives.
    Each of the `conditions` events holds until the next. `edges` are the starts of the four
    intervals and the end of the last; `cue` and `go` events, if given, start the delay and the
    reaction of each trial instead. By default the mains is 60 or 50 Hz, by the spectrum.
    """
    recordings, labels = as_list(recordings), as_names(events)
    check_edges(edges)
    check_mains(mains_hz or 0)
    listed = list_trials(recordings, labels, conditions)
    if len(angles) not in (0, len(labels)) or not np.isfinite(angles).all():
        raise InputError(f"Give one angle, in degrees, for each of: {listing(labels)}.")
    if recordings[0].rate < LEAST_RATE:
        raise InputError(
            f"{recordings[0].rate:g} Hz is too low a rate. It takes {LEAST_RATE:g} Hz."
        )
    notes: list[str] = []
    trials, offsets, seconds = _place_intervals(recordings, listed, edges, cue, go, notes)
    signals = load_signals(
        recordings,
        channels=channels,
        exclude=exclude,
        targets=[speed] if speed else [],
        reference=reference,
        min_rate=_PAPER_RATE,
    )
    layout = locate(recordings[0], signals.electrodes, electrodes, grid)
    mains_hz = find_mains(mean_spectrum(signals)) if mains_hz is None else mains_hz
    _remove_mains(signals, mains_hz)
    rate = signals.rate
    starts = np.array([first_samples(trials, rate, offset) for offset in offsets])
    lengths = [round(length * rate) for length in seconds]
    intact = whole(signals.parts, trials, starts[0], starts[-1] + lengths[-1])
    hand = [Signal(read_channels(r, [speed], rate), []) for r in recordings] if speed else []
    cutter = _Cutter(signals, hand, trials, starts, lengths, round(edges[-2] * rate) / rate)

    bearing = dict(zip(labels, angles, strict=False))
    groups = _groups(trials, intact, labels, as_names(conditions), notes)
    directions = [
        cutter.direction(label, condition, bearing.get(label, np.nan), rows)
        for (label, condition), rows in groups.items()
    ]
    p = np.array([direction.p for direction in directions])
    found = evoked.responding(p)
    directions = [replace(d, responds=flags) for d, flags in zip(directions, found, strict=True)]
    pairs = _orthogonal_pairs(directions)
    if len(labels) > 1 and not pairs:
        notes.append("No phase difference was taken: no two directions are 90° apart (--angles).")
    if min(d.n_trials for d in directions) < evoked.FEW_TRIALS:
        notes.append("Some directions have few trials to tell a response by. Pool more files.")
    strength = np.mean([direction.strength for direction in directions], axis=0)
    return MatchedResult(
        recordings=[recording.info.name for recording in recordings],
        events=labels,
        reference=reference,
        rate=rate,
        notches_hz=bank.notched_hz(rate, mains_hz),
        interval_s=dict(zip(bank.INTERVALS, seconds, strict=True)),
        n_incomplete=int(np.count_nonzero(~intact)),
        focus=evoked.choose_focus(signals.channels, focus, found.sum(axis=0), strength),
        usable=signals.channels,
        dropped=signals.dropped,
        directions=directions,
        orthogonal=pairs,
        notes=notes,
        layout=layout,
        times=cutter.start + np.arange(lengths[-1]) / rate,
    )


def _place_intervals(
    recordings: list[Recording],
    trials: Trials,
    edges: Sequence[float],
    cue: Labels,
    go: Labels,
    notes: list[str],
) -> tuple[Trials, Floats, list[float]]:
    """The trials that have all four intervals, when each starts in them, and how long each is."""
    lengths = np.diff(edges)
    movement = np.full(len(trials), edges[-2])
    reaction = time_to_event(recordings, trials, go, before=True) if go else movement - lengths[2]
    delay = time_to_event(recordings, trials, cue, before=True) if cue else reaction - lengths[1]
    starts = np.array([delay - lengths[0], delay, reaction, movement])
    room = np.diff(starts, axis=0)
    complete = room.min(axis=0) >= MIN_PART_S - 1e-9
    if not complete.all():
        require_trials(
            int(complete.sum()), _LEAST_TRIALS, "trials with --cue, then --go, before them"
        )
        notes.append(
            "Trials left out for lacking their cue or go event, or for an interval under "
            f"{MIN_PART_S:g} s: {np.count_nonzero(~complete)}."
        )
    # A template that ran on into the movement would remove the movement itself.
    lengths[:-1] = np.minimum(lengths[:-1], room[:, complete].min(axis=1))
    return trials[complete], starts[:, complete], lengths.round(6).tolist()


def _remove_mains(signals: PooledSignals, mains_hz: float) -> None:
    notches = bank.notch_bank(signals.rate, mains_hz)
    for part in signals.parts if len(notches) else ():
        for first in range(0, len(signals.channels), _CHANNELS_AT_ONCE):
            some = part.data[:, first : first + _CHANNELS_AT_ONCE]
            some[:] = zero_phase(notches, some, part.gaps)


def _groups(
    trials: Trials, intact: Bools, labels: list[str], conditions: list[str], notes: list[str]
) -> dict[tuple[str, str], Bools]:
    if conditions and (early := np.count_nonzero(trials.condition == "")):
        notes.append(f"Trials left out for coming before the first condition event: {early}.")
    groups = {
        (label, condition): intact & (trials.label == label) & (trials.condition == condition)
        for condition in conditions or [""]
        for label in labels
    }
    counts = {key: int(rows.sum()) for key, rows in groups.items()}
    what = f"trials of any one of {listing(labels)}" + " in any one condition" * bool(conditions)
    require_trials(max(counts.values()), _LEAST_TRIALS, what)
    if scarce := [" ".join(key).strip() for key in groups if counts[key] < _LEAST_TRIALS]:
        notes.append(f"Left out for having under {_LEAST_TRIALS} trials: {listing(scarce)}.")
    return {key: rows for key, rows in groups.items() if counts[key] >= _LEAST_TRIALS}


@dataclass(frozen=True)
class _Cutter:
    """Where every interval of every trial lies."""

    signals: PooledSignals
    hand: list[Signal]
    trials: Trials
    starts: Ints  # (intervals, trials)
    lengths: list[int]
    start: float  # the time of the movement interval's first sample

    def direction(self, label: str, condition: str, angle: float, rows: Bools) -> Direction:
        rate, trials = self.signals.rate, self.trials[rows]
        intervals = [
            cut(self.signals.parts, trials, starts[rows], length)
            for starts, length in zip(self.starts, self.lengths, strict=True)
        ]
        cleaned = bank.clean_intervals([each.mean(axis=0) for each in intervals], rate)
        # Rhythms that are not locked to the movement cancel in an average, so go trial by trial.
        spectra = np.zeros(1)
        for trial in zip(*intervals, strict=True):
            hz, density = bank.movement_spectra(bank.clean_intervals(trial, rate), rate)
            spectra = spectra + density / len(trials)
        movements = intervals[-1] - intervals[-1].mean(axis=-1, keepdims=True)
        p = evoked.response_p(movements)
        return Direction(
            label=label,
            condition=condition,
            angle=float(angle),
            n_trials=len(trials),
            peak_speed_ms=self._peak_speed_ms(rows),
            p=p,
            responds=np.zeros(len(p), dtype=np.bool_),  # decided over all directions together
            strength=evoked.strength(movements),
            measures=bank.measure(cleaned, rate, self.start, hz, spectra),
            cleaned=cleaned,
            hz=hz,
            spectra=spectra,
        )

    def _peak_speed_ms(self, rows: Bools) -> float:
        if not self.hand:
            return np.nan
        speeds = np.abs(cut(self.hand, self.trials[rows], self.starts[-1, rows], self.lengths[-1]))
        total = speeds[np.isfinite(speeds).all(axis=(1, 2))].sum(axis=(0, 1))
        return 1000 * (self.start + total.argmax() / self.signals.rate) if np.ptp(total) else np.nan


def _orthogonal_pairs(directions: list[Direction]) -> list[OrthogonalPair]:
    pairs = []
    for a, b in combinations(directions, 2):
        turn = (b.angle - a.angle) % 360
        if a.condition == b.condition and abs(turn % 180 - 90) <= _RIGHT_ANGLE_SLACK:
            first, second = (a, b) if turn < 180 else (b, a)
            phase = bank.phase_relation(first.cleaned.movement, second.cleaned.movement)
            pairs.append(OrthogonalPair(first.name, second.name, phase, a.responds & b.responds))
    return pairs
