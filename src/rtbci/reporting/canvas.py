"""Matplotlib figures in one style, without pyplot and without lasting global state."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatter, LogFormatterMathtext

_WIDTH_INCHES = 9.6
_DOTS_PER_INCH = 150
_INK, _SOFT = "#1b2430", "#566272"
# C0 to C6 stay apart for colour-blind readers; C7 is the grey for context.
_COLOURS = ["#1f6fb2", "#e07b00", "#1d9a6c", "#c4372f", "#8a5cc2", "#56b4e9", "#cc79a7", "#8993a1"]
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a channel may be called $x^
    "font.size": 9,
    "text.color": _INK,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.labelcolor": _SOFT,
    "axes.edgecolor": "#b9c2cd",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": _SOFT,
    "ytick.color": _SOFT,
    "grid.color": "#e6eaef",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "image.interpolation": "nearest",
}


@contextmanager
def canvas(height: float) -> Iterator[Figure]:
    """A page-wide figure. The style holds inside the block, whatever the user's matplotlibrc."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Names in a script that the bundled font lacks, or very long ones, are no fault.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure = Figure((_WIDTH_INCHES, height), dpi=_DOTS_PER_INCH, layout="constrained")
        FigureCanvasAgg(figure)
        yield figure


class _PlainLogFormatter(LogFormatter):
    """Labels the ticks that matplotlib would, as `0.01` and `100`, since mathtext is off."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(abs(x), pos) else ""


def to_png(figure: Figure) -> bytes:
    """Render a figure. Call it inside `canvas`."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(_PlainLogFormatter())
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(_PlainLogFormatter())
    buffer = io.BytesIO()
    FigureCanvasAgg(figure).print_png(buffer)  # `savefig` would draw it twice
    return buffer.getvalue()
