"""Fitting the networks that decode speed and flexion, and the finger that moves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from rtbci.calibration.fit.inputs import choose_inputs
from rtbci.calibration.fit.layer import fit_layer
from rtbci.calibration.fit.linear import ridge, standardised
from rtbci.calibration.threads import stop_if_abandoned
from rtbci.decoders.network import NetworkWeights, memories
from rtbci.dsp.settings import smoothing_rate
from rtbci.types import Bools, Floats, Ints, Numbers

N_INPUTS: Final = 160
N_UNITS: Final = 96

_INPUT_LAGS_S = (0.0, 0.05, 0.1, 0.2, 0.4)
_SCORE_LAGS_S = (0.0, 0.03, 0.05, 0.08, 0.12, 0.2, 0.4)
_PENALTIES = (0.003, 0.02, 0.1, 0.5)


class _Design(NamedTuple):
    n_inputs: int
    lag_s: float
    penalties: tuple[float, ...]


# A session has thousands of frames but only tens of movements, so the classifier stays simple.
_PLAIN = _Design(96, 0.04, (0.1, 0.5, 2.0))
_FAINT = _Design(256, 0.3, (0.2, 1.0))
_LARGEST_LOGIT = 30.0


def fit_regressor(
    features: Numbers,
    trusted: Bools,
    targets: Floats,
    frame_rate: float,
    n_inputs: int = N_INPUTS,
    n_units: int = N_UNITS,
    seed: int = 0,
) -> NetworkWeights:
    """Fit on the trusted frames whose targets are all finite. The others only feed the memory.

    `features` is `(frames, features, channels)` and `targets` `(frames, outputs)`, in time order.
    """
    fitted = trusted & np.isfinite(targets).all(axis=1)
    known = targets[fitted]
    # Scores of the present alone keep the detail that those of all lags smooth away.
    stage, scores = _fit_linear_stage(
        features, trusted, fitted, known, frame_rate, n_inputs, _INPUT_LAGS_S, _PENALTIES,
        depths=(1, len(_INPUT_LAGS_S)),
    )  # fmt: skip
    rates = _rates(_SCORE_LAGS_S, frame_rate)
    echoes = memories(scores, trusted, rates)[fitted].reshape(len(known), -1)
    centre, scale = echoes.mean(axis=0), np.maximum(echoes.std(axis=0), 0.05)
    views = ((echoes - centre) / scale).reshape(len(known), -1, known.shape[1])
    stop_if_abandoned()
    layer = fit_layer(views, standardised(known), n_units, seed)
    hidden, spread = layer.hidden / scale, known.std(axis=0)
    return replace(
        stage,
        output_rates=rates,
        hidden=hidden.reshape(len(hidden), len(rates), -1),
        hidden_bias=layer.hidden_bias - hidden @ centre,
        final=layer.final * spread[:, None],
        direct=np.zeros((len(spread), len(rates), scores.shape[1])),
        final_bias=layer.final_bias * spread + known.mean(axis=0),
        bounds=np.array([known.min(axis=0), known.max(axis=0)]),
    )


def linear_errors(features: Numbers, trusted: Bools, targets: Floats, frame_rate: float) -> Floats:
    """The held-out squared error of a regressor's linear stage, at each frame that it fits."""
    fitted = trusted & np.isfinite(targets).all(axis=1)
    known = targets[fitted]
    _, scores = _fit_linear_stage(
        features, trusted, fitted, known, frame_rate, N_INPUTS, _INPUT_LAGS_S, _PENALTIES,
        depths=(len(_INPUT_LAGS_S),),
    )  # fmt: skip
    return ((scores[fitted] - standardised(known)) ** 2).mean(axis=1)


