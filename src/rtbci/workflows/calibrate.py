"""Calibrating to files: the model, and its report."""

from collections.abc import Sequence
from pathlib import Path

from rtbci.calibration import Adaptation, Calibration, Recipe, adapt, calibrate
from rtbci.formats import Recording
from rtbci.model import Model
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
    operator.calibrated(result)
    _finish(result, out, report, operator)
    return result


def adapt_and_save(
    model: Model,
    recordings: Sequence[Recording],
    out: Path,
    report: Path | None,
    operator: Operator,
    idle: Sequence[Recording] = (),
    exclude: Sequence[str] = (),
) -> Adaptation:
    """The same, from an earlier model."""
    with operator.progress() as progress:
        result = adapt(model, recordings, progress, idle=idle, exclude=exclude)
    result.model.save(out, overwrite=True)
    operator.adapted(result)
    _finish(result, out, report, operator)
    return result


def _finish(
    result: Calibration | Adaptation, out: Path, report: Path | None, operator: Operator
) -> None:
    """The report takes seconds to draw, so the model and its figures do not wait for it."""
    if report:
        with operator.progress() as progress:
            progress("Drawing the report", 0)
            result.write_report(report, overwrite=True)
    operator.say(f"Wrote {out}" + (f" and {report}" if report else ""))
