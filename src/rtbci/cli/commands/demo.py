"""`rtbci demo`."""

from contextlib import suppress
from typing import Annotated

import typer

from rtbci.cli import wire
from rtbci.cli.stopping import interrupt_on_signals
from rtbci.errors import InputError

_SECONDS, _SECONDS_WITH_MONITOR, _MOST_SECONDS = 20, 120, 3600


def demo(
    seconds: Annotated[
        float | None,
        typer.Option(
            "--seconds",
            metavar="N",
            help=f"How long to decode: {_SECONDS}, or {_SECONDS_WITH_MONITOR} with --monitor.",
        ),
    ] = None,
    monitor: Annotated[bool, typer.Option("--monitor", help="Show it on a web page too.")] = False,
    publish: Annotated[
        str | None,
        typer.Option(
            "--publish",
            metavar="ENDPOINT",
            help=f"By default {wire.DEFAULT_ENDPOINT}, or any free port if that is taken.",
        ),
    ] = None,
) -> None:
    """See it work on a simulated brain, with no hardware and no download."""
    if seconds is None:
        seconds = _SECONDS_WITH_MONITOR if monitor else _SECONDS
    if not 0 < seconds <= _MOST_SECONDS:
        raise InputError(f"Give --seconds above 0 and up to {_MOST_SECONDS}, not {seconds:g}.")
    wire.say("rtbci demo: a simulated person moves their fingers, and rtbci decodes the brain.")
    with suppress(KeyboardInterrupt), interrupt_on_signals():
        from rtbci.cli.demo_table import DemoTable
        from rtbci.cli.terminal import Terminal
        from rtbci.workflows.demo.session import run_demo

        run_demo(seconds, publish, monitor, DemoTable(), Terminal())
        watch = "" if monitor else "`rtbci demo --monitor` draws it live; "
        wire.say("")
        wire.say(f"Next: {watch}`rtbci train --simulate` trains a model.")