def fit_classifier(
    features: Numbers,
    trusted: Bools,
    label: Ints,
    n_movements: int,
    flexion: Floats,
    frame_rate: float,
    faint: bool = False,
) -> NetworkWeights:
    """A logit for each movement, all counting equally. One that never occurs is never decoded.

    `label` is 0 for rest and negative where unknown. Rest shows the linear stage what is noise,
    and a dataglove, if there is one, says far more exactly than a label when each finger moves.
    Where movements differ only `faint`ly, many inputs are read slowly, and rest would swamp them.
    """
    fitted = trusted & (label >= 0) & np.isfinite(flexion).all(axis=1)
    if not (label[fitted] > 0).any():
        fitted, flexion = trusted & (label >= 0), flexion[:, :0]
    design = _FAINT if faint else _PLAIN
    if faint:
        fitted &= label > 0
    known = np.hstack([label[fitted, None] == np.arange(1, n_movements + 1), flexion[fitted]])
    stage, scores = _fit_linear_stage(
        features, trusted, fitted, known, frame_rate, design.n_inputs, (design.lag_s,),
        design.penalties, depths=(1,),
    )  # fmt: skip
    moving = fitted & (label > 0)
    present = np.unique(label[moving]) - 1
    direct, bias = np.zeros((n_movements, scores.shape[1])), np.full(n_movements, -_LARGEST_LOGIT)
    bias[present] = 0
    if len(present) > 1:
        runs = np.cumsum(np.diff(label, prepend=-2) != 0)
        fit = _fit_logistic(scores[moving], label[moving], np.bincount(runs)[runs][moving])
        rows = present[-len(fit.coef_) :]  # of two classes, only the second gets a logit
        direct[rows], bias[rows] = fit.coef_, fit.intercept_
    return replace(
        stage,
        final=np.zeros((n_movements, 0)),
        direct=direct[:, None],
        final_bias=bias,
        bounds=np.outer([-_LARGEST_LOGIT, _LARGEST_LOGIT], np.ones(n_movements)),
    )


def _fit_logistic(scores: Floats, label: Ints, lengths: Ints) -> LogisticRegression:
    """Labels err: two movements in a row get one name, or a cue is not followed.

    So a long stretch counts no more than a usual one, and a frame that defies its label for little.
    """
    fit = LogisticRegression(C=60 / len(label), max_iter=500, warm_start=True)
    frames = np.arange(len(label))
    trust = np.ones(len(label))
    for _ in range(3):
        weights = trust / np.maximum(lengths, np.median(lengths))
        weights /= np.bincount(label, weights)[label]
        fit.fit(scores, label, sample_weight=weights / weights.mean())
        belief = fit.predict_proba(scores)[frames, np.searchsorted(fit.classes_, label)] + 1e-6
        trust = belief / (belief + 0.1)
    return fit


def _rates(lags_s: Sequence[float], frame_rate: float) -> Floats:
    return np.array([smoothing_rate(lag, frame_rate) for lag in lags_s])


def _fit_linear_stage(
    features: Numbers,
    trusted: Bools,
    fitted: Bools,
    known: Floats,
    frame_rate: float,
    n_inputs: int,
    lags_s: Sequence[float],
    penalties: Sequence[float],
    depths: Sequence[int],
) -> tuple[NetworkWeights, Floats]:
    """A network that lacks its last stage, and its scores at every frame.

    There is a set of scores for each of `depths`, which reads that many lags. At the fitted frames
    they are held-out ones, which err as those of new data will.
    """
    goal, rates = standardised(known), _rates(lags_s, frame_rate)
    inputs = choose_inputs(features, trusted, fitted, goal, frame_rate, n_inputs)
    lagged = memories(inputs.values, trusted, rates).reshape(len(trusted), -1)
    width = inputs.values.shape[1]
    weights, biases, held_out = zip(
        *(ridge(lagged[fitted, : depth * width], goal, penalties) for depth in depths),
        strict=True,
    )
    linear = np.vstack([np.pad(w, ((0, 0), (0, lagged.shape[1] - w.shape[1]))) for w in weights])
    bias = np.concatenate(biases)
    scores = lagged @ linear.T.astype(np.float32) + bias
    scores[fitted] = np.hstack(held_out)
    nothing = np.zeros(0)
    return NetworkWeights(
        inputs.centre, inputs.inverse_scale, inputs.features, inputs.channels,
        inputs.own_and_shared, rates, linear.reshape(len(linear), len(rates), -1), bias,
        output_rates=np.ones(1), hidden=np.zeros((0, 1, len(linear))), hidden_bias=nothing,
        final=nothing, direct=nothing, final_bias=nothing, bounds=nothing,
    ), scores  # fmt: skip
