"""How high-gamma power follows the speed and duration of movements (Wang et al. 2017)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from rtbci.analysis.common import statistics
from rtbci.analysis.common.electrodes import locate
from rtbci.analysis.common.signals import PooledSignals, Reference, as_list, as_names, load_signals
from rtbci.analysis.common.statistics import Regression
from rtbci.analysis.speed import trials
from rtbci.analysis.speed.bursts import BURST_DEVIATIONS, band_power
from rtbci.analysis.speed.classes import compare_classes, relabel, rise_p
from rtbci.analysis.speed.findings import (
    HOLD,
    IDLE,
    OUTLIER,
    RELEVANT_R2,
    SPEEDS,
    Best,
    ChannelSpeed,
    Movement,
    SpeedClass,
    SpeedPlotData,
)
from rtbci.analysis.speed.result import SpeedResult
from rtbci.analysis.speed.trials import MovementMeasures
from rtbci.errors import InputError
from rtbci.formats import Recording
from rtbci.reporting import Layout
from rtbci.text import listing
from rtbci.types import Bools, Floats

_SIGNS = {"both": 0, "flexion": 1, "extension": -1}
_ALL = "all"
_FEW_MOVEMENTS = 20
_EXCERPT_SECONDS = 40.0


def analyze_speed(
    recordings: Recording | Sequence[Recording],
    *,
    position: str | None = None,
    speed: str | None = None,
    threshold: float | None = None,
    shortest: float = 0.15,
    direction: Literal["both", "flexion", "extension"] = "both",
    idle: str | Sequence[str] = (),
    cues: Sequence[str] = (),
    classify_by: Literal["speed", "duration"] = "speed",
    least_posterior: float = 0.75,
    band_hz: tuple[float, float] = (80.0, 160.0),
    smooth_hz: float = 2.5,
    reference: Reference = "average",
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    electrodes: Path | None = None,
    grid: str | None = None,
) -> SpeedResult:
    """Relate each electrode's high gamma to the movements in one kinematic channel.

    Name that channel as `position`, which is differentiated, or as `speed`, which may be signed. A
    movement passes `threshold` for `shortest` seconds; the default is 5 °/s, or 5% of the top speed
    in any other unit. `idle` names events of rest, and `cues` those for slow, moderate and fast.
    """
    recordings = as_list(recordings)
    kinematics = _kinematic_channel(recordings[0], position, speed)
    _check_settings(threshold, shortest, direction, classify_by, least_posterior)
    recordings = [recording.including([kinematics]) for recording in recordings]
    signals = load_signals(
        recordings,
        channels=channels,
        exclude=exclude,
        targets=[kinematics],
        reference=reference,
        min_rate=3 * max(160.0, band_hz[1]),
    )
    rate, notes = signals.rate, list[str]()
    layout = locate(recordings[0], signals.electrodes, electrodes, grid)
    powers = [band_power(part, rate, band_hz, smooth_hz) for part in signals.parts]
    velocities = trials.read_velocities(recordings, signals, kinematics, bool(position))
    if threshold is None:
        threshold = trials.choose_threshold(recordings[0], kinematics, velocities, notes)
    segments = trials.find_segments(
        recordings, signals, velocities, threshold, shortest, as_names(idle), _SIGNS[direction]
    )
    movements = trials.list_movements(recordings, rate, velocities, segments, as_names(cues))
    if len(movements) < _FEW_MOVEMENTS:
        notes.append(f"With only {len(movements)} movements every r² is rough. Pool more files.")
    movements, mixture = relabel(movements, classify_by, least_posterior, notes)
    measures = trials.measure(powers, rate, velocities, segments, notes)
    study = _Study(signals, layout, movements, measures)
    if study.still[:, study.highest].mean() > BURST_DEVIATIONS:
        notes.append("Power bursts in stillness too, as with muscle artefacts. That lowers r².")
    if study.core and not np.isfinite(study.distances).any():
        notes.append("Distances from the core need positions (--electrodes or --grid).")
    return SpeedResult(
        recordings=[recording.info.name for recording in recordings],
        kinematics=kinematics,
        reference=reference,
        band_hz=band_hz,
        threshold=threshold,
        classify_by=classify_by,
        movements=movements,
        n_holds=len(measures.hold_power),
        n_idle=len(measures.idle_power),
        mixture=mixture,
        n_relabelled=_count_relabelled(movements) if mixture and cues else None,
        classes=[study.describe_class(name) for name in study.members],
        core=study.core,
        best_speed=study.best(study.on_speed),
        best_duration=study.best(study.on_duration),
        channels=study.describe_channels(),
        notes=notes,
        layout=layout,
        detail=study.detail(powers, velocities),
    )


def _kinematic_channel(recording: Recording, position: str | None, speed: str | None) -> str:
    if bool(position) == bool(speed):
        info = recording.info
        others = [name for name, flag in zip(info.channels, info.neural, strict=True) if not flag]
        raise InputError(
            "Name one channel that records the movement, with either --position or --speed. "
            f"The channels that are not neural are: {listing([*others, *recording.spare])}."
        )
    return position or speed or ""


def _check_settings(
    threshold: float | None, shortest: float, direction: str, by: str, posterior: float
) -> None:
    if not (threshold is None or threshold > 0) or not shortest >= 0:
        raise InputError("Give a --threshold above 0, and a --shortest movement of 0 s or more.")
    if not 0.5 <= posterior < 1:
        raise InputError(f"A --posterior of {posterior:g} decides nothing. Give 0.5 to under 1.")
    if direction not in _SIGNS:
        raise InputError(f"There is no direction {direction!r}. Give one of: {listing(_SIGNS)}.")
    if by not in ("speed", "duration"):
        raise InputError(f"Movements cannot be classed by {by!r}. Give speed or duration.")


def _count_relabelled(movements: list[Movement]) -> int:
    return sum(m.speed_class not in (m.cue, OUTLIER) for m in movements if m.cue)


class _Study:
    """The statistics over all movements. Arrays have one column per usable channel."""

    def __init__(
        self,
        signals: PooledSignals,
        layout: Layout,
        movements: list[Movement],
        measures: MovementMeasures,
    ) -> None:
        self.signals, self.movements, self.measures = signals, movements, measures
        self.speeds = np.array([abs(movement.velocity) for movement in movements])
        self.durations = np.array([movement.duration for movement in movements])
        labels = [movement.speed_class for movement in movements]
        self.members: dict[str, Bools] = {
            name: np.array([label == name for label in labels]) for name in SPEEDS if name in labels
        }
        by_speed = {name: measures.power[rows] for name, rows in self.members.items()}
        self.members[_ALL] = np.ones(len(movements), dtype=np.bool_)
        self.powers = {IDLE: measures.idle_power, HOLD: measures.hold_power}
        self.powers |= by_speed or {_ALL: measures.power}
        self.still = np.concatenate([measures.idle_power, measures.hold_power])
        self.bursts = measures.shares[:, 0] * self.durations[:, None]
        self.on_speed = statistics.regress(
            np.append(self.speeds, measures.hold_speed),
            np.concatenate([measures.power, measures.hold_power]),
        )
        self.on_duration = statistics.regress(self.durations, self.bursts)

        total = sum(power.mean(axis=0) for power in by_speed.values() or [measures.power])
        self.rise_p = rise_p(measures.power, self.still)
        rises = statistics.discoveries(self.rise_p)
        # Artefacts can give the highest mean to an electrode that does not follow movement.
        candidates = rises if rises.any() else np.isfinite(total)
        self.highest = int(np.argmax(np.where(candidates, total, -np.inf)))
        self.core = signals.channels[self.highest] if rises[self.highest] else None
        self.distances = np.full(len(signals.channels), np.nan)
        if self.core and layout.known:
            points = layout.select(signals.channels).points
            self.distances = np.linalg.norm(points - points[self.highest], axis=1)

    def describe_class(self, name: str) -> SpeedClass:
        rows = self.members[name]
        power = self.measures.power[rows]
        active = power.mean(axis=0) > BURST_DEVIATIONS
        active &= statistics.discoveries(rise_p(power, self.still))
        # The core was chosen for its power, so it would make a correlation by itself.
        others = np.arange(len(active)) != self.highest
        share = statistics.finite_mean(self.measures.shares[rows, 0])
        return SpeedClass(
            name,
            int(rows.sum()),
            float(self.speeds[rows].mean()),
            float(self.durations[rows].mean()),
            [self.signals.channels[column] for column in np.flatnonzero(active)],
            *statistics.shuffled_correlation(self.distances[others], share[others]),
        )

    def best(self, line: Regression) -> Best | None:
        if not np.isfinite(line.r2).any():
            return None
        at = int(np.nanargmax(line.r2))
        # Longer movements hold more chance bursts too, so a slope counts only if power rises.
        p = min(1.0, float(max(line.p[at], self.rise_p[at])) * len(line.p))
        return Best(self.signals.channels[at], float(line.r2[at]), p, float(self.distances[at]))

    def describe_channels(self) -> list[ChannelSpeed]:
        signals, mean = self.signals, statistics.finite_mean
        by_class = compare_classes(self.powers, len(signals.channels))
        tests = dict(zip(signals.channels, by_class, strict=True))
        powers = self.powers | {_ALL: self.measures.power}
        power = {name: signals.spread(mean(values)) for name, values in powers.items()}
        shares = {k: signals.spread(mean(self.measures.shares[v])) for k, v in self.members.items()}
        r2, slope, r2_duration, distance = signals.spread(
            np.array([self.on_speed.r2, self.on_speed.slope, self.on_duration.r2, self.distances])
        ).tolist()
        return [
            ChannelSpeed(
                name=name,
                r2_speed=r2[at],
                slope=slope[at],
                r2_duration=r2_duration[at],
                relevant=r2[at] > RELEVANT_R2,
                power={label: float(values[at]) for label, values in power.items()},
                burst_share={label: float(values[0, at]) for label, values in shares.items()},
                idle_burst_share={label: float(values[1, at]) for label, values in shares.items()},
                distance=distance[at],
                tests=tests.get(name, []),
                flag=signals.dropped.get(name),
            )
            for at, name in enumerate(signals.electrodes)
        ]

    def detail(self, powers: list[Floats], velocities: list[Floats]) -> SpeedPlotData:
        measures, first, rate = self.measures, self.movements[0], self.signals.rate
        velocity, power = velocities[first.recording], powers[first.recording]
        start = round(max(0.0, first.onset - 4) * rate)
        shown = np.arange(start, min(len(velocity), start + round(_EXCERPT_SECONDS * rate)), 4)
        stretches = [measures.power, measures.hold_power, measures.idle_power]
        return SpeedPlotData(
            name=self.signals.channels[self.highest],
            times=shown / rate,
            velocity=velocity[shown],
            power=measures.baseline.standardise(power[shown])[:, self.highest],
            movements=[m for m in self.movements if m.recording == first.recording],
            speeds=np.concatenate([self.speeds, measures.hold_speed, np.zeros(len(stretches[2]))]),
            powers=np.concatenate(stretches)[:, self.highest],
            labels=[movement.speed_class or _ALL for movement in self.movements]
            + [HOLD] * len(measures.hold_power)
            + [IDLE] * len(measures.idle_power),
            bursts=self.bursts[:, self.highest],
        )
