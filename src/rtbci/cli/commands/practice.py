"""`rtbci practice`."""

import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli import wire
from rtbci.cli.reading import Names, Scale, Unit
from rtbci.cli.simulating import Day, check_source
from rtbci.cli.stopping import interrupt_on_signals
from rtbci.errors import InputError


def practice(
    model: wire.ModelFile,
    stream: Annotated[
        str | None,
        typer.Option("--stream", metavar="NAME", help="The LSL signal's name or source id."),
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Let a simulated person react to the feedback.")
    ] = False,
    day: Day = 1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="NAME", help="Write NAME.html and NAME-1.xdf; by default, the time."),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=1000, help="Of each target in a block. By default 10 in all."
        ),
    ] = None,
    blocks: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="Of trials.")] = 1,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="Adapt the model after each block.")
    ] = False,
    page: Annotated[
        bool, typer.Option(help="Show the task on the web page. Without it: words, and at once.")
    ] = True,
    publish: Annotated[
        str, typer.Option("--publish", metavar="ENDPOINT", help="Where ZeroMQ subscribers connect.")
    ] = wire.DEFAULT_ENDPOINT,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    unit: Unit = None,
    scale: Scale = None,
    names: Names = None,
) -> None:
    """Let the participant drive a task with the decoder, record it, and say how it went."""
    check_source(stream, simulate, day)
    stem = out or Path(time.strftime("practice-%Y%m%d-%H%M%S"))
    if not stem.name:
        raise InputError("--out names the session's files, not a folder. Give a name.")
    with interrupt_on_signals():
        from rtbci.cli.terminal import Terminal
        from rtbci.layout import Overrides
        from rtbci.model import load_model
        from rtbci.workflows.practice.session import Practice

        session = Practice(
            model=load_model(model),
            stream=stream or "",
            simulated_day=day if simulate else None,
            stem=stem.with_suffix("") if stem.suffix.casefold() in (".html", ".xdf") else stem,
            rounds=trials,
            blocks=blocks,
            adapt=adapt,
            overrides=Overrides(unit, scale, names),
            operator=Terminal(figures=not as_json),
        )
        session.check_files([model], overwrite)
        scores = session.run(publish, page=page)
    if simulate:
        wire.say("The signal is simulated, so these figures say nothing of a real brain.")
    if as_json:
        print(json.dumps({"blocks": [asdict(score) for score in scores]}))
        return
    for number, score in enumerate(scores, 1):
        print(f"Block {number}", *score.lines(), sep="\n  ")
