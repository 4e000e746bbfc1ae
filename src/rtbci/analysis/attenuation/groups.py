"""Groups of electrodes, such as arm, trunk and leg, and the boundaries between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression

from rtbci.analysis.common.electrodes import read_rows
from rtbci.channels import select_channels
from rtbci.errors import InputError
from rtbci.reporting.positions import Layout
from rtbci.text import listing
from rtbci.types import Floats

_MOST_GROUPS = 32
_THRESHOLD = ["threshold", "current_threshold", "threshold_uA", "current"]


@dataclass(frozen=True)
class Boundary:
    """Where two neighbouring groups are equally likely; NaN if that is nowhere on the array."""

    between: tuple[str, str]
    position: float


@dataclass(frozen=True)
class Territories:
    """A multinomial logistic regression of group on position along one axis."""

    groups: list[str]  # in their order along the axis
    boundaries: list[Boundary]
    accuracy: float  # the share of electrodes that lie in their own group's territory
    positions: Floats = field(repr=False)
    probabilities: Floats = field(repr=False)  # (positions, groups)


def assign_groups(
    layout: Layout, patterns: Mapping[str, Sequence[str]], table: Path | None, column: str | None
) -> tuple[list[str | None], Floats]:
    """Each electrode's group, or None, and its stimulation threshold, or NaN.

    Groups come from `patterns`; else from the `row` or `column` of a grid; else from a column of
    the electrode table, by default `group`.
    """
    names = layout.names
    columns = {"group": [column or "group"], "threshold": _THRESHOLD}
    rows = read_rows(table, names, columns) if table else {}
    thresholds = [rows[name].number("threshold") if name in rows else None for name in names]
    groups: list[str | None]
    if patterns:
        groups = _by_pattern(names, patterns)
    elif layout.source == "grid" and column in ("row", "column"):
        places = np.abs(layout.points[:, int(column == "row")])
        groups = [f"{column} {place + 1:.0f}" for place in places]
    else:
        spelling: dict[str, str] = {}
        cells = [rows[name].text("group") if name in rows else "" for name in names]
        groups = [spelling.setdefault(cell.casefold(), cell) or None for cell in cells]
        if column and not any(groups):
            raise InputError(
                f"There is no column {listing([column])} to group electrodes by. Give a table that "
                "has it (--electrodes), or a --grid and group by row or column."
            )
    if len(set(groups) - {None}) > _MOST_GROUPS:
        raise InputError(f"There are over {_MOST_GROUPS} groups of electrodes. Give fewer.")
    return groups, np.array(thresholds, dtype=np.float64)


def _by_pattern(names: Sequence[str], patterns: Mapping[str, Sequence[str]]) -> list[str | None]:
    groups: list[str | None] = [None] * len(names)
    for group, members in patterns.items():
        for index in select_channels(members, names, "the analysis"):
            if groups[index]:
                raise InputError(
                    f"{listing([names[index]])} is in two groups: "
                    f"{listing([groups[index], group])}. Keep it in one."
                )
            groups[index] = group
    return groups


def fit_territories(positions: Floats, groups: Sequence[str | None]) -> Territories | None:
    """The boundaries between groups along one axis, or None without two groups spread along it."""
    known = np.isfinite(positions) & np.array([group is not None for group in groups])
    x, labels = positions[known], np.array(groups, dtype=object)[known]
    if len(set(labels)) < 2 or np.ptp(x) == 0:
        return None
    order = sorted(dict.fromkeys(labels), key=lambda group: x[labels == group].mean())
    y = np.array([order.index(label) for label in labels])

    def standard(values: Floats) -> Floats:
        return (values[:, None] - x.mean()) / x.std()

    # The slight penalty keeps the weights finite when the groups do not overlap at all.
    model = LogisticRegression(C=1e3, solver="newton-cg", tol=1e-8, max_iter=500)
    model.fit(standard(x), y)
    slopes, offsets = model.coef_[:, 0], model.intercept_
    if len(order) == 2:
        slopes, offsets = np.append(0, slopes), np.append(0, offsets)
    boundaries = []
    for between, slope, offset in zip(
        pairwise(order), np.diff(slopes), np.diff(offsets), strict=True
    ):
        at = x.mean() - x.std() * offset / slope if slope > 1e-3 else np.nan
        boundaries.append(Boundary(between, float(at) if x.min() <= at <= x.max() else np.nan))
    along = np.linspace(x.min(), x.max(), 200)
    accuracy = float(model.score(standard(x), y))
    return Territories(order, boundaries, accuracy, along, model.predict_proba(standard(along)))
