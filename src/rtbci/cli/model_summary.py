"""What a model expects and what it decodes, for `rtbci info`."""

import sys
from collections.abc import Iterator
from typing import Any

from rtbci.formats.summary import aligned
from rtbci.model import Model
from rtbci.model.upgrade import RECALIBRATING_ADDS
from rtbci.text import listing


def summarise_model(model: Model) -> dict[str, Any]:
    """The facts that `rtbci info --json` prints."""
    return {
        "format": "model",
        "rate": model.rate,
        "frame_rate": model.rate / model.hop,
        "n_channels": len(model.channels),
        "channels": model.channels,
        "unit": model.unit,
        "excluded": model.excluded,
        "switch": model.has_switch,
        "speed": model.has_speed,
        "movements": model.movements,
        "fingers": model.fingers,
        "velocity": model.velocity,
        "at_chance": model.at_chance,
        "advice": RECALIBRATING_ADDS if model.description.is_version_1 else None,
    }


def advise_on(model: Model) -> None:
    """Tell the user of an earlier release's model what calibrating again would add."""
    if model.description.is_version_1:
        print(RECALIBRATING_ADDS, file=sys.stderr)


def model_lines(summary: dict[str, Any]) -> Iterator[str]:
    """The same facts as lines for a terminal."""
    unit = f"in {listing([summary['unit']])}" if summary["unit"] else "with no unit"
    named = ("movements", "fingers", "velocity")
    decoders = [name for name in ("switch", "speed", *named) if summary[name]]
    rows = [
        ("format", "model"),
        ("rate", f"{summary['rate']:g} Hz in, {summary['frame_rate']:.4g} frames a second out"),
        ("channels", f"{summary['n_channels']} {unit}: {listing(summary['channels'], 300)}"),
        ("decoders", listing(decoders)),
    ]
    lists = [key for key in (*named, "excluded", "at_chance") if summary[key]]
    rows += [(key.replace("_", " "), listing(summary[key])) for key in lists]
    if summary["advice"]:
        rows.append(("advice", summary["advice"]))
    return aligned(rows)
