"""`rtbci bridge`."""

import sys
from typing import Annotated

import typer


def bridge(
    listen: Annotated[
        str, typer.Option("--listen", metavar="IP:PORT", help="Where BCI2000 connects.")
    ] = "127.0.0.1:1897",
    name: Annotated[
        str,
        typer.Option(
            "--name", metavar="NAME", help="The LSL stream's name. Markers go to NAME-markers."
        ),
    ] = "BCI2000",
    markers: Annotated[
        str | None,
        typer.Option(
            "--markers",
            metavar="STATES",
            help="States whose changes become markers such as StimulusCode=2. "
            "By default StimulusCode and TargetCode.",
        ),
    ] = None,
    insecure: Annotated[
        bool,
        typer.Option("--insecure", help="Allow --listen beyond this machine, for any sender."),
    ] = False,
) -> None:
    """Send BCI2000's signal and states on through LSL.

    It receives BCI2000's SignalSharing: start the bridge, set the parameter ShareDataIOFilter to
    its address, list states in ShareDataIOFilterStates, and press Set Config.
    """
    from rtbci.bridge.server import Bridge
    from rtbci.cli.stopping import stop_on_signals
    from rtbci.lsl.outlets import EXPOSURE
    from rtbci.text import split_list

    def say(message: str) -> None:
        print(message, file=sys.stderr)

    with stop_on_signals() as stop, Bridge(listen, name, say, split_list(markers), insecure) as it:
        host, port = it.address
        say(f"Listening on {host}:{port}. Put that in BCI2000's ShareDataIOFilter and Set Config.")
        say(EXPOSURE)
        while not stop.is_set():
            it.poll()
