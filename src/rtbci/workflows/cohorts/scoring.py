"""Calibration and evaluation of one member of a cohort. They run in a worker, and print nothing.

The paths that they write have been through `check_outputs`.
"""

from collections.abc import Callable
from pathlib import Path

from rtbci.calibration import Evaluation, Recipe, calibrate, evaluate
from rtbci.calibration.scoring.summary import verdicts
from rtbci.errors import warn
from rtbci.formats import Recording
from rtbci.model import load_model
from rtbci.workflows.cohorts.members import own_model
from rtbci.workflows.cohorts.running import Findings, Member


def calibrate_member(
    reader: Callable[[Path], Recording],
    recipe: Recipe,
    models: dict[str, Path],
    reports: dict[str, Path],
    member: Member,
) -> Findings:
    """Fit and save the member's model. `models` and `reports` are paths by member's name."""
    result = calibrate([reader(file) for file in member.files], recipe)
    result.model.save(models[member.name], overwrite=True)
    return _findings(result, models[member.name], reports.get(member.name))


def evaluate_member(
    reader: Callable[[Path], Recording], model: Path, reports: dict[str, Path], member: Member
) -> Findings:
    """Score `model`, or the member's own if `model` is a folder."""
    chosen = own_model(model, member) if model.is_dir() else model
    result = evaluate(load_model(chosen), [reader(file) for file in member.files])
    return _findings(result, chosen, reports.get(member.name))


def _findings(result: Evaluation, model: Path, report: Path | None) -> Findings:
    if report:
        result.write_report(report, overwrite=True)
    for verdict in verdicts(result):
        warn(verdict)
    summary = {**result.figures, "at_chance": ",".join(result.at_chance) or "none"}
    return Findings(summary | {"model": model.name}, result.scores.to_dict())
