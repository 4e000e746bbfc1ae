"""The `rtbci` command: finds the subcommand, and turns failures into messages and exit codes."""

import atexit
import errno
import gc
import io
import os
import stat
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from rtbci import __version__
from rtbci.cli.compiling import compiling_shown
from rtbci.cli.repeats import RepeatableCommand
from rtbci.errors import DataWarning, InputError, RunError
from rtbci.privacy import anonymous_reports
from rtbci.text import printable

_NEW_OBJECTS = 20_000  # between two garbage collections

# Each is a module of `commands` that holds a function, or a Typer group, of the same name.
COMMANDS = (
    "demo", "info", "calibrate", "evaluate", "replay", "run", "listen", "train", "monitor",
    "streams", "play", "record", "bridge", "keys", "control", "adapt", "practice", "analyze",
    "recipes", "simulate",
)  # fmt: skip


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rtbci {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Run this Python file first, for its plug-ins."),
    ] = None,
    anonymous: Annotated[
        bool, typer.Option("--anonymous", help="Keep file names and the date out of reports.")
    ] = False,
) -> None:
    """Decode movement from brain signals, live or from files. Start with `rtbci demo`.

    Research software, not a medical device.
    """
    context.with_resource(anonymous_reports(anonymous))
    for path in plugin or ():
        from rtbci.plugins import add_file

        add_file(path)


def _build(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        command = getattr(import_module(f"rtbci.cli.commands.{name}"), name)
        if isinstance(command, typer.Typer):
            for subcommand in command.registered_commands:
                subcommand.cls = RepeatableCommand
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=RepeatableCommand)(command)
    return app


def _say(kind: str, message: object) -> None:
    lines = "\n".join(printable(line) for line in str(message).split("\n"))
    print(f"{kind}: {lines}", file=sys.stderr)


def _fail(message: object, code: int) -> NoReturn:
    _say("error", message)
    sys.exit(code)


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls that an invalid argument, as it does a bad file name and much else."""
    if sys.platform != "win32" or error.errno != errno.EINVAL:
        return isinstance(error, BrokenPipeError)
    with suppress(OSError):
        return error.filename is None and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return False


def _run(arguments: Sequence[str]) -> None:
    try:
        _build(arguments)(args=list(arguments), prog_name="rtbci")
    except SystemExit:
        if sys.stdout:  # `pythonw` has none
            sys.stdout.flush()  # a closed pipe must show here, and not as Python exits
        raise


@cache
def _collect_seldom() -> None:
    """Or Python goes through all of numba and SciPy again and again as they load, and at exit."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command. Exit 0 on success, 2 for a fault in the input, 1 for a failure."""
    arguments = sys.argv[1:] if arguments is None else arguments
    _collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not exist in a pipe's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), compiling_shown():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            _run(arguments)
        except InputError as error:
            _fail(error, 2)
        except RunError as error:
            _fail(error, 1)
        except OSError as error:
            if not _is_closed_pipe(error):
                _fail(error if error.filename else error.strerror or error, 1)
            # The reader has gone, as with `| head`. Python would complain again on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
