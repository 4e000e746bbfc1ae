"""Self-contained HTML reports: text, tables, figures and electrode maps."""

from rtbci.reporting.page import Report, format_cell
from rtbci.reporting.plots import draw_confusion, draw_map, draw_maps
from rtbci.reporting.positions import Layout, electrode_layout

__all__ = [
    "Layout",
    "Report",
    "draw_confusion",
    "draw_map",
    "draw_maps",
    "electrode_layout",
    "format_cell",
]
