"""Signed r² maps, their overlap, and delays. These describe all trials and feed no classifier."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import stats

from rtbci.analysis.common import statistics
from rtbci.analysis.interactions.features import Beta, Broadband, finger_r2, project
from rtbci.analysis.interactions.findings import Overlap
from rtbci.types import Bools, Floats, Ints


def signed_maps(beta: Beta, broadband: Broadband, labels: Ints, seed: int) -> dict[str, Floats]:
    """Each kind of map, as `(movements, channels)`."""
    coherence, rest = beta.coherence(seed), labels == 0
    # One angle for both sides of a contrast: each class's own would favour the smaller class.
    contrasts = [labels == label for label in range(1, labels.max() + 1)]
    projected = [
        statistics.signed_r2(project(coherence, coherence[moving | rest]), moving, rest)
        for moving in contrasts
    ]
    maps = {
        "broadband": finger_r2(broadband.amplitude, labels),
        "beta": finger_r2(beta.amplitude, labels),
        "coherence": np.array(projected),
        "correlation": finger_r2(broadband.correlation(seed), labels),
    }
    maps["coherence"][:, seed] = maps["correlation"][:, seed] = np.nan
    return maps


def overlaps(maps: Floats, names: Sequence[str]) -> list[Overlap]:
    """For each pair of movements."""
    return [
        Overlap(names[a], names[b], *statistics.map_overlap(maps[a], maps[b]))
        for a, b in combinations(range(len(names)), 2)
    ]


def delays(broadband: Broadband, seed: int, moving: Bools, lags: Ints) -> tuple[Floats, Floats]:
    """The mean correlation with the seed as `(lags, channels)`, and the lag of each one's peak.

    A peak counts if it holds over trials, allowing for the lags and channels that were searched,
    and does not lie at an end of the search.
    """
    trials = np.stack([broadband.correlation(seed, lag)[moving] for lag in lags.tolist()], axis=1)
    mean, columns = trials.mean(axis=0), np.arange(trials.shape[2])
    peak = mean.argmax(axis=0)
    error = trials[:, peak, columns].std(axis=0, ddof=1) / np.sqrt(len(trials))
    p = stats.t.sf(statistics.divide(mean[peak, columns], error), len(trials) - 1)
    found = (p * mean.size < statistics.ALPHA) & (peak > 0) & (peak < len(lags) - 1)
    mean[:, seed], found[seed] = np.nan, False
    return mean, np.where(found, lags[peak], np.nan)
