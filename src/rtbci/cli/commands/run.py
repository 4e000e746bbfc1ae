"""`rtbci run`."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli import wire
from rtbci.cli.page import announce
from rtbci.cli.reading import Names, Scale, Unit
from rtbci.cli.stopping import interrupt_on_signals, stop_on_signals
from rtbci.errors import InputError, warn
from rtbci.files import Kind, check_outputs
from rtbci.text import split_list


def run(
    model: wire.ModelFile,
    stream: Annotated[
        str, typer.Option("--stream", metavar="NAME", help="The LSL signal's name or source id.")
    ],
    markers: Annotated[
        str | None, typer.Option("--markers", metavar="NAME", help="An LSL stream of markers.")
    ] = None,
    publish: Annotated[
        str, typer.Option("--publish", metavar="ENDPOINT", help="Where ZeroMQ subscribers connect.")
    ] = wire.DEFAULT_ENDPOINT,
    record: Annotated[
        Path | None,
        typer.Option("--record", metavar="XDF", help="Record signal, markers and frames."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let --record replace a file.")
    ] = False,
    kinematics: Annotated[
        str | None,
        typer.Option("--kinematics", metavar="NAMES", help="Further LSL streams to record."),
    ] = None,
    lsl_out: Annotated[
        str | None,
        typer.Option(
            "--lsl-out",
            metavar="NAME",
            help="Also send frames as this LSL stream, open to the network.",
        ),
    ] = None,
    monitor: Annotated[bool, typer.Option("--monitor", help="Show the run on a web page.")] = False,
    control: Annotated[
        str | None,
        typer.Option("--control", metavar="ENDPOINT", help="Take commands, such as pause, here."),
    ] = None,
    paused: Annotated[
        bool, typer.Option("--paused", help="Send invalid frames until the command `resume`.")
    ] = False,
    unit: Unit = None,
    scale: Scale = None,
    names: Names = None,
    key: wire.Key = None,
    allow: wire.Allow = None,
    insecure: wire.Insecure = False,
) -> None:
    """Decode an LSL stream and publish the frames, until Ctrl-C.

    It may start before the amplifier, and it resumes by itself when the amplifier returns.
    """
    if monitor and key:
        raise InputError(
            "--monitor has no key of its own. Leave it out, and start "
            "`rtbci monitor ENDPOINT --key FILE --server-key FILE` beside this run."
        )
    if paused and not control:
        warn("Without --control, nothing can resume this run.")
    check_outputs([(record, Kind.RECORDING)], [model, key, *wire.allowed(allow)], overwrite)
    with suppress(KeyboardInterrupt), interrupt_on_signals(), ExitStack() as stack:
        from rtbci.cli.model_summary import advise_on
        from rtbci.model import load_model
        from rtbci.workflows.service import Service

        loaded = load_model(model)
        service = Service(
            loaded,
            stream,
            markers=markers,
            publish=publish,
            control=control,
            paused=paused,
            record=record,
            overwrite=overwrite,
            kinematics=split_list(kinematics),
            lsl_out=lsl_out,
            unit=unit,
            scale=scale,
            names=names,
            key=key,
            allow=wire.allowed(allow),
            insecure=insecure,
            say=wire.say,
        )
        if monitor:
            from rtbci.monitor.launch import MonitorProcess

            commands = service.control_endpoint
            stack.enter_context(
                MonitorProcess(service.endpoint, on_served=announce, control=commands)
            )
        with stop_on_signals() as stop:
            if service.control_endpoint:
                wire.say(f"Taking commands on {service.control_endpoint}.")
            wire.say(f"Ready: publishing on {service.endpoint}, looking for the stream {stream}.")
            advise_on(loaded)
            with service:
                service.wait(stop=stop)
        for line in service.summary():
            wire.say(line)
