"""Fitting a network's hidden layer, which reads the recent scores of its linear stage."""

import math
from typing import NamedTuple

import numpy as np

from rtbci.dsp.jit import kernel, piece
from rtbci.types import Floats, Ints, Numbers

# Adam's step size, and how many batches it is used for: large steps, then small ones, so that it
# comes to rest. It is the same work for a short recording and a long one.
_SCHEDULE = ((0.005, 1050), (0.001, 350))
_BATCH = 128
_PENALTY = 0.3  # on the squared weights, for each batch
_TINY = np.float32(1e-12)  # an unused unit's weights would decay into slow denormals
_MOST_TIED = 16  # outputs; the tied units' weights grow with the square of their number


class Layer(NamedTuple):
    """`final @ max(0, hidden @ x + hidden_bias) + final_bias`."""

    hidden: Floats
    hidden_bias: Floats
    final: Floats
    final_bias: Floats


class _Batch(NamedTuple):
    """Scratch, with a row for each frame of a batch."""

    inputs: Numbers
    units: Numbers
    errors: Numbers
    blame: Numbers  # each unit's part in the errors


class _Adam(NamedTuple):
    """Each has a value for every weight."""

    values: Numbers
    gradient: Numbers
    penalty: Numbers
    mean: Numbers  # of the recent gradients
    square: Numbers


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
    """Penalised least squares by Adam (Kingma and Ba 2014).

    It is what scikit-learn's `MLPRegressor` fits, with far less overhead for each small batch.
    """
    inputs = np.ascontiguousarray(x, np.float32)
    goal = np.ascontiguousarray(y, np.float32)
    sizes = (x.shape[1], n_units, y.shape[1])
    values = _first_values(sizes, seed)
    gradient = np.empty_like(values)
    penalty = np.zeros_like(values)
    layer, slopes, penalties = (_as_layer(flat, sizes) for flat in (values, gradient, penalty))
    penalties.hidden[:] = _PENALTY / _BATCH
    penalties.final[:] = _PENALTY / _BATCH
    batch = _Batch(*(np.empty((_BATCH, n), np.float32) for n in (*sizes, n_units)))
    rng = np.random.default_rng(seed)
    for step_size, n_batches in _SCHEDULE:
        adam = _Adam(values, gradient, penalty, np.zeros_like(values), np.zeros_like(values))
        rows = rng.integers(len(x), size=(n_batches, _BATCH))
        _descend(inputs, goal, rows, step_size, layer, slopes, batch, adam)
    return Layer(*(part.T.astype(np.float64) for part in layer))


def _first_values(sizes: tuple[int, int, int], seed: int) -> Numbers:
    """Uniform, on the scale of Glorot and Bengio (2010)."""
    random = np.random.RandomState(seed)
    parts = []
    for n_in, n_out in (sizes[:2], sizes[1:]):
        bound = math.sqrt(6 / (n_in + n_out))
        parts.append(random.uniform(-bound, bound, (n_in + 1) * n_out))
    return np.concatenate(parts).astype(np.float32)


def _as_layer(flat: Numbers, sizes: tuple[int, int, int]) -> Layer:
    """Views of one vector, so that Adam treats all weights alike. The matrices are transposed."""
    n_inputs, n_units, n_outputs = sizes
    ends = np.cumsum([n_inputs * n_units, n_units, n_units * n_outputs])
    hidden, hidden_bias, final, final_bias = np.split(flat, ends)
    return Layer(hidden.reshape(n_inputs, -1), hidden_bias, final.reshape(n_units, -1), final_bias)


@kernel
def _descend(
    x: Numbers,
    y: Numbers,
    rows: Ints,
    step_size: float,
    layer: Layer,
    slopes: Layer,
    batch: _Batch,
    adam: _Adam,
) -> None:
    """One step for each row of `rows`. It is compiled so that it runs without the GIL."""
    for step in range(len(rows)):
        _find_errors(layer, x, y, rows[step], batch)
        _find_slopes(layer, batch, slopes)
        count = step + 1.0
        _move(adam, np.float32(step_size * math.sqrt(1 - 0.999**count) / (1 - 0.9**count)))


@kernel
def _find_errors(layer: Layer, x: Numbers, y: Numbers, rows: Ints, batch: _Batch) -> None:
    for i in range(_BATCH):
        for j in range(x.shape[1]):
            batch.inputs[i, j] = x[rows[i], j]
    np.dot(batch.inputs, layer.hidden, batch.units)
    for i in range(_BATCH):
        for j in range(len(layer.hidden_bias)):
            batch.units[i, j] = max(batch.units[i, j] + layer.hidden_bias[j], np.float32(0))
    np.dot(batch.units, layer.final, batch.errors)
    for i in range(_BATCH):
        for j in range(y.shape[1]):
            batch.errors[i, j] = (batch.errors[i, j] + layer.final_bias[j] - y[rows[i], j]) / _BATCH


@kernel
def _find_slopes(layer: Layer, batch: _Batch, slopes: Layer) -> None:
    """The gradient of half the mean squared error."""
    np.dot(batch.errors, layer.final.T, batch.blame)
    for i in range(_BATCH):
        for j in range(len(layer.hidden_bias)):
            batch.blame[i, j] = batch.blame[i, j] if batch.units[i, j] > 0 else np.float32(0)
    np.dot(batch.inputs.T, batch.blame, slopes.hidden)
    np.dot(batch.units.T, batch.errors, slopes.final)
    _sum_rows(batch.blame, slopes.hidden_bias)
    _sum_rows(batch.errors, slopes.final_bias)


@piece
def _sum_rows(rows: Numbers, out: Numbers) -> None:
    for j in range(len(out)):
        out[j] = rows[0, j]
    for i in range(1, len(rows)):
        for j in range(len(out)):
            out[j] += rows[i, j]


@piece
def _move(adam: _Adam, step_size: np.float32) -> None:
    zero = np.float32(0)
    for i in range(len(adam.values)):
        slope = adam.gradient[i] + adam.penalty[i] * adam.values[i]
        mean = adam.mean[i] + np.float32(0.1) * (slope - adam.mean[i])
        square = adam.square[i] + np.float32(0.001) * (slope * slope - adam.square[i])
        value = adam.values[i] - step_size * mean / (np.sqrt(square) + np.float32(1e-8))
        adam.values[i] = value if abs(value) > _TINY else zero
        adam.mean[i] = mean if abs(mean) > _TINY * _TINY else zero
        adam.square[i] = square
