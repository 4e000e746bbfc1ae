"""Cross-validation in time order: every frame is decoded by a model that never saw its stretch."""

import math
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np
from scipy import ndimage

from rtbci.calibration.data.collect import chunks, joined
from rtbci.calibration.data.truth import UNKNOWN, Truth
from rtbci.decoders.bank import Bank, Decoders
from rtbci.decoders.features import Outputs
from rtbci.dsp.settings import Settings
from rtbci.dsp.signals import Signals
from rtbci.types import Bools

FOLDS: Final = 4
MARGIN_S: Final = 1.5  # left out on each side of a held-out stretch: longer than any lag
_NEAR_S = 5.0


class Fold(NamedTuple):
    """A stretch of frames, and those to fit on for it."""

    held_out: Bools
    others: Bools


def split(truth: Truth, frame_rate: float) -> list[Fold]:
    """A fold for each stretch.

    The stretches hold about equal amounts of movement, so that a long rest leaves none of them
    empty. They meet in a rest where there is one near, so a few movements give fewer stretches.
    Each idle rest is shared out among them, so that every fit has some of it, as the last one will.
    """
    n = len(truth.label)
    weight = np.cumsum((truth.label > 0) + 1e-3 * (truth.label != UNKNOWN) + 1e-6)
    cuts = np.searchsorted(weight, weight[-1] * np.arange(1, FOLDS) / FOLDS).tolist()
    rests = [run[0] for run in ndimage.find_objects(ndimage.label(truth.label == 0)[0])]
    middles = [(rest.start + rest.stop) // 2 for rest in rests if 0 < rest.start < rest.stop < n]
    for place, cut in enumerate(cuts if middles else ()):
        nearest = min(middles, key=lambda middle: abs(middle - cut))
        cuts[place] = nearest if abs(nearest - cut) <= _NEAR_S * frame_rate else cut
    fold = np.searchsorted(sorted(set(cuts) - {0, n}), np.arange(n), side="right")
    n_folds = fold[-1] + 1
    for (idle,) in ndimage.find_objects(ndimage.label(truth.idle)[0]):
        length = idle.stop - idle.start
        fold[idle] = np.arange(length) * n_folds // length
    reach = 2 * math.ceil(MARGIN_S * frame_rate) + 1
    held_out = [fold == index for index in np.unique(fold)]
    return [Fold(frames, ~ndimage.maximum_filter1d(frames, reach)) for frames in held_out]


def truths_to_fit(truth: Truth, folds: Sequence[Fold]) -> list[Truth]:
    """For each fold what its fit may know, thresholds and selections included; and last, all."""
    return [*(truth.only(fold.others) for fold in folds), truth]


def cross_validate(
    folds: Sequence[Fold],
    fitted: Iterator[Decoders],
    signals: Signals,
    settings: Settings,
    n_fingers: int,
) -> Outputs:
    """Run the live decoders on each stretch. The next of `fitted` was fitted without it."""
    parts, places = [], []
    for fold in folds:
        frames = np.flatnonzero(fold.held_out)
        bank = Bank(next(fitted), settings, n_fingers)
        so_far = Signals._make(part[: frames[-1] + 1] for part in signals)
        outputs = joined([bank.process(chunk) for _, chunk in chunks(so_far)])
        parts.append(Outputs._make([*(part[frames] for part in outputs[:-1]), {}]))
        places.append(frames)
    order = np.argsort(np.concatenate(places))
    return Outputs._make([*(part[order] for part in joined(parts)[:-1]), {}])
