"""Whether the recordings hold enough to fit and to validate the decoders."""

from typing import Final

import numpy as np

from rtbci.calibration.data.task import target_names
from rtbci.calibration.data.truth import FITTING_SETTLE_S, Truth
from rtbci.calibration.regressor import MIN_FRAMES
from rtbci.calibration.scoring.validation import split
from rtbci.errors import InputError, warn
from rtbci.model import Task
from rtbci.text import listing, printable
from rtbci.types import Bools

MIN_SECONDS: Final = 8.0
ADVISED_MOVEMENTS: Final = 10


def check_enough(truth: Truth, trusted: Bools, task: Task, frame_rate: float) -> bool:
    """Refuse what cannot be calibrated, and say whether there can be a switch."""
    if (seconds := trusted.sum() / frame_rate) < MIN_SECONDS:
        raise InputError(
            f"Only {seconds:.1f} s of the signal can be used, and calibration needs "
            f"{MIN_SECONDS:g} s at the very least. Record a few minutes."
        )
    training = [frames & trusted for _, frames in split(truth, frame_rate)]
    _check_targets(truth, training, task)
    settled = truth.settled(task, FITTING_SETTLE_S) & trusted
    rest, move = settled & (truth.label == 0), settled & (truth.label > 0)
    if any((kind & frames).sum() < MIN_FRAMES for kind in (rest, move) for frames in training):
        found = f"{rest.sum() / frame_rate:.1f} s of rest and {move.sum() / frame_rate:.1f} s"
        problem = f"There are {found} of movement: too little, or all in one place, for a switch."
        if task.rest or task.move:
            hint = " Events without a length last until the next event." if task.cued else ""
            raise InputError(f"{problem} Record rest and movement in turns.{hint}")
        warn(f"{problem} The model has none, so nothing holds its outputs still at rest.")
        return False
    seen = set(truth.label[move].tolist())
    if missing := [name for place, name in enumerate(task.move) if place + 1 not in seen]:
        raise InputError(
            f"No usable signal lies within the events {listing(missing)}. Leave them out."
        )
    moving = truth.label > 0
    if (count := int((moving[1:] & ~moving[:-1]).sum() + moving[0])) < ADVISED_MOVEMENTS:
        warn(f"There are only {count} movements, so the figures are rough. Record 30 or more.")
    return True


def _check_targets(truth: Truth, training: list[Bools], task: Task) -> None:
    for name, values in zip(target_names(task), truth.targets.T, strict=True):
        finite = values[np.isfinite(values)]
        if not len(finite) or not np.ptp(finite):
            raise InputError(
                f"The channel {printable(name)} never changes, so it cannot be decoded. "
                "Check the sensor, or leave it out."
            )
    known = np.isfinite(truth.targets).all(axis=1)
    if any((known & frames).sum() < MIN_FRAMES for frames in training):
        raise InputError("The target channels are missing nearly all the time. Record them again.")
