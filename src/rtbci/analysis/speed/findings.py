"""What the analysis of high gamma and speed finds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtbci.analysis.common.results import plain
from rtbci.analysis.common.statistics import ALPHA, describe_p
from rtbci.analysis.speed.mixture import Mixture
from rtbci.reporting import Layout
from rtbci.text import listing
from rtbci.types import Floats

SPEEDS = ("slow", "moderate", "fast")
HOLD, IDLE, OUTLIER = "hold", "idle", "outlier"
RELEVANT_R2 = 0.5


@dataclass(frozen=True)
class Movement:
    """One flexion or extension."""

    recording: int  # its place among the recordings
    onset: float
    duration: float  # W_M
    velocity: float  # the mean: positive in flexion
    speed_class: str | None  # slow, moderate, fast or outlier; None if there are no classes
    cue: str | None  # the speed that was asked for


@dataclass(frozen=True)
class ClassTest:
    """The Mann-Whitney test of mean power between two classes; `u` counts for the second."""

    first: str
    second: str
    u: float
    p: float


@dataclass(frozen=True)
class ChannelSpeed:
    """One electrode. Power is in deviations above its idle median."""

    name: str
    r2_speed: float  # of mean power on mean speed, holds included
    slope: float  # of that line
    r2_duration: float  # of D_M on W_M
    relevant: bool  # r2_speed is over 0.5
    power: dict[str, float]  # by class
    burst_share: dict[str, float]  # D_M / W_M, by speed class
    idle_burst_share: dict[str, float]  # D_I / W_I, by speed class
    distance: float  # from the core electrode
    tests: list[ClassTest]
    flag: str | None  # why it was left out


@dataclass(frozen=True)
class SpeedClass:
    """The movements of one speed, or all of them, and how much cortex they recruit."""

    name: str
    n_movements: int
    mean_speed: float
    mean_duration: float
    active: list[str]  # electrodes whose power is 3 deviations up, and significantly
    distance_r: float  # of D_M / W_M with distance from the core
    distance_p: float


@dataclass(frozen=True)
class Best:
    """The electrode with the highest r² of one kind."""

    name: str
    r2: float
    p: float  # for both the slope and a rise in movement, allowing for the choice of electrode
    distance: float  # from the core electrode


@dataclass(frozen=True)
class SpeedPlotData:
    """What the figures show of the core, or else of the electrode with the highest power."""

    name: str
    times: Floats  # of an excerpt of one recording, as are the next three
    velocity: Floats
    power: Floats
    movements: list[Movement]
    speeds: Floats  # per stretch: the movements, the holds, then the idle pieces
    powers: Floats
    labels: list[str]
    bursts: Floats  # D_M per movement


@dataclass(frozen=True)
class SpeedFindings:
    """Everything that `analyze_speed` measured."""

    recordings: list[str]
    kinematics: str
    reference: str
    band_hz: tuple[float, float]
    threshold: float
    classify_by: str
    movements: list[Movement]
    n_holds: int
    n_idle: int
    mixture: Mixture | None
    n_relabelled: int | None  # movements in another class than their cue's
    classes: list[SpeedClass]  # slow, moderate and fast if they were found, then `all`
    core: str | None
    best_speed: Best | None
    best_duration: Best | None
    channels: list[ChannelSpeed]  # in file order, the dropped ones too
    notes: list[str]
    layout: Layout = field(repr=False)
    detail: SpeedPlotData = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values, with None for what could not be measured."""
        return {**plain(self), "summary": self.summary()}

    def summary(self) -> dict[str, Any]:
        """A few headline figures, with the same keys for every recording."""
        return plain(
            {
                "movements": len(self.movements),
                "core": self.core,
                "best": self.best_speed and self.best_speed.name,
                "r2_speed": self.best_speed and self.best_speed.r2,
                "r2_duration": self.best_duration and self.best_duration.r2,
                "relevant": sum(channel.relevant for channel in self.channels),
                "distance_r": self.classes[-1].distance_r,
            }
        )

    def findings(self) -> list[str]:
        """What was found, in plain sentences."""
        *speeds, pooled = self.classes
        over = f"over {len(self.movements)} movements"
        lines = [
            f"The core electrode of high gamma is {self.core}, {over}."
            if self.core
            else f"No electrode's high gamma rises significantly {over}, so none is named the "
            f"core. It is highest on {self.detail.name}.",
            f"Electrodes relevant to speed (r² over {RELEVANT_R2}): "
            f"{self.summary()['relevant']} of {len(self.channels)}.",
        ]
        for what, best in (
            ("Power follows speed", self.best_speed),
            ("Burst duration follows movement duration", self.best_duration),
        ):
            if best:
                doubt = describe_p(best.p) if best.p < ALPHA else "which chance could give"
                lines.append(f"{what} best on {best.name}: r² {best.r2:.2f}, {doubt}.")
        if speeds:
            sizes = listing(f"{speed.n_movements} {speed.name}" for speed in speeds)
            outliers = sum(movement.speed_class == OUTLIER for movement in self.movements)
            lines.append(f"Speed classes: {sizes}; outliers: {outliers}.")
            if self.n_relabelled is not None:
                lines.append(f"Movements in another class than their cue's: {self.n_relabelled}.")
            active = listing(f"{len(speed.active)} when {speed.name}" for speed in speeds)
            lines.append(f"Active electrodes: {active}.")
        if np.isfinite(pooled.distance_r):
            lines.append(
                "The share of a movement spent in a burst, against distance from the core: "
                f"r = {pooled.distance_r:.2f}, {describe_p(pooled.distance_p)}."
            )
        return lines + self.notes
