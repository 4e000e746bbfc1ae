"""The order and the timing of cues."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from rtbci.errors import InputError
from rtbci.text import listing
from rtbci.types import REST

PAUSE: Final = "pause"
END: Final = "end"
_REST_JITTER = 1 / 3


@dataclass(frozen=True)
class CuedTrial:
    """A rest, and then a movement."""

    rest_s: float
    label: str
    move_s: float


def plan_trials(
    labels: Sequence[str], rounds: int, move_s: float, rest_s: float, rng: np.random.Generator
) -> list[CuedTrial]:
    """Rounds in which each label comes once, in random order, after a rest of random length.

    Rounds keep the labels balanced wherever a run is cut short or split for validation. The random
    rests keep the subject from anticipating, and the decoder from learning a rhythm.
    """
    keys = [label.casefold() for label in labels]
    if not keys or len(set(keys)) < len(keys) or {REST, PAUSE, END} & set(keys):
        raise InputError(
            f"Cannot cue {listing(labels)}. Name each movement once with --move, and none of them "
            f"{REST}, {PAUSE} or {END}."
        )
    return [
        CuedTrial(rest_s * rng.uniform(1 - _REST_JITTER, 1 + _REST_JITTER), labels[index], move_s)
        for _ in range(rounds)
        for index in rng.permutation(len(labels))
    ]
