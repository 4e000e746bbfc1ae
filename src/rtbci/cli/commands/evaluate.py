"""`rtbci evaluate`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli import cohorts
from rtbci.cli.reading import Reader, with_reader
from rtbci.cli.writing import Overwrite
from rtbci.files import Kind, check_outputs


@with_reader
def evaluate(
    model: Annotated[
        Path,
        typer.Argument(
            metavar="MODEL", help="From `rtbci calibrate`; or a folder with each subject's own."
        ),
    ],
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Recordings with events or targets; or a cohort, as a folder or a list file.",
        ),
    ],
    reader: Reader,
    report: Annotated[
        Path | None,
        typer.Option(metavar="HTML", help="Also write a report; for a cohort, into this folder."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    each: cohorts.Each = False,
    only: cohorts.Only = None,
    jobs: cohorts.Jobs = None,
    scheduler: cohorts.Scheduler = None,
) -> None:
    """Score a model on new recordings, by the labels and channels that it was calibrated with."""
    from rtbci import calibration
    from rtbci.cli.calibrating import print_figures, progress_display
    from rtbci.model import load_model
    from rtbci.workflows.cohorts.scoring import evaluate_member

    if cohort := cohorts.find_cohort(files, reader, each, only, jobs, scheduler, model.is_dir()):
        if not model.is_dir():
            load_model(model)  # one message for a bad model, and not one for each member
        reports = cohort.outputs(report, Kind.REPORT, [model], overwrite)
        cohort.run(partial(evaluate_member, reader, model, reports), as_json, mean=True)
        return
    check_outputs([(report, Kind.REPORT)], [model, *reader.inputs(files)], overwrite)
    loaded, recordings = load_model(model), [reader(file) for file in files]
    with progress_display() as progress:
        result = calibration.evaluate(loaded, recordings, progress)
        if report:
            result.write_report(report, overwrite=True)
    if as_json:
        print(json.dumps(result.scores.to_dict()))
    else:
        print_figures(result, "Decoded as a live run would")
