"""Settings of the per-trial stages: a recipe lists them as `[[epochs]]`, a model stores them."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Final, Literal

import msgspec

from rtbci.channels import select_channels
from rtbci.errors import InputError
from rtbci.labels import answers_to
from rtbci.text import listing

MAX_STAGES: Final = 8
MAX_REACH_S: Final = 10.0  # no window reaches further than this from its trigger
MIN_PART_S: Final = 0.1
MAX_NAMES: Final = 1024
LEAST_RATE: Final = 40.0

TRIAL_WINDOW: Final = (-1.5, 1.0)
ROI: Final = (-0.3, 0.5)
INTERVAL_EDGES: Final = (-2.3, -1.3, -0.3, 0.0, 0.6)
MAINS_HZ: Final = 60.0

Denoising = Literal["pursuit", "wiener"]

_SETTINGS_OF = {"potentials": ("window", "roi", "method"), "matched": ("edges", "mains_hz")}


class EpochStage(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """One analysis, run on a window around each trigger. Times are seconds from the trigger."""

    analysis: Literal["potentials", "matched"]
    name: str = ""  # names the stage in its messages; the analysis, if empty
    markers: tuple[str, ...] = ()  # the labels that trigger it; the switch's onset, if none
    channels: tuple[str, ...] = ()  # patterns among the model's channels; all, if none

    window: tuple[float, float] = TRIAL_WINDOW
    roi: tuple[float, float] = ROI  # where the potential lies
    method: Denoising = "pursuit"

    # The starts of hold, delay, reaction and movement, and the end of the movement.
    edges: tuple[float, float, float, float, float] = INTERVAL_EDGES
    mains_hz: float = MAINS_HZ  # 0 for no notches

    def __post_init__(self) -> None:
        if self.analysis not in _SETTINGS_OF:
            raise InputError(f"`analysis` must be one of: {listing(_SETTINGS_OF)}.")
        if len(self.name) > 64 or not self.name.isprintable():
            raise InputError("Give the stage a `name` of at most 64 printable characters.")
        for key, names in (("markers", self.markers), ("channels", self.channels)):
            if len(names) > MAX_NAMES or not all(name.strip() for name in names):
                raise InputError(f"`{key}` takes at most {MAX_NAMES} names, none of them empty.")
        self._refuse_foreign_settings()
        check_window(self.window, self.roi)
        check_edges(self.edges)
        check_mains(self.mains_hz)

    def _refuse_foreign_settings(self) -> None:
        defaults = {field.name: field.default for field in msgspec.structs.fields(self)}
        for analysis, keys in _SETTINGS_OF.items():
            for key in keys:
                if analysis != self.analysis and getattr(self, key) != defaults[key]:
                    raise InputError(
                        f"`{key}` is a setting of {analysis}, not of {self.analysis}. Remove it."
                    )

    @property
    def label(self) -> str:
        """What the stage is called in its messages."""
        return self.name or self.analysis

    def answers_to(self, marker: str) -> bool:
        """Whether a marker triggers the stage. Case and padding do not count."""
        return any(answers_to(marker, own) for own in self.markers)

    @property
    def span(self) -> tuple[float, float]:
        """The start and the end of the signal that one trial needs."""
        return self.window if self.analysis == "potentials" else (self.edges[0], self.edges[-1])


def check_stages(stages: Sequence[EpochStage], has_switch: bool = True) -> None:
    """Refuse a set of stages that could not run together in one model."""
    if len(stages) > MAX_STAGES:
        raise InputError(f"There are {len(stages)} [[epochs]]. Keep at most {MAX_STAGES}.")
    labels = [stage.label for stage in stages]
    for stage in stages:
        if labels.count(stage.label) > 1:
            raise InputError(f"Two [[epochs]] are called {stage.label}. Give each its own `name`.")
        if not stage.markers and not has_switch:
            raise InputError(
                f"The stage {stage.label} waits for the switch's onset, but the model has no "
                "switch. Give it `markers`, or calibrate with rest and movement."
            )


def fit_stages(
    stages: Sequence[EpochStage],
    channels: Sequence[str],
    rate: float,
    excluded: Collection[str] = (),
) -> list[list[int]]:
    """The columns that each stage analyses. Refuses stages that do not fit a model's signal."""
    if stages and rate < LEAST_RATE:
        raise InputError(f"[[epochs]] need {LEAST_RATE:g} Hz or more, not {rate:g}. Remove them.")
    wanted = []
    for stage in stages:
        matching = select_channels(stage.channels or ["*"], channels, "the model")
        wanted.append([column for column in matching if channels[column] not in excluded])
        if not wanted[-1]:
            raise InputError(
                f"The model leaves out every channel of the stage {stage.label}: "
                f"{listing(channels[column] for column in matching)}. Give it other `channels`."
            )
    return wanted


def check_window(window: tuple[float, float], roi: tuple[float, float]) -> None:
    """Refuse a trial window and a region of interest that do not fit each other."""
    _check_times("window", window)
    _check_times("roi", roi)
    outside = (roi[0] - window[0]) + (window[1] - roi[1])
    if roi[0] < window[0] or roi[1] > window[1] or outside < (window[1] - window[0]) / 4:
        raise InputError(
            f"The region of interest, {roi[0]:g} to {roi[1]:g} s, must lie inside the window, "
            f"{window[0]:g} to {window[1]:g} s, and leave a quarter of it for the noise."
        )


def check_edges(edges: Sequence[float]) -> None:
    """Refuse edges that do not mark out hold, delay, reaction and movement."""
    if len(edges) != len(INTERVAL_EDGES):
        raise InputError(
            "`edges` takes five times: the starts of hold, delay, reaction and movement, and the "
            f"end of the movement, such as {listing(INTERVAL_EDGES)}."
        )
    _check_times("edges", edges)


def check_mains(mains_hz: float) -> None:
    """Refuse a frequency that no power grid has."""
    if mains_hz != 0 and not 16 <= mains_hz <= 400:
        raise InputError(f"The mains cannot be at {mains_hz:g} Hz. Give 50, 60, or 0 for none.")


def _check_times(key: str, times: Sequence[float]) -> None:
    near = all(math.isfinite(time) and abs(time) <= MAX_REACH_S for time in times)
    if not near or any(later - earlier < MIN_PART_S - 1e-9 for earlier, later in pairwise(times)):
        raise InputError(
            f"`{key}` is {listing(times)}. Give rising times in seconds, at least {MIN_PART_S:g} s "
            f"apart and within {MAX_REACH_S:g} s of the trigger."
        )
