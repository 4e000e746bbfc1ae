"""Aligning today's electrodes to the ones that a network was fitted on.

Half a minute cannot teach a network anew, but it can tell where each electrode's signal has gone.
So each one that the network reads is taken to be a mixture of today's electrodes near it. The
mixture is fitted through the unchanged network, by Gauss-Newton steps, and folded into its weights.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from rtbci.calibration.fit.linear import INNER_FOLDS
from rtbci.decoders.network import CLIP, NetworkWeights, memories
from rtbci.types import Bools, Floats, Ints, Numbers

_MOST_ELECTRODES, _NEAR = 32, 8
_MOST_FRAMES, _MOST_PICKS = 400, 512
_FRAMES_APART = 4  # closer frames say the same
_STEPS = 3
_ALIKE = 2.0  # prior variance of what all electrodes do alike, over that of what each does alone
_PENALTIES = (1e4, 3e3, 1e3, 3e2, 1e2, 3e1)


@dataclass(frozen=True)
class Mixture:
    """The old electrode `old[i]` is itself, and `share[i]` of today's `new[i]` besides."""

    old: Ints
    new: Ints
    share: Floats


def mixed(weights: NetworkWeights, mixture: Mixture) -> NetworkWeights:
    """The network that reads today's electrodes through `mixture`."""
    own, shared = _by_electrode(weights)
    result = own.copy()
    for old, new, share in zip(mixture.old, mixture.new, mixture.share, strict=True):
        result[..., new] += share * own[..., old]
    size = np.linalg.norm(result, axis=(0, 1))
    kept = np.argsort(-size, axis=None, kind="stable")[: min(_MOST_PICKS, np.count_nonzero(size))]
    rows, channels = np.unravel_index(kept, size.shape)
    is_own = np.arange(len(kept) + len(size)) < len(kept)
    return replace(
        weights,
        pick_features=np.concatenate([rows, np.arange(len(size))]),
        pick_channels=np.concatenate([channels, np.zeros(len(size), np.int64)]),
        own_and_shared=np.array([is_own, ~is_own]),
        linear=np.concatenate([result[:, :, rows, channels], shared], axis=2),
    )


