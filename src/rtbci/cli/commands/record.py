"""`rtbci record`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.reading import Names, Scale, Unit
from rtbci.errors import InputError, RunError


def record(
    stream: Annotated[
        str, typer.Option("--stream", metavar="NAME", help="The signal; see `rtbci streams`.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="XDF", help="The file to write.")],
    markers: Annotated[
        str | None,
        typer.Option(
            "--markers",
            metavar="NAME",
            help="The stream of markers; by default the signal's name with -markers added.",
        ),
    ] = None,
    kinematics: Annotated[
        str | None,
        typer.Option(
            "--kinematics", metavar="NAMES", help="Further streams, such as a dataglove's."
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option("--seconds", metavar="N", help="Stop after this much signal, not at Ctrl-C."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file if it exists.")
    ] = False,
    unit: Unit = None,
    scale: Scale = None,
    names: Names = None,
) -> None:
    """Record LSL streams to XDF, across restarts of their senders.

    Samples are stored as they came; --unit, --scale and --names are noted in the file, and
    applied whenever rtbci reads it.
    """
    from rtbci.cli.stopping import stop_on_signals
    from rtbci.layout import Overrides
    from rtbci.lsl.outlets import marker_name
    from rtbci.service.live import LiveLoop
    from rtbci.service.taps.recorder import Recorder, StopWhenDone
    from rtbci.text import printable, split_list

    def say(message: str) -> None:
        if message != recorder.failure:  # which ends the command, and is said then
            print(printable(message), file=sys.stderr)

    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds {seconds:g} would record nothing. Give a positive number.")
    markers = markers or marker_name(stream)
    with stop_on_signals() as stop:
        recorder = Recorder(
            out, overwrite=overwrite, markers=markers, kinematics=split_list(kinematics)
        )
        taps = [recorder, StopWhenDone(recorder, seconds, stop)]
        overrides = Overrides(unit, scale, names)
        LiveLoop(stream, markers=markers, overrides=overrides, taps=taps, say=say).run(stop)
    if recorder.failure or not recorder.seconds:
        raise RunError(recorder.summary())
    say(recorder.summary())
