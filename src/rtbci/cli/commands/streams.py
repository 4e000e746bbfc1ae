"""`rtbci streams`."""

import json
import sys
from typing import Annotated

import typer

from rtbci.errors import InputError


def streams(
    wait: Annotated[
        float, typer.Option("--wait", metavar="SECONDS", help="How long to listen for answers.")
    ] = 1.5,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON list.")] = False,
) -> None:
    """List the LSL streams in sight, with the channels and units that rtbci would take."""
    from rtbci.lsl.survey import NOTHING_VISIBLE, survey, survey_lines

    if not 0 < wait <= 600:
        raise InputError(f"--wait {wait:g} is no time to listen. Give up to 600 seconds.")
    found = survey(wait)
    if as_json:
        print(json.dumps(found))
    elif found:
        print("\n\n".join("\n".join(survey_lines(stream)) for stream in found))
    if not found:
        print(NOTHING_VISIBLE, file=sys.stderr)
