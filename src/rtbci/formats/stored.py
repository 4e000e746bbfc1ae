"""What the module of one format is asked for, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from rtbci.channels import channel_key
from rtbci.errors import InputError
from rtbci.formats.recording import Fetch, Targets
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.layout import Channel, Overrides
from rtbci.limits import DamagedError
from rtbci.text import listing, printable
from rtbci.text_files import opened
from rtbci.types import Event

T = TypeVar("T")


@dataclass(frozen=True)
class Request:
    """A file, and the user's answers to the questions that it may raise."""

    path: Path
    stream: str | None = None
    rate: float | None = None

    def choose(
        self,
        options: Sequence[T],
        likely: Sequence[T],
        names: Callable[[T], Sequence[str]],
        summary: Callable[[T], str],
    ) -> T:
        """The option that `stream` names, or else the only likely one."""
        if not options:
            raise InputError(f"{self.path} holds no regularly sampled signal. Choose another file.")
        if self.stream is None:
            found = list(likely or options)
            problem = "holds several signals"
        else:
            key = channel_key(self.stream)
            found = [o for o in options if key == channel_key(names(o)[0])]
            found = found or [o for o in options if key in map(channel_key, names(o))]
            amount = "several signals" if found else "no signal"
            problem = f"has {amount} called {printable(self.stream)}"
        if len(found) == 1:
            return found[0]
        choices = "".join(f"\n  {listing(names(o)[:1])}  {summary(o)}" for o in options[:40])
        raise InputError(f"{self.path} {problem}. Choose one with --stream:{choices}")


@dataclass
class Stored:
    """A signal as its file holds it: not yet named, scaled or checked."""

    format: str
    timeline: SampleClock
    n_samples: int
    channels: list[Channel]
    fetch: Fetch  # stored values, less any offset
    events: list[Event] = field(default_factory=list)
    cut_off: bool = False
    targets: list[Targets] = field(default_factory=list)
    skipped: list[range] = field(default_factory=list)
    distrusted: list[range] = field(default_factory=list)
    commands: list[tuple[int, str]] = field(default_factory=list)
    bad: Sequence[int] = ()
    spare: dict[str, Fetch] = field(default_factory=dict)
    positions: Sequence[tuple[float, ...]] = ()  # one a channel, empty where it is not known
    triggers: list[Event] | None = None  # None leaves it to `read` to find the trigger channels
    overrides: Overrides | None = None  # corrections that the file itself carries


def read_bytes(path: Path, offset: int, size: int) -> bytes:
    """Exactly `size` bytes. Unlike a memory map, this leaves nothing resident."""
    with opened(path) as file:
        file.seek(offset)
        content = file.read(size)
    if len(content) < size:
        raise DamagedError("it ends too early")
    return content
