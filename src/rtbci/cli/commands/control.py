"""`rtbci control`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtbci.cli import wire
from rtbci.errors import InputError

if TYPE_CHECKING:
    from rtbci.wire.control import Command

_COMMANDS = "pause, resume, sensitivity LEVEL or load MODEL"


def control(
    endpoint: Annotated[
        str, typer.Argument(metavar="ENDPOINT", help="What `rtbci run --control` was given.")
    ],
    command: Annotated[str, typer.Argument(metavar="COMMAND", help=f"{_COMMANDS}.")],
    value: Annotated[
        str | None,
        typer.Argument(
            metavar="[LEVEL|MODEL]",
            help="False activations to allow per minute of rest; or a model's file.",
        ),
    ] = None,
    key: wire.Key = None,
    server_key: wire.ServerKey = None,
) -> None:
    """Pause or resume a running service, set its sensitivity, or have it load another model.

    It returns once the command has taken effect.
    """
    from rtbci.wire.control import Remote
    from rtbci.wire.security import is_local

    Remote(endpoint, key, server_key).send(_command(command, value, is_local(endpoint)))


def _command(name: str, value: str | None, same_machine: bool) -> "Command":
    from rtbci.wire.control import Load, Pause, Resume, SetSensitivity

    match name.casefold(), value:
        case "pause", None:
            return Pause()
        case "resume", None:
            return Resume()
        case "sensitivity", str(level):
            return SetSensitivity(_number(level))
        case "load", str(model):
            # The service has a working folder of its own. Through a tunnel it has other files too.
            is_here = same_machine and Path(model).exists()
            return Load(str(Path(model).resolve()) if is_here else model)
    raise InputError(f"After the endpoint, give one of: {_COMMANDS}.")


def _number(text: str) -> float:
    try:
        level = float(text.replace(",", "."))
    except ValueError:
        level = math.nan
    if not math.isfinite(level):
        raise InputError(
            f"{text} is not a level. Give the false activations to allow per minute of rest, "
            "such as 2 or 0.5."
        )
    return level
