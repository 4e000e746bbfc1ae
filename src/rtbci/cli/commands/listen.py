"""`rtbci listen`."""

import json
import time
from typing import Annotated

import typer

from rtbci.cli import wire
from rtbci.cli.stopping import stop_on_signals
from rtbci.text import split_list


def listen(
    endpoint: Annotated[
        str, typer.Argument(metavar="[ENDPOINT]", help="Where the service publishes.")
    ] = wire.DEFAULT_ENDPOINT,
    topics: Annotated[
        str,
        typer.Option("--topics", metavar="TOPICS", help="Which to print; there is also `signal`."),
    ] = "frame,event,epoch,status",
    newest: Annotated[
        bool, typer.Option("--newest", help="When behind, skip to the newest frame.")
    ] = False,
    seconds: Annotated[
        float | None, typer.Option("--seconds", metavar="N", min=0, help="End after this long.")
    ] = None,
    key: wire.Key = None,
    server_key: wire.ServerKey = None,
) -> None:
    """Print messages as they are on the wire, one a line, until the service stops or Ctrl-C.

    Missed messages and silence are reported on stderr.
    """
    with stop_on_signals() as stop:
        from rtbci.wire.messages import encode
        from rtbci.wire.subscriber import Gap, Quiet, Subscriber

        end = time.monotonic() + (float("inf") if seconds is None else seconds)
        reason = ""
        with Subscriber(
            endpoint, split_list(topics), newest=newest, key=key, server_key=server_key
        ) as subscriber:
            while not (stop.is_set() or subscriber.finished or time.monotonic() > end):
                item = subscriber.receive(0.1)
                if isinstance(item, Gap):
                    wire.say(f"Missed {item.missed} messages of the topic {item.of}.")
                elif isinstance(item, Quiet):
                    if item.reason != reason:
                        wire.say(f"Nothing from {subscriber.endpoint}: {item.reason}.")
                    reason = item.reason
                elif item is not None:
                    print(_in_ascii(encode(item).decode()), flush=True)
                    reason = ""


def _in_ascii(line: str) -> str:
    """The same JSON, in characters that no terminal acts on and every code page has."""
    if line.isascii() and line.isprintable():
        return line
    return "".join(c if " " <= c <= "~" else json.dumps(c)[1:-1] for c in line)
