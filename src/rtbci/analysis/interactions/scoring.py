"""The accuracy of each feature set, and what shuffled labels would give."""

import numpy as np

from rtbci.analysis.common.statistics import monte_carlo_p
from rtbci.analysis.interactions.classifier import FEATURE_SETS, Design, cross_validate
from rtbci.analysis.interactions.findings import TITLES, Classification, Score
from rtbci.types import Bools, Floats, Ints


def classify(
    design: Design, labels: Ints, n_shuffles: int, notes: list[str]
) -> dict[str, Classification]:
    """Cross-validate with the true labels, and then in just the same way with shuffled ones."""
    anything = _by_chance(design, labels, labels >= 0, n_shuffles)
    # With rest shuffled too, few features would be kept, and chance would seem to vary too little.
    fingers = _by_chance(design, labels, labels > 0, n_shuffles)
    results = {}
    for name, predicted in cross_validate(design, labels).items():
        if empty := predicted.n_features.count(0):
            notes.append(
                f"{TITLES[name]}: in {empty} of the folds no feature told a movement from rest, "
                "so every trial there counts as rest."
            )
        overall, switch, finger = accuracies(predicted.scores, labels).tolist()
        results[name] = Classification(
            confusion=confusion(predicted.scores, labels),
            overall=_score(overall, anything[name][:, 0]),
            rest_or_movement=_score(switch, anything[name][:, 1]),
            which_finger=_score(finger, fingers[name][:, 2]),
            n_features=predicted.n_features,
        )
    return results


def _by_chance(design: Design, labels: Ints, among: Bools, count: int) -> dict[str, Floats]:
    """`accuracies` for each of `count` shuffles of some trials' labels, within their folds."""
    rng, shuffled = np.random.default_rng(0), labels.copy()
    results = {name: np.empty((count, 3)) for name in FEATURE_SETS}
    for index in range(count):
        for fold in range(len(design.broadbands)):
            rows = among & (design.folds == fold)
            shuffled[rows] = rng.permutation(labels[rows])
        for name, predicted in cross_validate(design, shuffled).items():
            results[name][index] = accuracies(predicted.scores, shuffled)
    return results


def _score(accuracy: float, null: Floats) -> Score:
    if not len(null):
        return Score(accuracy, np.nan, np.nan)
    return Score(accuracy, float(null.mean()), monte_carlo_p(null, accuracy))


def confusion(scores: Floats, labels: Ints) -> Ints:
    """Counts with the true class in rows and the highest score in columns."""
    counts = np.zeros((scores.shape[1],) * 2, dtype=np.int64)
    np.add.at(counts, (labels, scores.argmax(axis=1)), 1)
    return counts


def accuracies(scores: Floats, labels: Ints) -> Floats:
    """Balanced accuracy over all classes, for rest against movement, and among the movements."""
    counts, moving = confusion(scores, labels), labels > 0
    switch = np.add.reduceat(np.add.reduceat(counts, [0, 1], axis=0), [0, 1], axis=1)
    fingers = confusion(scores[moving, 1:], labels[moving] - 1)
    return np.array([np.mean(np.diag(c) / c.sum(axis=1)) for c in (counts, switch, fingers)])
