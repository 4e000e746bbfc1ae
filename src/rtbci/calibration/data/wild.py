"""Wild samples in a target channel, as a dataglove gives when a packet or a contact fails."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from rtbci.errors import warn
from rtbci.text import listing, printable
from rtbci.types import Bools, Floats

_MEDIAN_S = 0.15  # removes lone samples from the usual range, however many there are
_USUAL_PERCENTILES = (2, 98)
_BEYOND = 1.5  # widths of the usual range
_SUDDEN = 0.25  # of the way out, in one frame; a hand needs longer
_BRIDGED_S = 0.3


def without_wild(targets: Floats, names: Sequence[str], frame_rate: float, where: str) -> Floats:
    """`(frames, names)` with the wild stretches mended, and a warning if there were any."""
    targets, found = targets.copy(), []
    for name, values in zip(names, targets.T, strict=True):
        if (wild := find_wild(values, frame_rate)).any():
            found.append(f"{name} ({ndimage.label(wild)[1]})")
            values[:] = _mended(values, wild, frame_rate)
    if found:
        warn(
            f"{printable(where)} has wild values, far outside the channel's range, so many times: "
            f"{listing(found)}. They are neither fitted nor scored. Check the sensor."
        )
    return targets


def find_wild(values: Floats, frame_rate: float) -> Bools:
    """The frames that jump far out of the channel's usual range, and the frames beside them."""
    wild = np.zeros(len(values), np.bool_)
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return wild
    finite = values[known]
    steady = ndimage.median_filter(finite, 2 * round(_MEDIAN_S * frame_rate / 2) + 1, mode="mirror")
    low, high = np.percentile(steady, _USUAL_PERCENTILES)
    if low == high:  # a channel that is nearly always still has no usual range to leave
        return wild
    # A finger that seldom moves leaves its usual range too, but gradually, and so widens it.
    for run in _excursions(finite, low, high):
        if not _is_sudden(finite, run, (low + high) / 2):
            low, high = min(low, finite[run].min()), max(high, finite[run].max())
    for run in _excursions(finite, low, high):
        wild[known[run]] = True
    return wild


def _excursions(values: Floats, low: float, high: float) -> list[slice]:
    """Each stretch far outside a range, with the frame on either side."""
    far = np.maximum(low - values, values - high) > _BEYOND * (high - low)
    runs = ndimage.find_objects(ndimage.label(far)[0])
    return [slice(max(run.start - 1, 0), run.stop + 1) for (run,) in runs]


def _is_sudden(values: Floats, run: slice, middle: float) -> bool:
    """Whether it jumps both out and back, where the recording shows both."""
    steps = np.diff(values[run])
    rise, fall = steps.max(), -steps.min()
    at_an_end = run.start == 0 or run.stop >= len(values)
    jump = max(rise, fall) if at_an_end else min(rise, fall)
    return bool(jump >= _SUDDEN * np.abs(values[run] - middle).max())


def _mended(values: Floats, wild: Bools, frame_rate: float) -> Floats:
    """`values` with a straight line across each short wild stretch, and NaN in a long one."""
    sound = np.flatnonzero(np.isfinite(values) & ~wild)
    values = np.where(wild, np.nan, values)
    if len(sound):
        runs = ndimage.label(wild)[0]
        short = np.flatnonzero(wild & (np.bincount(runs) <= _BRIDGED_S * frame_rate)[runs])
        values[short] = np.interp(short, sound, values[sound])
    return values
