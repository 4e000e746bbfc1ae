"""The options of every command that opens recordings."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtbci.errors import InputError

if TYPE_CHECKING:
    from rtbci.formats import Recording

Unit = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="The real unit of the neural channels (V, mV, uV, nV), or by channel: G*=mV,ainp1=V.",
    ),
]
Scale = Annotated[
    str | None,
    typer.Option(
        "--scale",
        metavar="FACTOR",
        help="Multiply the neural channels, or by channel: G*=0.25. Counts become microvolts.",
    ),
]
Names = Annotated[
    str | None,
    typer.Option("--names", metavar="NAMES", help="A name for each channel, in place of its own."),
]


@dataclass(frozen=True)
class Reader:
    """`rtbci.read` with the file options of the command line. Each field is one option."""

    stream: Annotated[
        str | None,
        typer.Option("--stream", metavar="NAME", help="Which signal of a file that holds several."),
    ] = None
    rate: Annotated[
        float | None,
        typer.Option(
            "--rate",
            metavar="HZ",
            help="The rate of a file that states none, or which rate of an EDF with several.",
        ),
    ] = None
    events: Annotated[
        str | None,
        typer.Option(
            "--events",
            metavar="TABLE",
            help="Take events from this table; {name} stands for each recording's name.",
        ),
    ] = None
    unit: Unit = None
    scale: Scale = None
    names: Names = None

    def __call__(self, path: Path) -> "Recording":
        from rtbci.formats import read

        return read(path, **asdict(self))

    def inputs(self, files: Iterable[Path]) -> list[Path]:
        """Every file that belongs to the recordings `files`, and so may be read."""
        from rtbci.formats.companions import recording_files

        found = []
        for file in files:
            found += recording_files(file)
            if self.events:
                found.append(Path(self.events.replace("{name}", file.stem)))
        return found

    def refuse_shared_events(self, files: Iterable[Path]) -> None:
        """One table for several recordings would mislabel all but one of them."""
        if self.events and "{name}" not in self.events and len(set(files)) > 1:
            raise InputError(
                "--events names one table for several recordings. Give each its own, "
                "as in --events 'tables/{name}.csv'."
            )


def with_reader(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the file options, and pass them to its parameter `reader` as a `Reader`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reader"]
    added = inspect.signature(Reader).parameters

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        reader = Reader(**{name: arguments.pop(name) for name in added})
        lists = [value for value in arguments.values() if isinstance(value, list)]
        reader.refuse_shared_events(x for items in lists for x in items if isinstance(x, Path))
        command(**arguments, reader=reader)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *added.values())]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper
