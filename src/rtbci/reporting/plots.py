"""The kinds of figure that several reports share."""

from collections.abc import Collection, Mapping, Sequence
from itertools import takewhile

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Normalize
from numpy.typing import ArrayLike

from rtbci.reporting.positions import Layout
from rtbci.text import printable
from rtbci.types import Floats

_NO_VALUE = "#e3e7ec"
_MOST_NAMES = 100


def draw_map(
    axes: Axes,
    layout: Layout,
    values: ArrayLike,
    title: str = "",
    *,
    label: str | None = "",
    signed: bool = False,
    limits: tuple[float, float] | None = None,
    marked: Collection[str] = (),
    names: bool = False,
) -> ScalarMappable:
    """One coloured disc per electrode; NaN is grey and crossed.

    `label` goes on the colour bar, and None leaves the bar out. `signed` centres a diverging scale
    on zero. `marked` electrodes get a ring. `names` writes each name on its disc.
    """
    placed = layout.placed
    shown, xy = np.asarray(values, dtype=np.float64)[placed], layout.xy[placed]
    electrodes = [name for name, flag in zip(layout.names, placed, strict=True) if flag]
    colours = matplotlib.colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad=_NO_VALUE)
    scale = ScalarMappable(Normalize(*(limits or _limits(shown, signed))), colours)
    faces, size = scale.to_rgba(shown), 0.92 * _spacing(xy)
    ringed = [name in marked for name in electrodes]
    discs = EllipseCollection(
        size, size, 0, units="xy", offsets=xy, offset_transform=axes.transData, facecolors=faces,
        edgecolors=["#1b2430" if ring else "#b9c2cd" for ring in ringed],
        linewidths=[2.0 if ring else 0.4 for ring in ringed],
    )  # fmt: skip
    axes.add_collection(discs)
    if names and len(electrodes) <= _MOST_NAMES:
        for short, (x, y), face in zip(_short_names(electrodes), xy, faces, strict=True):
            ink = "black" if face[:3] @ [0.3, 0.6, 0.1] > 0.5 else "white"
            axes.text(x, y, short, ha="center", va="center", size=5.5, color=ink, in_layout=False)
    else:
        axes.plot(*xy[np.isnan(shown)].T, "x", color="C7", markersize=3, markeredgewidth=0.6)
    axes.update_datalim(np.concatenate([xy - size / 2, xy + size / 2]))
    axes.margins(0.02)
    axes.set(aspect="equal", title=printable(title))
    axes.set_axis_off()
    if label is not None:
        axes.figure.colorbar(scale, ax=axes, label=label, shrink=0.75).outline.set_visible(False)
        axes.set_anchor("C")
    return scale


def _short_names(names: Sequence[str]) -> list[str]:
    """Names that fit on a disc. Long ones lose the words that they all begin with."""
    texts = [printable(name).rstrip(".") for name in names]
    shared = 0
    if len(texts) > 1 and max(map(len, texts)) > 6:
        alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
        shared = len("".join(letters[0] for letters in alike).rstrip("0123456789"))
    texts = [text[shared:] or text for text in texts]
    return [text if len(text) <= 6 else f"{text[:3]}…{text[-2:]}" for text in texts]


def draw_maps(
    panels: Sequence[Axes],
    layout: Layout,
    maps: Mapping[str, ArrayLike],
    *,
    label: str = "",
    signed: bool = False,
    limits: tuple[float, float] | None = None,
    marked: Collection[str] = (),
) -> None:
    """A row of titled maps on one scale, with one colour bar. See `draw_map`."""
    limits = limits or _limits(np.array(list(maps.values()), dtype=np.float64), signed)
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        scale = draw_map(
            axes,
            layout,
            values,
            title[:24],
            label=None,
            signed=signed,
            limits=limits,
            marked=marked,
        )
    bar = axes.figure.colorbar(scale, ax=list(panels), label=label, shrink=0.8, pad=0.015)
    bar.outline.set_visible(False)


def _limits(values: Floats, signed: bool) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return -float(signed), 1.0
    if signed:
        reach = np.abs(finite).max() or 1.0
        return -reach, reach
    return finite.min(), finite.max() if np.ptp(finite) else finite.max() + 1


def _spacing(xy: Floats) -> float:
    """A distance between neighbours at which few discs overlap and none vanishes."""
    points = np.unique(xy, axis=0)
    if len(points) < 2:
        return 1.0
    nearest = [np.partition(np.hypot(*(points - point).T), 1)[1] for point in points]
    return float(max(np.percentile(nearest, 20), np.ptp(points, axis=0).max() / 40))


def draw_confusion(axes: Axes, counts: ArrayLike, labels: Sequence[str], title: str = "") -> None:
    """A confusion matrix, true classes in rows, as a percentage of each row."""
    table = np.asarray(counts, dtype=np.float64)
    shares = 100 * table / np.maximum(table.sum(axis=1, keepdims=True), 1e-12)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    for (row, column), share in np.ndenumerate(shares):
        ink = "white" if share > 55 else "#1b2430" if share >= 0.5 else "#b9c2cd"
        axes.text(column, row, f"{share:.0f}", ha="center", va="center", size=8, color=ink)
    ticks = [printable(label)[:16] for label in labels]
    axes.set_xticks(range(len(ticks)), ticks, rotation=35, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(ticks)), ticks)
    axes.set(xlabel="decoded", ylabel="true", title=printable(title))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
