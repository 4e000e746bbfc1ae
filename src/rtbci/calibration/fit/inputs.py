"""Choosing the inputs of a network: which features of which electrodes, and how much they count."""

from dataclasses import dataclass

import numpy as np

from rtbci.calibration.fit.linear import relevance, smoothed
from rtbci.decoders.network import CLIP
from rtbci.types import Bools, Floats, Ints, Numbers

_SHARED_RELEVANCE = 0.3


@dataclass(frozen=True)
class Inputs:
    """The chosen inputs: how the network makes them, and their values at every frame."""

    centre: Floats
    inverse_scale: Floats
    features: Ints
    channels: Ints
    own_and_shared: Floats
    values: Floats


def choose_inputs(
    features: Numbers, trusted: Bools, fitted: Bools, goal: Floats, frame_rate: float, count: int
) -> Inputs:
    """Keep the features that follow a target best, each scaled by how well: a weak prior."""
    n_frames, n_features, n_channels = features.shape
    centre, inverse_scale, leak, score = np.zeros((4, n_features, n_channels))
    shared = np.empty((n_frames, n_features), np.float32)

    def scaled(row: int, channels: Ints | slice) -> Numbers:
        z = (features[:, row, channels] - centre[row, channels]) * inverse_scale[row, channels]
        return np.where(trusted[:, None], np.clip(z, -CLIP, CLIP), 0).astype(np.float32)

    for row in range(n_features):
        sample = features[fitted, row][:: 1 + len(goal) // 4000]
        centre[row], spread = np.median(sample, axis=0), sample.std(axis=0, dtype=np.float64)
        inverse_scale[row] = np.divide(1, spread, out=np.zeros(n_channels), where=spread > 1e-30)
        z = scaled(row, slice(None))
        shared[:, row] = z.mean(axis=1)
        if n_channels >= 8:  # among fewer, what they share is the signal itself
            common = shared[fitted, row] - shared[fitted, row].mean()
            leak[row] = common @ z[fitted] / max(common @ common, 1e-9)
            z -= np.outer(shared[:, row], leak[row].astype(np.float32))
        score[row] = np.max(
            [relevance(smoothed(z, s, frame_rate)[fitted], goal) for s in (0.1, 0.4)], axis=0
        )
    # A good feature on a good electrode is likelier to be real than a lone high score.
    score = np.sqrt(score * np.outer(score.mean(axis=1), score.mean(axis=0)))
    best = np.argsort(-score, axis=None, kind="stable")[:count]
    rows, channels = np.unravel_index(best, score.shape)
    weight = score[rows, channels] / max(score[rows, channels].mean(), 1e-30)
    own = np.concatenate([weight, np.zeros(n_features)])
    common = np.concatenate([-weight * leak[rows, channels], [_SHARED_RELEVANCE] * n_features])
    rows = np.concatenate([rows, np.arange(n_features)])
    channels = np.concatenate([channels, np.zeros(n_features, int)])
    values = shared[:, rows] * common
    for row in range(n_features):
        values[:, rows == row] += scaled(row, channels[rows == row]) * own[rows == row]
    mix = np.array([own, common])
    return Inputs(centre, inverse_scale, rows, channels, mix, np.ascontiguousarray(values))
