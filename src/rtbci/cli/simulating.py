"""The options that `train` and `practice` share for the simulated person."""

from typing import Annotated

import typer

from rtbci.errors import InputError

Day = Annotated[
    int,
    typer.Option(
        metavar="N",
        min=1,
        help="With --simulate: after day 1, the grid has moved and gains differ.",
    ),
]


def check_source(stream: str | None, simulate: bool, day: int) -> None:
    """Raise InputError unless the options say where the signal comes from."""
    if not (stream or simulate):
        raise InputError(
            "Name the amplifier's LSL stream with --stream (`rtbci streams` lists them), or try "
            "it without one: --simulate."
        )
    if day > 1 and not simulate:
        raise InputError("--day is for the simulated person. Leave it out, or give --simulate.")
