"""Cross-validation in time order: every frame is decoded by a model that never saw its stretch."""

from collections.abc import Callable
from itertools import pairwise
from typing import Final

import numpy as np
from scipy import ndimage

from rtbci.calibration.data.collect import chunks, joined
from rtbci.calibration.data.truth import UNKNOWN, Truth
from rtbci.decoders.bank import Bank, Decoders, Outputs
from rtbci.dsp.frontend import Signals
from rtbci.types import Bools

FOLDS: Final = 4
MARGIN_S: Final = 1.5  # left out on each side of a held-out stretch: longer than any lag
_NEAR_S = 5.0


def split(truth: Truth, frame_rate: float) -> list[tuple[slice, Bools]]:
    """Each held-out stretch, and the frames to fit on for it.

    The stretches hold about equal amounts of movement, so that a long rest leaves none of them
    empty. They meet in a rest where there is one near, so a few movements give fewer stretches.
    """
    n = len(truth.label)
    weight = np.cumsum((truth.label > 0) + 1e-3 * (truth.label != UNKNOWN) + 1e-6)
    cuts = np.searchsorted(weight, weight[-1] * np.arange(1, FOLDS) / FOLDS).tolist()
    rests = [run[0] for run in ndimage.find_objects(ndimage.label(truth.label == 0)[0])]
    middles = [(rest.start + rest.stop) // 2 for rest in rests if 0 < rest.start < rest.stop < n]
    for place, cut in enumerate(cuts if middles else ()):
        nearest = min(middles, key=lambda middle: abs(middle - cut))
        cuts[place] = nearest if abs(nearest - cut) <= _NEAR_S * frame_rate else cut
    frames, margin = np.arange(n), MARGIN_S * frame_rate
    return [
        (slice(start, stop), (frames < start - margin) | (frames >= stop + margin))
        for start, stop in pairwise(sorted({0, *cuts, n}))
    ]


def cross_validate(
    fit: Callable[[Truth], Decoders],
    signals: Signals,
    truth: Truth,
    frame_rate: float,
    n_fingers: int,
) -> Outputs:
    """Fit anew for each stretch, thresholds and selections included, and run the live decoders."""
    parts = []
    for held_out, others in split(truth, frame_rate):
        bank = Bank(fit(truth.only(others)), frame_rate, n_fingers)
        so_far = Signals._make(part[: held_out.stop + 1] for part in signals)
        outputs = joined([bank.process(chunk) for _, chunk in chunks(so_far)])
        parts.append(Outputs._make([*(part[held_out] for part in outputs[:-1]), {}]))
    return joined(parts)
