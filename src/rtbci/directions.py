"""Cued directions, which stand in for a velocity channel where the person cannot move."""

from collections.abc import Sequence
from typing import Final

from rtbci.errors import InputError
from rtbci.labels import label_key
from rtbci.text import listing

# Each direction's axis, and its sign there.
_DIRECTIONS = {
    "left": ("x", -1.0),
    "right": ("x", 1.0),
    "down": ("y", -1.0),
    "up": ("y", 1.0),
    "back": ("z", -1.0),
    "forward": ("z", 1.0),
}
PLANE: Final = ("left", "right", "up", "down")


def axes_of(labels: Sequence[str]) -> tuple[str, ...]:
    """The axes that these directions span. Raises InputError if they are not directions."""
    if not labels or any(label_key(label) not in _DIRECTIONS for label in labels):
        raise InputError(
            f"With --directions, give --move some of {listing(_DIRECTIONS)}. "
            f"It has: {listing(labels)}."
        )
    return tuple(sorted({_DIRECTIONS[label_key(label)][0] for label in labels}))


def nearest_direction(way: Sequence[float], labels: Sequence[str]) -> int:
    """The place among `labels` of the direction closest to `way`, which has their axes."""
    vectors = [vector_of(label, axes_of(labels)) for label in labels]
    along = [sum(a * b for a, b in zip(vector, way, strict=True)) for vector in vectors]
    return along.index(max(along))


def vector_of(label: str, axes: Sequence[str]) -> list[float]:
    """The unit velocity that a direction asks for."""
    own, sign = _DIRECTIONS[label_key(label)]
    return [sign if axis == own else 0.0 for axis in axes]
