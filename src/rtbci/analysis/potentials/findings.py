"""What the analysis of movement-related potentials hands back."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from rtbci.analysis.common.results import plain
from rtbci.analysis.common.statistics import Comparison, describe_p, discoveries
from rtbci.analysis.potentials.denoising import DenoisingScore
from rtbci.reporting import Layout
from rtbci.text import listing
from rtbci.types import Floats, Ints


@dataclass(frozen=True)
class ChannelPotential:
    """One electrode's average over all trials. With a `flag`, there is no peak."""

    name: str
    p: float  # that noise alone gives such an average; taken before any denoising
    peak_uv: float
    peak_ms: float
    power_uv2: dict[str, float]  # by segment
    raw_power_uv2: dict[str, float]  # the same without denoising
    flag: str | None


@dataclass(frozen=True)
class TrialGroup:
    """The average of some trials. Arrays have one value per electrode, in file order."""

    name: str
    serials: list[int]
    power_uv2: dict[str, Floats]  # by segment
    noise_uv2: dict[str, Floats]  # the part of that power which the trials' scatter explains
    emg_uv_s: dict[str, float]
    movement_ms: float


@dataclass(frozen=True)
class Rejection:
    """The trials that swung too far on a frontal channel."""

    limit_uv: float
    channels: list[str]
    serials: list[int]


@dataclass(frozen=True)
class Simulation:
    """A known potential at -15 dB in noise like the recording's, before and after denoising."""

    raw: DenoisingScore
    denoised: DenoisingScore
    truth: Floats
    noisy: Floats  # the first ten trials
    estimates: Floats


@dataclass(frozen=True)
class PotentialsFindings:
    """Everything that `analyze_potentials` measured."""

    recordings: list[str]
    events: list[str]
    reference: str
    method: str
    window: tuple[float, float]
    roi: tuple[float, float]
    n_trials: int
    n_incomplete: int  # past an end of a file, or across a gap
    rejection: Rejection
    focus: str  # the channel of the tests and of the simulation
    channels: list[ChannelPotential]  # in file order, the dropped ones too
    by_serial: list[TrialGroup]
    by_condition: list[TrialGroup]
    serial_trends: dict[str, dict[str, float]]  # by measure: r and p
    condition_tests: dict[str, Comparison | None]
    simulation: Simulation | None
    notes: list[str]
    layout: Layout
    times: Floats
    serials: Ints  # of the trials that were used
    raw: Floats  # (trials, times, channels), less the level outside the region
    estimates: Floats  # the same, denoised

    @property
    def focus_column(self) -> int:
        """Where the focus channel is in `channels`, and in every array."""
        return self.layout.names.index(self.focus)

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values, with None for what could not be measured."""
        fields = (
            "recordings", "events", "reference", "method", "window", "roi", "n_trials",
            "n_incomplete", "rejection", "focus", "channels", "by_serial", "by_condition",
            "serial_trends", "condition_tests", "times", "notes",
        )  # fmt: skip
        trial = self.simulation
        return plain(
            {field: getattr(self, field) for field in fields}
            | {
                "average_uv": self.estimates.mean(axis=0).T,
                "simulation": trial and {"raw": trial.raw, "denoised": trial.denoised},
                "summary": self.summary(),
            }
        )

    def summary(self) -> dict[str, Any]:
        """A few headline figures, with the same keys for every recording."""
        focus = self.channels[self.focus_column]
        return plain(
            {
                "trials": self.n_trials,
                "rejected": len(self.rejection.serials),
                "electrodes": len(self.channels),
                "with_potential": sum(not channel.flag for channel in self.channels),
                "focus": self.focus,
                "peak_uv": focus.peak_uv,
                "peak_ms": focus.peak_ms,
            }
        )

    def findings(self) -> list[str]:
        """What was found, in plain sentences."""
        figures, focus = self.summary(), self.channels[self.focus_column]
        lines = [
            f"A potential stands above the noise on {figures['with_potential']} of "
            f"{len(self.channels)} electrodes, over {self.n_trials} trials "
            f"({figures['rejected']} rejected, {self.n_incomplete} incomplete)."
        ]
        if focus.flag:
            lines.append(f"On {focus.name} there is none, so its powers may be those of noise.")
        else:
            lines.append(
                f"On {focus.name} it peaks at {focus.peak_uv:+.3g} µV, "
                f"{focus.peak_ms:+.0f} ms from the event."
            )
        trends = {k: t for k, t in self.serial_trends.items() if math.isfinite(t["p"])}
        if trends:
            found = [
                f"{describe_measure(key)} (r = {trends[key]['r']:+.2f})"
                for key in _standing({key: trend["p"] for key, trend in trends.items()})
            ]
            lines.append(f"Of {len(trends)} measures, changing over the trials: {listing(found)}.")
        if tests := {key: test.p for key, test in self.condition_tests.items() if test}:
            found = [f"{describe_measure(k)} ({describe_p(tests[k])})" for k in _standing(tests)]
            lines.append(f"Of {len(tests)} measures, differing by condition: {listing(found)}.")
        elif len(self.by_condition) > 1:
            lines.append("Conditions were not compared: that takes two groups of trials in each.")
        if self.simulation:
            raw, clean = self.simulation.raw, self.simulation.denoised
            lines.append(
                f"Simulated in noise like that of {self.focus}, {self.method} takes a known "
                f"potential from {raw.snr_db:.0f} to {clean.snr_db:.1f} dB and keeps "
                f"{clean.kept:.2f} of it; r of ten trials goes from {raw.r_of_ten:.2f} to "
                f"{clean.r_of_ten:.2f}."
            )
        return lines + self.notes


def _standing(p: dict[str, float]) -> list[str]:
    """The measures that pass at a false discovery rate of 5%."""
    return list(compress(p, discoveries(np.array(list(p.values())))))


def describe_measure(key: str) -> str:
    """A key of `serial_trends` or `condition_tests` in words."""
    kind, _, detail = key.partition(".")
    return {"power": f"power {detail} movement", "emg": f"muscle activity on {detail}"}.get(
        kind, "movement time"
    )
