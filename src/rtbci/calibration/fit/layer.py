"""Fitting a network's hidden layer, which reads the recent scores of its linear stage."""

import warnings
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from rtbci.types import Floats, Numbers

_UPDATES, _BATCH = 1400, 128  # the same work for a short recording and a long one
_MOST_TIED = 16  # outputs; the tied units' weights grow with the square of their number


class Layer(NamedTuple):
    """`final @ max(0, hidden @ x + hidden_bias) + final_bias`."""

    hidden: Floats
    hidden_bias: Floats
    final: Floats
    final_bias: Floats


def fit_layer(x: Numbers, y: Floats, n_units: int, seed: int) -> Layer:
    """`x` is `(frames, views, outputs)`: several views of each output's score. All is standardised.

    The result is the mean of two fits. A free one can learn how the outputs go together. A tied one
    treats them all alike, so that every finger learns its dynamics from the movements of all.
    """
    free = _fit(x.reshape(len(x), -1), y, n_units, seed)
    if not 1 < y.shape[1] <= _MOST_TIED:
        return free
    tied = _fit_tied(x, y, max(1, n_units // 4), seed)
    return Layer(
        np.vstack([free.hidden, tied.hidden]),
        np.concatenate([free.hidden_bias, tied.hidden_bias]),
        np.hstack([free.final, tied.final]) / 2,
        (free.final_bias + tied.final_bias) / 2,
    )


def _fit_tied(x: Numbers, y: Floats, n_units: int, seed: int) -> Layer:
    """One small layer reads an output's own views, their mean over outputs, and which one it is."""
    (n_frames, n_views, n_outputs), one = x.shape, np.eye(x.shape[2], dtype=x.dtype)
    inputs = np.concatenate([
        np.hstack([x[..., output], x.mean(axis=2), np.tile(one[output], (n_frames, 1))])
        for output in range(n_outputs)
    ])  # fmt: skip
    small = _fit(inputs, y.T.reshape(-1, 1), n_units, seed)
    own, mean, identity = np.split(small.hidden, [n_views, 2 * n_views], axis=1)
    hidden = np.einsum("uv,op->ouvp", own, one) + mean[..., None] / n_outputs
    return Layer(
        hidden.reshape(n_outputs * n_units, -1),
        (small.hidden_bias + identity.T).ravel(),
        np.kron(one, small.final),
        small.final_bias.repeat(n_outputs),
    )


def _fit(x: Numbers, y: Floats, n_units: int, seed: int) -> Layer:
    """Adam with large steps, then small ones, so that it comes to rest."""
    rng = np.random.default_rng(seed)
    layer = MLPRegressor(
        hidden_layer_sizes=(n_units,), alpha=0.3, batch_size=_BATCH, max_iter=1, shuffle=False,
        warm_start=True, random_state=seed,
    )  # fmt: skip
    inputs, goal = x.astype(np.float32), (y if y.shape[1] > 1 else y[:, 0]).astype(np.float32)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        # scikit-learn would swallow Ctrl-C, and go on with half a network.
        warnings.filterwarnings("error", "Training interrupted")
        for rate, share in ((0.005, 0.75), (0.001, 0.25)):
            rows = rng.integers(len(x), size=round(share * _UPDATES) * _BATCH)
            try:
                layer.set_params(learning_rate_init=rate).fit(inputs[rows], goal[rows])
            except UserWarning as warning:
                raise warning.__context__ or warning from None
    (hidden, final), (hidden_bias, final_bias) = layer.coefs_, layer.intercepts_
    return Layer(*(a.astype(np.float64) for a in (hidden.T, hidden_bias, final.T, final_bias)))
