"""Fitting the switch: spatial filters, the weight of each kind of evidence, and the threshold."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from sklearn.linear_model import LogisticRegression, Ridge

from rtbci.calibration.data.truth import FITTING_SETTLE_S, Truth
from rtbci.calibration.fit.linear import folds, relevance, smoothed, standardised, without
from rtbci.calibration.scoring.operating import choose_markov
from rtbci.decoders.switch import RhythmPower, Sensitivity, SpatialFilters, SwitchWeights
from rtbci.dsp.frontend import Settings, Signals
from rtbci.model import Task
from rtbci.types import Bools, Floats, Ints, Numbers

_MOST_CHANNELS = 64
_ATTENUATED, _CONTRASTING = 3, 2  # filters; those from the other end gauge what is not attenuation
_SHRINKAGE = 0.0005
_EMPTY = 0.01  # of the power that shrinkage adds
_HORIZON_S = 0.3  # the Markov filter integrates about this long, so weights are fitted to match
_GAMMA_INPUTS = 96


@dataclass(frozen=True)
class _Rhythms:
    """The analytic signals of the chosen channels, as the switch's own step takes them."""

    signals: Signals
    shared_gain: Floats
    frame_rate: float

    def fit(self, rest: Bools, move: Bools) -> tuple[SpatialFilters, Floats, Floats, Floats]:
        """Filters, their level at rest, their weights, and the evidence at every frame."""
        n_rhythms, n_channels = self.signals.rhythms.shape[1::2]
        pairs = [[self._covariance(k, frames) for frames in (rest, move)] for k in range(n_rhythms)]
        spatial = SpatialFilters(
            np.arange(n_channels),
            np.array([_common_spatial_patterns(*pair) for pair in pairs]),
            np.array([_precision(*pair) for pair in pairs]),
        )
        power = RhythmPower(spatial, self.frame_rate).process(self.signals, self.shared_gain)
        level, known = power[rest].mean(axis=0), rest | move
        x = np.where(self.signals.trusted[:, None], (power - level).reshape(len(power), -1), 0)
        slow = smoothed(x, _HORIZON_S, self.frame_rate)[known]
        scale = np.maximum(slow.std(axis=0), 1e-6)
        fit = Ridge(alpha=known.sum()).fit(slow / scale, standardised(move[known] * 1.0))
        weights = fit.coef_ / scale
        return spatial, level, weights.reshape(level.shape), x @ weights

    def _covariance(self, rhythm: int, frames: Bools) -> Floats:
        """Frames with an artefact count no more than loud ordinary ones."""
        x = self.signals.rhythms[frames, rhythm]
        x = x * self.signals.good[frames, None]
        power = np.einsum("npc,npc->n", x, x) + 1e-300
        limit = 3 * np.median(power)
        x = (x * np.sqrt(np.minimum(1, limit / power))[:, None, None]).reshape(-1, x.shape[2])
        return x.T @ x / frames.sum()


def fit_switch(
    signals: Signals,
    features: Numbers,
    shared_gain: Floats,
    truth: Truth,
    task: Task,
    settings: Settings,
    use_gamma: bool,
    false_per_minute: float,
) -> tuple[SpatialFilters, SwitchWeights, Sensitivity]:
    """Every choice after the first weights is made on evidence from held-out stretches."""
    frame_rate, known = settings.frame_rate, truth.settled(task, FITTING_SETTLE_S) & signals.trusted
    rest, move = known & (truth.label == 0), known & (truth.label > 0)
    channels = _choose_channels(signals, rest, move)
    own, good = (np.ascontiguousarray(a[..., channels], dtype=np.float64) for a in signals[1:3])
    rhythms = _Rhythms(Signals(np.empty(0), own, good, signals.trusted), shared_gain, frame_rate)

    spatial, level, rhythm_weights, beta = rhythms.fit(rest, move)
    for fold in folds(known):
        others = without(known, fold)
        if (rest & others).any() and (move & others).any():
            stretch = slice(fold[0], fold[-1] + 1)
            beta[stretch] = rhythms.fit(rest & others, move & others)[3][stretch]

    gamma_weights, gamma = np.zeros(features.shape[1:]), np.zeros(len(beta))
    if use_gamma and (rows := settings.gamma_rows):
        gamma_weights[rows], gamma = _fit_gamma(features[:, rows], truth.label, known, frame_rate)

    both = np.column_stack([beta, gamma])
    mix, offset = _mix(smoothed(both, _HORIZON_S / 3, frame_rate)[known], move[known])
    gain, markov, sensitivity = choose_markov(
        both @ mix + offset, signals.trusted, truth, task, frame_rate, false_per_minute
    )
    markov[0] += gain * offset
    weights = SwitchWeights(
        level, gain * mix[0] * rhythm_weights, gain * mix[1] * gamma_weights, markov
    )
    return SpatialFilters(channels, spatial.filters, spatial.precision), weights, sensitivity


