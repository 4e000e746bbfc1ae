"""Finding LSL streams by name, and saying what there is when that fails."""

import sys
import time
from collections.abc import Callable, Collection, Sequence
from types import ModuleType
from typing import Any

from rtbci.errors import InputError, RunError
from rtbci.text import listing, printable
from rtbci.text_files import decode_field

ADVICE = (
    "Check that the amplifier's program is streaming, that both machines are on one subnet, and "
    "that no firewall blocks UDP 16571 or TCP and UDP 16572-16604."
)
_SETTLE_S = 0.3  # namesakes answer within this time of each other


def lsl() -> ModuleType:
    """pylsl, which is imported only here so that everything else works without liblsl."""
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise RunError(
            f"LSL cannot be loaded ({error}). Reinstall pylsl, or set PYLSL_LIB to liblsl."
        ) from None
    return pylsl


def local_clock() -> Callable[[], float]:
    """What reads the LSL clock most cheaply. A call into liblsl would also give up the GIL."""
    clock: Callable[[], float] = lsl().local_clock
    same = sys.platform == "linux" and time.monotonic() <= clock() <= time.monotonic()
    return time.monotonic if same else clock


def text_of(field: Callable[[], str]) -> str:
    """A field of a pylsl description, such as `found.name`. Not every sender writes UTF-8."""
    try:
        return field()
    except UnicodeDecodeError as error:
        return decode_field(error.object)


def visible_streams(wait_s: float = 1.5) -> list[Any]:
    """The pylsl description of every stream that answers. Only an inlet has the channel labels."""
    return sorted(lsl().resolve_streams(wait_s), key=lambda found: text_of(found.name))


def not_found(name: str, seen: Sequence[Any]) -> str:
    """Why the stream `name` cannot be opened, given the streams that were seen."""
    names = sorted({text_of(found.name) for found in seen})
    there = f"Visible streams: {listing(names, 20)}." if names else f"None is visible. {ADVICE}"
    return f"No LSL stream is named {printable(name)}. {there}"


class Finder:
    """Watches, in the background, for the stream with a given name or, failing that, source id."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._resolver: Any = None
        self._first_match: float | None = None

    def seen(self) -> list[Any]:
        """Every stream that is visible now."""
        self._resolver = self._resolver or lsl().ContinuousResolver(forget_after=3.0)
        return list(self._resolver.results())

    def rest(self) -> None:
        """Stop watching until asked again. It takes up to six of the 32 ports that LSL has."""
        self._resolver = self._first_match = None

    def matches(self) -> list[Any]:
        """Every visible stream that answers to the name."""
        seen = self.seen()
        named = [found for found in seen if text_of(found.name) == self.name]
        return named or [found for found in seen if text_of(found.source_id) == self.name]

    def poll(self, ignore: Collection[str] = ()) -> Any | None:
        """The one match whose uid is not in `ignore`, or None as yet. Refuses several."""
        matches = [found for found in self.matches() if found.uid() not in ignore]
        if not matches:
            self._first_match = None
            return None
        self._first_match = self._first_match or time.monotonic()
        if time.monotonic() - self._first_match < _SETTLE_S:
            return None
        if len(matches) > 1:
            each = sorted(
                f"{text_of(m.source_id) or '?'} on {text_of(m.hostname)}" for m in matches
            )
            raise InputError(
                f"{len(matches)} LSL streams are named {printable(self.name)}: {listing(each)}. "
                "Stop all but one, or give its source id in place of the name."
            )
        return matches[0]


def find_stream(name: str, timeout_s: float = 10.0) -> Any:
    """The pylsl description of the one stream called `name`."""
    finder, deadline = Finder(name), time.monotonic() + timeout_s
    try:
        while (found := finder.poll()) is None:
            if time.monotonic() > deadline and not finder.matches():
                raise InputError(not_found(name, finder.seen()))
            time.sleep(0.02)
    finally:
        finder.rest()
    return found
