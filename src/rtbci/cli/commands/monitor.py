"""`rtbci monitor`."""

from typing import Annotated

import typer

from rtbci.cli import wire


def monitor(
    endpoint: Annotated[
        str, typer.Argument(metavar="[ENDPOINT]", help="Where the service publishes.")
    ] = wire.DEFAULT_ENDPOINT,
    port: Annotated[
        int,
        typer.Option(
            "--port", metavar="PORT", min=0, max=65535, help="The page's port; 0 takes any."
        ),
    ] = 8750,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    control: Annotated[
        str | None,
        typer.Option("--control", metavar="ENDPOINT", help="Show buttons that send commands here."),
    ] = None,
    key: wire.Key = None,
    server_key: wire.ServerKey = None,
) -> None:
    """Watch a running service on a local web page, until Ctrl-C."""
    from rtbci.cli.page import announce
    from rtbci.cli.stopping import stop_on_signals
    from rtbci.monitor.feed import TOPICS
    from rtbci.monitor.server import Server, listen_on, url_of
    from rtbci.wire.control import Remote
    from rtbci.wire.subscriber import Subscriber

    def connect() -> Subscriber:
        return Subscriber(endpoint, TOPICS, key=key, server_key=server_key)

    connect().close()  # a bad endpoint or key is refused here, not on the page
    remote = Remote(control, key, server_key) if control else None
    with stop_on_signals() as stop, listen_on(port) as listener:
        announce(url_of(listener), browser=browser)
        Server(connect, remote=remote).serve(listener, stop)
