"""`rtbci analyze matched`."""

from functools import partial
from typing import Annotated

import typer

from rtbci.cli.commands.analyze import shared
from rtbci.cli.commands.analyze.trial_options import Conditions, Focus, parse_numbers
from rtbci.text import split_list

_EDGES = "-2.3,-1.3,-0.3,0,0.6"


@shared.analysis_command(reference="none")
def matched(
    event: Annotated[
        str | None,
        typer.Option(metavar="LABELS", help="Movement onsets, one label a direction. Required."),
    ] = None,
    angles: Annotated[
        str | None, typer.Option(metavar="DEGREES", help="The direction of each label: 0,45,90.")
    ] = None,
    conditions: Conditions = None,
    edges: Annotated[
        str,
        typer.Option(
            metavar="SECONDS",
            help="When hold, delay, reaction and movement start, and when the movement ends.",
        ),
    ] = _EDGES,
    cue: Annotated[
        str | None, typer.Option(metavar="LABELS", help="The event that starts the delay.")
    ] = None,
    go: Annotated[
        str | None, typer.Option(metavar="LABELS", help="The event that starts the reaction.")
    ] = None,
    speed: Annotated[
        str | None, typer.Option(metavar="CHANNEL", help="Hand speed, to time its peak.")
    ] = None,
    mains: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="0 for no notches. [default: 60 or 50, by the spectrum]"),
    ] = None,
    focus: Focus = None,
) -> shared.Analyse:
    """The movement signal, cleared of what the hold, delay and reaction already held."""
    from rtbci.analysis import analyze_matched

    return partial(
        analyze_matched,
        events=split_list(event),
        angles=parse_numbers(angles, "--angles", "0,45,90") if angles else (),
        conditions=split_list(conditions),
        edges=parse_numbers(edges, "--edges", _EDGES, 5),
        cue=split_list(cue),
        go=split_list(go),
        speed=speed,
        mains_hz=mains,
        focus=focus,
    )
