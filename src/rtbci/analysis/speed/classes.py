"""Relabelling movements as slow, moderate or fast, and testing power between such classes."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import stats

from rtbci.analysis.speed.findings import OUTLIER, SPEEDS, ClassTest, Movement
from rtbci.analysis.speed.mixture import Mixture, fit_mixture
from rtbci.types import Floats

_LEAST_MOVEMENTS = 12
_LEAST_TESTED = 3


def class_values(movements: list[Movement], by: str) -> Floats:
    """What the mixture is fitted to: each movement's mean `speed`, or its `duration`."""
    return np.array([m.duration if by == "duration" else abs(m.velocity) for m in movements])


def relabel(
    movements: list[Movement], by: str, least_posterior: float, notes: list[str]
) -> tuple[list[Movement], Mixture | None]:
    """The movements with their speed classes, if three can be told apart."""
    values = class_values(movements, by)
    if len(values) < _LEAST_MOVEMENTS:
        notes.append(f"There are no speed classes: they take {_LEAST_MOVEMENTS} movements or more.")
        return movements, None
    mixture = fit_mixture(values, len(SPEEDS))
    classes = mixture.classify(values, least_posterior) if mixture else np.empty(0, dtype=np.int64)
    if not mixture or len(set(classes[classes >= 0])) < len(SPEEDS):
        notes.append(f"There are no speed classes: the {by}s do not fall into three groups.")
        return movements, None
    simpler = filter(None, (fit_mixture(values, count) for count in range(1, len(SPEEDS))))
    if any(other.bic(values) < mixture.bic(values) for other in simpler):
        notes.append(f"The speed classes are doubtful: fewer than three fit the {by}s better.")
    names = [*(SPEEDS[::-1] if by == "duration" else SPEEDS), OUTLIER]
    labelled = [replace(m, speed_class=names[k]) for m, k in zip(movements, classes, strict=True)]
    return labelled, mixture


def compare_classes(powers: Mapping[str, Floats], n_channels: int) -> list[list[ClassTest]]:
    """For each channel, Mann-Whitney's U between all pairs of `(stretches, channels)`."""
    tests: list[list[ClassTest]] = [[] for _ in range(n_channels)]
    tested = [name for name, values in powers.items() if len(values) >= _LEAST_TESTED]
    for first, second in combinations(tested, 2):
        for own, u, p in zip(
            tests, *stats.mannwhitneyu(powers[second], powers[first]), strict=True
        ):
            own.append(ClassTest(first, second, float(u), float(p)))
    return tests


def rise_p(moving: Floats, still: Floats) -> Floats:
    """Per channel, the one-sided Mann-Whitney p-value that power is higher in movement."""
    return stats.mannwhitneyu(moving, still, alternative="greater").pvalue
