"""What the analysis by sequential matched filtering hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtbci.analysis.common.results import plain
from rtbci.analysis.matched.bank import FilteredIntervals, MatchedMeasures, Phase, decibels
from rtbci.reporting import Layout
from rtbci.types import Bools, Floats

NO_RESPONSE = "no response above the noise"

_ABOVE_CHANCE = 0.1  # as a share of the variance

# The headline figures, each from the measures of one direction.
HEADLINES: dict[str, Callable[[MatchedMeasures], Floats]] = {
    "maximum_ms": lambda m: m.maximum.time_ms,
    "maximum_gain_db": lambda m: m.maximum.gain_db,
    "minimum_ms": lambda m: m.minimum.time_ms,
    "minimum_gain_db": lambda m: m.minimum.gain_db,
    "removed": lambda m: m.removed,
    "removed_by_chance": lambda m: m.removed_by_chance,
    "delay_agreement": lambda m: m.delay_phase.agreement,
    "beta_change_db": lambda m: decibels(m.beta_after_uv2, m.beta_before_uv2),
}


@dataclass(frozen=True)
class Direction:
    """The trials of one direction in one condition. Arrays go by the result's `usable` channels."""

    label: str
    condition: str
    angle: float
    n_trials: int
    peak_speed_ms: float
    p: Floats  # that noise alone gives such a mean movement signal
    responds: Bools
    strength: Floats
    measures: MatchedMeasures
    cleaned: FilteredIntervals
    hz: Floats
    spectra: Floats  # (before and after, channels, hz): the mean over single trials

    @property
    def name(self) -> str:
        """The label, with the condition if there is one."""
        return f"{self.label} {self.condition}".strip()


@dataclass(frozen=True)
class OrthogonalPair:
    """The residuals of two directions; the second is 90° further round than the first."""

    first: str
    second: str
    phase: Phase
    responds: Bools  # in both


@dataclass(frozen=True)
class MatchedFindings:
    """Everything that `analyze_matched` measured."""

    recordings: list[str]
    events: list[str]
    reference: str
    rate: float
    notches_hz: list[float]
    interval_s: dict[str, float]
    n_incomplete: int  # trials past an end of a file, or across a gap
    focus: str  # the channel that the report shows in full
    usable: list[str]
    dropped: dict[str, str]  # why each of the other channels was left out
    directions: list[Direction]
    orthogonal: list[OrthogonalPair]
    notes: list[str]
    layout: Layout
    times: Floats  # of the movement interval

    def headlines(self, channel: str | None = None) -> dict[str, float]:
        """Medians over the directions with a response: on one channel, or on all."""
        chosen = np.array([d.responds for d in self.directions])
        chosen &= [channel in (None, name) for name in self.usable]
        return {
            key: _median(np.array([get(d.measures) for d in self.directions])[chosen])
            for key, get in HEADLINES.items()
        }

    @property
    def at_chance(self) -> bool:
        """Whether the templates remove hardly more than they do when played backwards."""
        median = self.headlines()
        return median["removed"] < median["removed_by_chance"] + _ABOVE_CHANCE

    def flag(self, channel: str) -> str | None:
        """Why a channel has no headline figures."""
        if channel in self.dropped:
            return self.dropped[channel]
        column = self.usable.index(channel)
        return None if any(d.responds[column] for d in self.directions) else NO_RESPONSE

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values, with None for what could not be measured."""
        fields = (
            "recordings", "events", "reference", "rate", "notches_hz", "interval_s",
            "n_incomplete", "focus", "notes",
        )  # fmt: skip
        own = ("name", "label", "condition", "angle", "n_trials", "peak_speed_ms")
        channels = [
            {"name": n, **self.headlines(n), "flag": self.flag(n)} for n in self.layout.names
        ]
        directions = [
            {field: getattr(d, field) for field in own}
            | {"channels": self._rows({"p": d.p, **vars(d.measures)}, d.responds)}
            for d in self.directions
        ]
        pairs = [
            {"first": p.first, "second": p.second, "channels": self._rows(p.phase, p.responds)}
            for p in self.orthogonal
        ]
        return plain(
            {field: getattr(self, field) for field in fields}
            | {"channels": channels, "directions": directions, "orthogonal": pairs}
            | {"summary": self.summary()}
        )

    def _rows(self, columns: object, responds: Bools) -> list[dict[str, Any]]:
        """Arrays by usable channel, as one object per electrode."""
        tree, places = plain(columns), {name: at for at, name in enumerate(self.usable)}
        rows = []
        for name in self.layout.names:
            at = places.get(name)
            flag = self.dropped[name] if at is None else None if responds[at] else NO_RESPONSE
            rows.append({"name": name, **_pick(tree, at), "flag": flag})
        return rows

    def summary(self) -> dict[str, Any]:
        """A few headline figures, with the same keys for every recording."""
        counts = {
            "trials": sum(direction.n_trials for direction in self.directions),
            "electrodes": len(self.layout.names),
            "responding": sum(not self.flag(name) for name in self.usable),
        }
        return plain(counts | self.headlines())

    def findings(self) -> list[str]:
        """What was found, in plain sentences."""
        counts, median = self.summary(), self.headlines()
        lines = [
            f"The movement signal stands above the noise on {counts['responding']} of "
            f"{counts['electrodes']} electrodes, over {counts['trials']} trials "
            f"({self.n_incomplete} incomplete)."
        ]
        speed_ms = _median(np.array([direction.peak_speed_ms for direction in self.directions]))
        pairs = [pair.phase.lead_deg[pair.responds] for pair in self.orthogonal]
        apart = _median(np.abs(np.concatenate([[], *pairs])))
        sentences = {
            "The templates remove a median {:.0%} of its variance; played backwards, which is "
            "chance, they remove {:.0%}.": (median["removed"], median["removed_by_chance"]),
            "The residual's maximum is at a median {:.0f} ms, {:+.1f} dB on the hold.": (
                median["maximum_ms"],
                median["maximum_gain_db"],
            ),
            "Its minimum is at {:.0f} ms, {:+.1f} dB.": (
                median["minimum_ms"],
                median["minimum_gain_db"],
            ),
            "Hand speed peaks at {:.0f} ms.": (speed_ms,),
            "Delay and movement agree in phase by {:.2f} of 1.": (median["delay_agreement"],),
            "Orthogonal directions differ in phase by a median {:.0f}°.": (apart,),
            "In single trials, filtering changes 12-27 Hz power by {:+.1f} dB.": (
                median["beta_change_db"],
            ),
        }
        lines += [s.format(*v) for s, v in sentences.items() if all(map(math.isfinite, v))]
        if self.at_chance:
            lines.append(
                "The templates fit hardly better than chance, so what they remove may be the "
                "movement's own waveform. Compare the signal before and after (--report)."
            )
        return lines + self.notes


def _median(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else math.nan


def _pick(tree: Any, at: int | None) -> Any:
    if isinstance(tree, dict):
        return {key: _pick(branch, at) for key, branch in tree.items()}
    return None if at is None else tree[at]
