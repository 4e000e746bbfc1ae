"""Events from the trigger channels that are stored among a signal's channels."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from rtbci.errors import warn
from rtbci.formats.codes import Stretch, code_label, stretches
from rtbci.limits import MAX_EVENTS, DamagedError
from rtbci.text import listing
from rtbci.types import Event, Numbers

TRIGGER_BIT = "bit"  # the type of a line that only repeats one bit of another

_NAME = re.compile(
    r"(dig|pol|eeg)?(status|d?trig(ger)?s?|trg|ttl|markers?|events?|stim?|stimulus)"
    r"(channel|line|codes?|in|id|value(int)?|hardware)?\d*"
)
_PULLED_UP = (0xFF, 0xFF00, 0xFFFF, -1)  # what a port reads when nothing drives it
_MOST_CHANGES_HZ = 60
_WHOLE = 0.06  # a code that was scaled to a file's range comes back this close


def is_trigger(name: str, kind: str = "") -> bool:
    """Whether a channel's name or type is one of those that trigger lines have."""
    return any(_NAME.fullmatch(re.sub(r"[\W_]", "", text.casefold())) for text in (name, kind))


def trigger_events(
    path: Path, name: str, blocks: Iterable[Numbers], n_samples: int, rate: float
) -> list[Event]:
    """A moment for each step of the line `name` to a code that is not its idle one."""
    most = min(_MOST_CHANGES_HZ * n_samples / rate, n_samples / 2, MAX_EVENTS)
    try:
        found = stretches(blocks, max(round(most), 20))
    except DamagedError:  # an analog line, or inputs that were left open
        warn(
            f"The channel {listing([name])} of {path} changes too often to hold codes, so it "
            "gives no events. List them in a table, and give it with --events."
        )
        return []
    if all(abs(s.code - round(s.code)) < _WHOLE for s in found):
        found = [s._replace(code=round(s.code)) for s in found]
    else:
        found = [s._replace(code=float(f"{s.code:.6g}")) for s in found]
    idle = (0, _idle_code(found))
    return [Event(s.start / rate, 0.0, code_label(s.code)) for s in found if s.code not in idle]


def _idle_code(found: list[Stretch]) -> float:
    """The level that the line returns to. The first need not be it: a file may start in a pulse."""
    samples: Counter[float] = Counter()
    for stretch in found:
        samples[stretch.code] += stretch.length
    if not samples:
        return 0
    visits = Counter(stretch.code for stretch in found)
    longest, length = samples.most_common(1)[0]
    for code in _PULLED_UP:
        if visits[code] > visits[0] and (code == longest or 2 * visits[code] + 1 >= len(found)):
            return code
    if visits[0] > 1:
        return 0
    is_background = length > 0.75 * samples.total()
    is_between_all = len(visits) > 2 and 2 * visits[longest] >= len(found)
    return longest if is_background or is_between_all else 0
