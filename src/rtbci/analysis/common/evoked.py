"""Whether an average of trials holds anything but noise."""

from collections.abc import Sequence

import numpy as np

from rtbci.analysis.common.statistics import discoveries, divide
from rtbci.channels import find_channels
from rtbci.types import Bools, Floats, Numbers

FEW_TRIALS = 12  # with fewer, a response on one electrode among many cannot pass the test

_FLIPS = 4999


def response_p(trials: Floats) -> Floats:
    """Per channel of `(trials, channels, samples)`, the chance that noise averages as large.

    Noise is as likely to have either sign, so the average's power is set against that of averages
    in which random trials are turned upside down. This assumes nothing of the noise's spectrum.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_FLIPS, len(trials)))
    p = np.full(trials.shape[1], np.nan)
    for channel, rows in enumerate(trials.swapaxes(0, 1)):
        scaled = np.nan_to_num(divide(rows, np.linalg.norm(rows, axis=0)))
        if scaled.shape[1] > len(scaled):  # the same products, from fewer columns
            scaled = np.linalg.qr(scaled.T).R.T
        if scaled.any():
            observed, flipped = (scaled.sum(axis=0) ** 2).sum(), ((signs @ scaled) ** 2).sum(axis=1)
            p[channel] = (np.count_nonzero(flipped >= observed * (1 - 1e-9)) + 1) / (_FLIPS + 1)
    return p


def responding(p: Floats) -> Bools:
    """Which of `p`, of any shape, pass at a false discovery rate of 5%. NaN takes no part."""
    found, tested = np.zeros(p.shape, dtype=np.bool_), np.isfinite(p)
    if tested.any():
        found[tested] = discoveries(p[tested])
    return found


def strength(trials: Floats) -> Floats:
    """Per channel, the power of the average over the power that noise leaves in it."""
    noise = trials.var(axis=0, ddof=1).mean(axis=-1) / len(trials)
    return divide((trials.mean(axis=0) ** 2).mean(axis=-1), noise)


def choose_focus(names: Sequence[str], asked: str | None, found: Numbers, power: Floats) -> str:
    """The channel that was asked for, else the strongest of those with the most responses."""
    if asked is not None:
        return names[find_channels([asked], names, "The analysis")[0]]
    return names[np.lexsort([np.nan_to_num(power), found])[-1]]
