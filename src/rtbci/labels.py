"""Which events a name stands for: the same rule for calibration, the analyses and live stages."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from rtbci.types import Event

FIELD_SEPARATOR = "/"

# A whole number with a fraction of zeros, or any number as printf pads it. `1.10` stays apart
# from `1.1`, as it may be the tenth trial of the first block.
_PADDED_NUMBER = re.compile(r"[+-]?\d{1,15}(\.0*|\.\d{4,}|\.\d+e[+-]?\d\d?)")


@lru_cache(maxsize=4096)
def label_key(label: str) -> str:
    """What two spellings of one label share: `Left  hand` and `left hand`, `1.000` and `1`."""
    key = " ".join(label.split()).casefold()
    if not _PADDED_NUMBER.fullmatch(key):
        return key
    number = float(key)
    return str(int(number)) if number.is_integer() else str(number)


def as_asked(events: Sequence[Event], names: Sequence[str]) -> list[Event]:
    """The events of one recording, where each that one of `names` stands for bears that name.

    A name stands for the events with that label or first field. If there are none, it stands for
    those that have it in a later field. Where two names fit an event, the narrower one wins.
    """
    asked = {label_key(name): name for name in names}
    leading = {label_key(text) for event in events for text in (event.label, *event.fields[:1])}
    renamed = []
    for event in events:
        later = [key for key in map(label_key, event.fields[1:]) if key not in leading]
        keys = [label_key(event.label), *later, *map(label_key, event.fields[:1])]
        name = next((asked[key] for key in keys if key in asked), event.label)
        renamed.append(event if name == event.label else replace(event, label=name))
    return renamed


def answers_to(label: str, name: str) -> bool:
    """Whether `name` is a marker's whole text, or one of the fields that were joined into it."""
    return label_key(name) in map(label_key, (label, *label.split(FIELD_SEPARATOR)))