def _choose_channels(signals: Signals, rest: Bools, move: Bools) -> Ints:
    """The channels that are mostly good; of very many, those whose beta falls most."""
    share = signals.good[rest | move].mean(axis=0)
    usable = np.flatnonzero(share >= share.max() / 2)
    at_rest, moving = (
        np.log((signals.rhythms[frames, 0] ** 2).sum(axis=1) + 1e-30).mean(axis=0)
        for frames in (rest, move)
    )
    return np.sort(usable[np.argsort((moving - at_rest)[usable], kind="stable")[:_MOST_CHANNELS]])


def _shrunk(covariance: Floats) -> Floats:
    return covariance + (_SHRINKAGE * np.diag(covariance).mean() + 1e-60) * np.eye(len(covariance))


def _common_spatial_patterns(rest: Floats, move: Floats) -> Floats:
    vectors = linalg.eigh(_shrunk(move), _shrunk(rest) + _shrunk(move))[1].T
    count = min(len(vectors), _ATTENUATED + _CONTRASTING)
    # An average reference or a bridge leaves a direction with nothing in it but rounding errors.
    power = np.einsum("va,ab,vb->v", vectors, rest + move, vectors)
    vectors = vectors[power >= _EMPTY * power.max()]
    if len(vectors) <= count:
        return vectors[np.arange(count) % len(vectors)]
    return np.concatenate([vectors[:_ATTENUATED], vectors[-_CONTRASTING:]])


def _precision(rest: Floats, move: Floats) -> Floats:
    """Masking a channel shifts the reference, so what all channels share must count for little."""
    covariance = _shrunk((rest + move) / 2)
    return np.linalg.inv(covariance + np.diag(covariance).mean())


def _fit_gamma(
    features: Numbers, label: Ints, known: Bools, frame_rate: float
) -> tuple[Floats, Floats]:
    """Weights on `(bands, channels)` of high gamma, and their held-out evidence at every frame."""
    n_frames, n_bands, n_channels = features.shape
    shared = features.mean(axis=2, keepdims=True) * (n_channels >= 8)
    x = np.concatenate([features - shared, shared], axis=2).reshape(n_frames, -1)
    slow = smoothed(x, _HORIZON_S / 3, frame_rate)[known]
    score = relevance(slow, standardised((label[known, None] == np.unique(label[known])) * 1.0))
    score = score.reshape(n_bands, -1)
    score = np.sqrt(score * score.mean(axis=0))
    score[:, -1] = np.quantile(score, 1 - min(1, _GAMMA_INPUTS / 2 / score.size))
    best = np.argsort(-score, axis=None, kind="stable")[:_GAMMA_INPUTS]
    prior = score.flat[best] / max(score.flat[best].mean(), 1e-30)
    inputs, goal = slow[:, best] * prior, standardised((label[known, None] > 0) * 1.0)

    def fit(rows: Bools) -> Floats:
        return Ridge(alpha=0.03 * rows.sum()).fit(inputs[rows], goal[rows, 0]).coef_ * prior

    weights = np.zeros(score.shape)
    weights.flat[best] = fit(known[known])
    evidence = x[:, best] @ weights.flat[best]
    for fold in folds(known):
        stretch = slice(fold[0], fold[-1] + 1)
        evidence[stretch] = x[stretch, best] @ fit(without(known, fold)[known])
    own, common = weights[:, :-1], weights[:, -1:]
    return own + (common - own.sum(axis=1, keepdims=True)) * (
        n_channels >= 8
    ) / n_channels, evidence


def _mix(evidence: Floats, moving: Bools) -> tuple[Floats, float]:
    """Weights, none negative, and the offset that make the evidence into log odds."""
    scale = np.maximum(evidence.std(axis=0), 1e-9)
    for used in ([1, 1], [1, 0], [0, 1]):
        fit = LogisticRegression(class_weight="balanced").fit(evidence / scale * used, moving)
        if (fit.coef_ >= 0).all() and fit.coef_.any():
            return fit.coef_[0] / scale, float(fit.intercept_[0])
    # Nothing predicts held-out movement. Faint evidence keeps the probability near one half.
    weights = np.array([0.05 / scale[0], 0.0])
    return weights, -float(evidence.mean(axis=0) @ weights)
