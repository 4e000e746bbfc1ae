"""`rtbci play`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.reading import Reader, with_reader


@with_reader
def play(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any format.")],
    reader: Reader,
    name: Annotated[
        str | None,
        typer.Option(
            "--name",
            metavar="NAME",
            help="The LSL stream's name; by default the file's. Events go to NAME-markers.",
        ),
    ] = None,
    loop: Annotated[
        bool, typer.Option("--loop", help="Repeat until Ctrl-C, with a gap at each seam.")
    ] = False,
    wait: Annotated[
        bool, typer.Option(help="Start only when a consumer connects, so that it misses nothing.")
    ] = True,
) -> None:
    """Play a recording into LSL in real time, as an amplifier would."""
    from rtbci.cli.stopping import stop_on_signals
    from rtbci.lsl.outlets import EXPOSURE
    from rtbci.lsl.player import Player
    from rtbci.text import printable

    recording = reader(file)
    if name is None:
        name = printable(file.stem).replace("'", "")
    with stop_on_signals() as stop, Player(recording, name, loop=loop, wait=wait) as player:
        print(
            f"Playing as the LSL stream {name}: {len(recording.channels)} channels at "
            f"{recording.rate:g} Hz, {recording.n_samples / recording.rate:.1f} s, with "
            f"{len(recording.events)} markers on {player.marker_name}.",
            file=sys.stderr,
        )
        print(EXPOSURE, file=sys.stderr)
        if wait:
            print("Waiting for a consumer, such as `rtbci run` or `rtbci record`.", file=sys.stderr)
        while not player.join(0.1) and not stop.is_set():
            pass
    print(f"Sent {player.sent} samples.", file=sys.stderr)
