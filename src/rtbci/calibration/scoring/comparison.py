"""An old model and its adaptation, side by side."""

from rtbci.calibration.scoring.figures import HEADLINES
from rtbci.calibration.scoring.scored import Scored
from rtbci.calibration.scoring.summary import rows

OLD_IS_BETTER = (
    "The old model did better on these recordings than the adapted one. Keep to it, or record "
    "more and adapt again."
)


def old_is_better(old: Scored, new: Scored) -> bool:
    """By the decoders' main figures or, where there is only rest, by how much of it stays quiet."""
    gains = [
        after - before
        for name in HEADLINES.values()
        if (before := old.figures.get(name)) is not None
        and (after := new.figures.get(name)) is not None
    ]
    return sum(gains) < 0 if gains else _quiet_share(new) < _quiet_share(old)


def _quiet_share(result: Scored) -> float:
    return (result.figures["valid"] or 0) - (result.figures.get("rest_moving") or 0)


def compared_rows(old: Scored, new: Scored) -> list[tuple[str, str, str]]:
    """Each figure's name, and its old and new value as text."""
    return [(a.figure, a.value, b.value) for a, b in zip(rows(old), rows(new), strict=True)]
