"""`rtbci info`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.reading import Reader, with_reader


@with_reader
def info(
    file: Annotated[Path, typer.Argument(help="A recording, or a model (.rtbci).")],
    reader: Reader,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show the rate, channels, events and gaps of a recording, or what a model decodes."""
    from rtbci.workflows.cohorts.members import MODEL_SUFFIX

    if file.suffix.lower() == MODEL_SUFFIX:
        from rtbci.cli.model_summary import model_lines, summarise_model
        from rtbci.model import load_model

        summary = summarise_model(load_model(file))
        lines = model_lines(summary)
    else:
        from rtbci.formats.summary import summarise, summary_lines

        summary = summarise(reader(file))
        lines = summary_lines(summary)
    print(json.dumps(summary) if as_json else "\n".join(lines))
