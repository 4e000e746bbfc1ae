"""Options that are given more than once: lists add up, and of others the last one counts."""

from collections.abc import Mapping, Sequence
from typing import Any

from typer.core import TyperCommand

from rtbci.errors import warn
from rtbci.text import printable

# An option is a comma-separated list if `--help` shows its value as one of these.
_LISTS = {"LABELS", "CHANNELS", "PATTERNS", "NAMES", "TOPICS", "STATES", "MS", "DEGREES"}
_BY_CHANNEL = {"UNIT", "FACTOR"}  # lists where they name channels, as in G*=mV


class RepeatableCommand(TyperCommand):
    """A command for which `--move T1 --move T2` is `--move T1,T2`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = {
            flag: parameter
            for parameter in self.get_params(ctx)
            if parameter.param_type_name == "option" and not getattr(parameter, "is_flag", False)
            for flag in parameter.opts
        }
        return super().parse_args(ctx, _merged(args, options))


def _merged(arguments: Sequence[str], options: Mapping[str, Any]) -> list[str]:
    """`arguments`, where each repeat of an option carries all that it has come to so far."""
    merged: list[str] = []
    so_far: dict[str, str] = {}
    words = iter(arguments)
    for word in words:
        if word == "--":
            return [*merged, word, *words]
        flag, equals, attached = word.partition("=")
        option = options.get(flag)
        value = attached if equals else next(words, None) if option else None
        if option is None or value is None:
            merged.append(word)
            continue
        if option.name in so_far and not option.multiple:
            value = _combined(flag, option.metavar, so_far[option.name], value)
        so_far[option.name] = value
        merged += [flag, value]
    return merged


def _combined(flag: str, metavar: str | None, earlier: str, later: str) -> str:
    if later == earlier:
        return later
    by_channel = metavar in _BY_CHANNEL and "=" in earlier + later
    if metavar in _LISTS or by_channel:
        return f"{earlier},{later}"
    warn(printable(f"{flag} takes one value, so {later} is used and {earlier} is not."))
    return later
