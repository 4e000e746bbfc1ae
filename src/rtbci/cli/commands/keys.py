"""`rtbci keys`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.wire import say
from rtbci.errors import InputError
from rtbci.text import split_list


def keys(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the key files go.")],
    names: Annotated[
        str, typer.Option("--names", metavar="NAMES", help="One key pair for each name.")
    ] = "server,client",
) -> None:
    """Make CURVE keys, readable by their owner only, for publishing beyond this machine."""
    from rtbci.wire.security import make_keys

    if not (wanted := split_list(names)):
        raise InputError("--names is empty. Give one name for each key pair, as in server,client.")
    for path in make_keys(folder, wanted):
        print(path)
    server, client = folder / (wanted[0] if wanted[1:] else "server"), folder / wanted[-1]
    say(f"Publish with: --key {server}.key_secret --allow {client}.key")
    say(f"Listen with:  --key {client}.key_secret --server-key {server}.key")