class Aligner:
    """One network and today's features. `goal` is `(frames, outputs)`, and NaN where unknown.

    With `classes`, the outputs are logits, and the goal is their probabilities.
    """

    def __init__(
        self,
        weights: NetworkWeights,
        neighbours: Ints,
        features: Numbers,
        trusted: Bools,
        goal: Floats,
        classes: bool,
    ) -> None:
        self._weights, self._classes = weights, classes
        usable = np.flatnonzero(trusted & np.isfinite(goal).any(axis=1))
        self._frames = usable[:: max(_FRAMES_APART, 1 + len(usable) // _MOST_FRAMES)]
        self._goal = goal[self._frames]
        own, shared = _by_electrode(weights)
        strength = np.sqrt((own**2).sum(axis=(0, 1, 2)))
        electrodes = np.argsort(-strength, kind="stable")[:_MOST_ELECTRODES]
        near = np.column_stack([electrodes, neighbours[electrodes, :_NEAR]])
        self._old, self._new = electrodes.repeat(near.shape[1]), near.ravel()

        z = (features - weights.centre.astype(np.float32)) * weights.inverse_scale.astype(
            np.float32
        )
        z = np.clip(z, -CLIP, CLIP)

        def remembered(values: Numbers, rates: Floats) -> Numbers:
            flat = np.ascontiguousarray(values.reshape(len(values), -1), np.float64)
            return memories(flat, trusted, rates).reshape(len(values), -1, *values.shape[2:])

        def scores_of(values: Numbers, linear: Floats) -> Numbers:
            """`(frames, features, series)` through one electrode's weights."""
            flat = linear.reshape(len(linear), -1).astype(np.float32)
            return flat @ remembered(values, weights.input_rates)

        scores = scores_of(z.mean(axis=2, keepdims=True), shared) + weights.linear_bias[:, None]
        for channel in np.flatnonzero(strength):
            scores += scores_of(z[..., [channel]], own[..., channel])
        self._echoes = remembered(scores, weights.output_rates)[self._frames, :, 0]
        effects = (scores_of(z[..., some], own[..., some[0]]) for some in near)
        # What a share of each new electrode adds to the last stage's input.
        self._effects = np.concatenate(
            [remembered(effect, weights.output_rates)[self._frames] for effect in effects], axis=2
        )

    def fit(self, frames: Bools) -> Mixture:
        """The mixture that brings the outputs closest to the goal in `frames`."""
        rows = frames[self._frames]
        goal, echoes, effects = self._goal[rows], self._echoes[rows], self._effects[rows]
        known = np.isfinite(goal)
        share = np.zeros(len(self._old))
        if known.any(axis=1).sum() < 2 * INNER_FOLDS:
            return Mixture(self._old, self._new, share)
        spread = np.ones(1) if self._classes else np.ptp(self._weights.bounds, axis=0) + 1e-300
        root = self._prior_root()
        penalty = None
        for _ in range(_STEPS):
            outputs, slopes = self._last_stage(echoes + effects @ share)
            jacobian = ((slopes / spread[:, None]).astype(np.float32) @ effects)[known]
            errors = ((goal - outputs) / spread)[known]
            noise = errors.std() + 1e-9
            x, y = jacobian @ root / noise, (errors + jacobian @ share) / noise
            penalty = penalty or _best_penalty(x, y)
            share = root @ _ridge(x.T @ x, x.T @ y, penalty)
        return Mixture(self._old, self._new, share)

    def _prior_root(self) -> Floats:
        """A grid moves as a whole, so pairs whose numbers differ equally change alike."""
        steps = self._new - self._old
        alike = steps[:, None] == np.unique(steps)
        return np.hstack([np.eye(len(steps)), np.sqrt(_ALIKE) * alike])

    def _last_stage(self, echoes: Floats) -> tuple[Floats, Floats]:
        """The outputs, and their slopes `(frames, outputs, echoes)`."""
        w = self._weights
        hidden = w.hidden.reshape(len(w.hidden), echoes.shape[1])
        direct = w.direct.reshape(len(w.direct), -1)
        units = np.maximum(echoes @ hidden.T + w.hidden_bias, 0)
        outputs = units @ w.final.T + echoes @ direct.T + w.final_bias
        slopes = (w.final * (units > 0)[:, None]) @ hidden + direct
        if not self._classes:
            return outputs, slopes
        p = special.softmax(outputs, axis=1)
        return p, p[..., None] * (slopes - p[:, None] @ slopes)


def _by_electrode(weights: NetworkWeights) -> tuple[Floats, Floats]:
    """The linear stage as `(scores, lags, features, channels)`, and on the channels' mean."""
    own = np.zeros((*weights.linear.shape[:2], *weights.centre.shape))
    shared = np.zeros(own.shape[:3])
    for pick, row in enumerate(weights.pick_features):
        own_part, shared_part = weights.own_and_shared[:, pick]
        own[:, :, row, weights.pick_channels[pick]] += own_part * weights.linear[..., pick]
        shared[:, :, row] += shared_part * weights.linear[..., pick]
    return own, shared


def _ridge(gram: Floats, moment: Floats, penalty: float) -> Floats:
    return linalg.cho_solve(linalg.cho_factor(gram + penalty * np.eye(len(gram))), moment)


def _best_penalty(x: Floats, y: Floats) -> float:
    """By held-out stretches, so that a day like the last changes little."""
    gram, moment = x.T @ x, x.T @ y
    errors = np.zeros(len(_PENALTIES))
    for rows in np.array_split(np.arange(len(y)), INNER_FOLDS):
        others = gram - x[rows].T @ x[rows], moment - x[rows].T @ y[rows]
        errors += [((x[rows] @ _ridge(*others, p) - y[rows]) ** 2).sum() for p in _PENALTIES]
    return _PENALTIES[errors.argmin()]
