"""Signal that would count twice: within the recordings given, or in both fitting and scoring."""

from collections.abc import Sequence

from rtbci.errors import warn
from rtbci.formats import Recording
from rtbci.formats.excerpts import find_excerpts, find_overlaps, take_excerpts
from rtbci.model import Model
from rtbci.model.description import MAX_EXCERPTS, Description, Excerpt
from rtbci.text import printable


def without_repeats(
    recordings: Sequence[Recording], after: Sequence[Recording] = ()
) -> list[Recording]:
    """`recordings` less those that are an earlier one again. Any other overlap gets a warning.

    `after` are further earlier ones, which have been compared with each other already.
    """
    together = [*after, *recordings]
    repeats: set[int] = set()
    for overlap in find_overlaps(together) if recordings else ():
        if overlap.later < len(after) or repeats & {overlap.earlier, overlap.later}:
            continue
        first, second = together[overlap.earlier], together[overlap.later]
        names = printable(f"{first.info.name} and {second.info.name}")
        if overlap.whole and _labels(first) == _labels(second):
            repeats.add(overlap.later)
            warn(f"{names} are the same recording, given twice. It is used once.")
        else:
            warn(
                f"{names} hold the same signal, at least in part. What is given twice counts "
                "twice, so the figures may be too good. Leave one of them out."
            )
    return [
        recording for place, recording in enumerate(recordings, len(after)) if place not in repeats
    ]


def excerpts_of(recordings: Sequence[Recording], description: Description) -> tuple[Excerpt, ...]:
    """What `description` knows its recordings by, and `recordings` too."""
    in_use = [name for name in description.channels if name not in description.excluded]
    new = [excerpt for recording in recordings for excerpt in take_excerpts(recording, in_use)]
    return (*description.excerpts, *new)[-MAX_EXCERPTS:]


def seen_before(model: Model, recordings: Sequence[Recording]) -> list[Recording]:
    """Those of `recordings` that the model was fitted on. A version 1 model cannot tell."""
    excerpts = model.description.excerpts
    return [recording for recording in recordings if find_excerpts(excerpts, recording).any()]


def _labels(recording: Recording) -> list[str]:
    return [event.label for event in recording.events]
