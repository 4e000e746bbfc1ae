"""Calibrating to files: the model, and its report."""

from collections.abc import Sequence
from pathlib import Path

from rtbci.calibration import Calibration, Recipe, calibrate
from rtbci.formats import Recording
from rtbci.workflows.operator import Operator


def calibrate_and_save(
    recordings: Sequence[Recording],
    recipe: Recipe,
    out: Path,
    report: Path | None,
    operator: Operator,
    idle: Sequence[Recording] = (),
) -> Calibration:
    """Calibrate, write the model to `out` and any `report`, and hand the result to `operator`.

    Both paths must have been through `check_outputs`.
    """
    with operator.progress() as progress:
        result = calibrate(recordings, recipe, progress, idle=idle)
        result.model.save(out, overwrite=True)
        if report:
            progress("Drawing the report", 0)
            result.write_report(report, overwrite=True)
    operator.calibrated(result)
    operator.say(f"Wrote {out}" + (f" and {report}" if report else ""))
    return result
