"""Choosing, decoder by decoder, between the old weights and the adapted ones."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from scipy import ndimage

from rtbci.calibration.adapting.decoders import adapt_decoders
from rtbci.calibration.data.truth import Truth
from rtbci.calibration.progress import Progress, Stage
from rtbci.calibration.scoring.figures import Scores, score
from rtbci.calibration.scoring.validation import FOLDS, cross_validate, split, truths_to_fit
from rtbci.calibration.threads import fits_at_once, side_by_side
from rtbci.decoders.bank import Decoders
from rtbci.decoders.features import Outputs
from rtbci.dsp.signals import Signals
from rtbci.model import Model, Task

_HANDICAP = FOLDS / (FOLDS - 1)  # held-out weights have seen less of today than the saved ones
_LEAST_MARGIN_GAIN = 0.05  # movements caught less rest that is on, for which a lower AUC is taken
_TITLES = {
    "switch": "the switch",
    "kinematics": "speed, flexion or velocity",
    "movement": "the classifier",
}


class Choice(NamedTuple):
    """The decoders to save, which of them have their old weights, and how they did held out."""

    decoders: Decoders
    kept: tuple[str, ...]
    outputs: Outputs
    scores: Scores


def choose_decoders(
    model: Model, signals: Signals, truth: Truth, task: Task, progress: Progress | None, cores: int
) -> Choice:
    """Adapt every decoder, and go back to the old weights of any that does worse for it.

    The switch gates the other decoders, so it is chosen first, and they are compared behind it.
    """
    trial = _Trial(model, signals, truth, task, progress, cores)
    candidates = trial.candidates
    changed = candidates.changed
    kept = []
    if "switch" in changed and _old_switch_wins(trial.scores(changed), trial.scores([])):
        kept.append("switch")

    networks = [name for name in changed if name != "switch"]
    old, new = trial.scores([*kept, *networks]), trial.scores(kept)
    if "kinematics" in changed and _is_clearly_worse(
        old, new, "speed_r", "flexion_r", "velocity_r"
    ):
        kept.append("kinematics")
    # A classifier is right or wrong for a whole movement, so a lead of one may well be chance.
    # Where the kinematics have just shown that nothing has moved, any lead will do.
    n_movements = ndimage.label(truth.label > 0)[1]
    lead = -_gain(old, new, "movement_accuracy") * n_movements
    if "movement" in changed and lead > (0 if "kinematics" in kept else 1):
        kept.append("movement")
    return Choice(candidates.keeping(kept), tuple(kept), *trial.held_out(kept))


def kept_notice(kept: Sequence[str]) -> str:
    """What to tell the operator of `Choice.kept`."""
    return (
        f"The old weights did better for {' and for '.join(_TITLES[name] for name in kept)}, so "
        "the new model keeps them, with today's levels."
    )


def _old_switch_wins(old: Scores, new: Scores) -> bool:
    """An old switch may rank the frames well, and yet be deaf or stuck at its threshold."""
    margin_gain = _gain(old, new, "hit_rate") - _gain(old, new, "rest_moving")
    return _is_clearly_worse(old, new, "auc") and margin_gain < _LEAST_MARGIN_GAIN


def _is_clearly_worse(old: Scores, new: Scores, *names: str) -> bool:
    """Whether they are worse in all, and one falls that much further short of 1 than it did."""
    shortfalls = {name: 1 - (old.figures.get(name) or 0.0) for name in names}
    losses = (-_gain(old, new, name) > (_HANDICAP - 1) * shortfalls[name] for name in names)
    return _gain(old, new, *names) < 0 and any(losses)


def _gain(old: Scores, new: Scores, *names: str) -> float:
    pairs = [(old.figures.get(name), new.figures.get(name)) for name in names]
    return sum(b - a for a, b in pairs if a is not None and b is not None)


class _Trial:
    """Adapts once without each stretch, however many selections are then tried out on it."""

    def __init__(
        self,
        model: Model,
        signals: Signals,
        truth: Truth,
        task: Task,
        progress: Progress | None,
        cores: int,
    ) -> None:
        self._model = model
        self._signals = signals
        self._truth = truth
        self._task = task
        self._settings = model.description.settings
        self._folds = split(truth, self._settings.frame_rate)
        stage = Stage(progress, "Adapting", len(self._folds) + 1)
        adapt = partial(adapt_decoders, model, signals, task=task)
        knowns = truths_to_fit(truth, self._folds)
        with side_by_side(adapt, knowns, fits_at_once(signals, cores)) as adapted:
            *self._by_fold, self.candidates = stage.counting(adapted)
        self._tried: dict[frozenset[str], tuple[Outputs, Scores]] = {}

    def held_out(self, keeping: Collection[str]) -> tuple[Outputs, Scores]:
        key = frozenset(keeping)
        if key not in self._tried:
            task, settings = self._task, self._settings
            fitted = (candidates.keeping(keeping) for candidates in self._by_fold)
            outputs = cross_validate(
                self._folds, fitted, self._signals, settings, len(task.fingers)
            )
            scores = score(outputs, self._truth, task, settings.frame_rate, self._model.has_switch)
            self._tried[key] = outputs, scores
        return self._tried[key]

    def scores(self, keeping: Collection[str]) -> Scores:
        return self.held_out(keeping)[1]
