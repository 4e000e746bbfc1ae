"""`rtbci analyze attenuation`."""

from functools import partial
from typing import Annotated, Literal

import typer

from rtbci.cli.commands.analyze import shared
from rtbci.errors import InputError
from rtbci.text import printable, split_list


@shared.analysis_command(reference="none")
def attenuation(
    event: Annotated[
        str | None, typer.Option(metavar="LABELS", help="The GO cue. Required.")
    ] = None,
    reward: Annotated[
        str | None, typer.Option(metavar="LABELS", help="The event that ends a trial.")
    ] = None,
    drop_slowest: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of the longest trials to drop.")
    ] = 0.1,
    search: Annotated[
        str, typer.Option(metavar="LOW-HIGH", help="Where to look for the beta peak, in Hz.")
    ] = "15-30",
    peak: Annotated[
        float | None, typer.Option(metavar="HZ", help="Use this peak instead of the spectrum's.")
    ] = None,
    half_width: Annotated[
        float, typer.Option(metavar="HZ", help="The band reaches this far each side of the peak.")
    ] = 3.0,
    group: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=PATTERNS", help="A group of electrodes. Give it once for each."),
    ] = None,
    group_by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="A column of the electrode table; with --grid, row or column. [default: group]",
        ),
    ] = None,
    axis: Annotated[
        Literal["x", "y", "z"], typer.Option(help="The medio-lateral axis, for group boundaries.")
    ] = "x",
) -> shared.Analyse:
    """When beta amplitude falls around a cue, by electrode and by group."""
    from rtbci.analysis import analyze_attenuation

    return partial(
        analyze_attenuation,
        events=split_list(event),
        reward=split_list(reward),
        drop_slowest=drop_slowest,
        search_hz=shared.parse_band(search, "--search"),
        peak_hz=peak,
        half_width_hz=half_width,
        groups=_parse_groups(group or []),
        group_by=group_by,
        axis=axis,
    )


def _parse_groups(options: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for option in options:
        name, _, patterns = option.partition("=")
        if not name.strip() or not split_list(patterns):
            raise InputError(f"--group {printable(option)} is no group. Write it like arm=G0*,G10.")
        groups.setdefault(name.strip(), []).extend(split_list(patterns))
    return groups
