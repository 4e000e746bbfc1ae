"""Whether amplitudes or interactions between electrodes tell fingers apart (Miller et al.)."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from rtbci.analysis.common.electrodes import locate
from rtbci.analysis.common.signals import PooledSignals, Reference, as_list, as_names, load_signals
from rtbci.analysis.common.spectra import mean_spectrum
from rtbci.analysis.interactions import broadband, classifier, maps
from rtbci.analysis.interactions.features import Beta, Broadband, seed_electrodes
from rtbci.analysis.interactions.findings import (
    ChannelInteractions,
    FingerPlotData,
)
from rtbci.analysis.interactions.result import InteractionsResult
from rtbci.analysis.interactions.scoring import classify
from rtbci.analysis.interactions.trials import Trial, assign_folds, choose_seed_class, find_trials
from rtbci.dsp.spectra import find_mains
from rtbci.errors import InputError
from rtbci.formats import Recording
from rtbci.text import listing
from rtbci.types import REST, Floats, Ints

_FRAME_RATE = 100.0
_LONGEST_DELAY_MS = 500.0
_LEAST_CHANNELS = 3
_FEW_TRIALS = 10


def analyze_interactions(
    recordings: Recording | Sequence[Recording],
    move: Sequence[str],
    *,
    rest: str | Sequence[str] = (),
    fingers: Sequence[str] = (),
    seed_finger: str | None = None,
    trial_seconds: float = 2.0,
    beta_hz: tuple[float, float] = (12.0, 20.0),
    mains_hz: float | None = None,
    delays_ms: Sequence[float] = (50.0, 100.0, 200.0),
    least_r2: float = 0.1,
    n_folds: int = 3,
    n_shuffles: int = 99,
    reference: Reference = "average",
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    electrodes: Path | None = None,
    grid: str | None = None,
) -> InteractionsResult:
    """Classify blocks of rest and of each `move` event from amplitudes and from interactions.

    Without `rest` events, rest is the time between movements. `fingers` are the glove's channels,
    one for each of `move`; they place the spectra at peak flexion. The delayed correlation is
    taken at each of `delays_ms`, both ways. Chance comes from `n_shuffles` shuffles of the labels.
    """
    recordings, move, fingers = as_list(recordings), as_names(move), as_names(fingers)
    _check_labels(recordings, move, fingers)
    _check_settings(trial_seconds, mains_hz, delays_ms, least_r2, n_folds, n_shuffles)
    seed_label = move.index(choose_seed_class(move, seed_finger)) + 1
    recordings = [recording.including(fingers) for recording in recordings]
    signals = load_signals(
        recordings,
        channels=channels,
        exclude=exclude,
        targets=fingers,
        reference=reference,
        min_rate=2.5 * broadband.TOP_HZ,
    )
    if len(signals.channels) < _LEAST_CHANNELS:
        raise InputError(f"Interactions take {_LEAST_CHANNELS} usable electrodes. Choose more.")
    layout = locate(recordings[0], signals.electrodes, electrodes, grid)
    notes: list[str] = []
    trials = find_trials(recordings, signals, move, as_names(rest), fingers, trial_seconds, notes)
    labels, classes = np.array([trial.label for trial in trials], dtype=np.int64), [REST, *move]
    folds = assign_folds(labels, classes, n_folds)
    if (fewest := np.bincount(labels).min()) < _FEW_TRIALS:
        notes.append(f"With only {fewest} trials of one class, accuracies are rough.")

    step = max(1, round(signals.rate / _FRAME_RATE))
    frame_ms = 1000 * step / signals.rate
    beta = Beta(signals, trials, beta_hz, step)
    mains_hz = mains_hz or find_mains(mean_spectrum(signals))
    hz = broadband.frequencies(signals.rate, mains_hz)
    if hz[-1] < broadband.TOP_HZ / 2:
        notes.append(f"At this rate broadband ends at {hz[-1]} Hz, and so is mostly rhythms.")
    spectra = [broadband.epoch_spectra(signals, trial, hz) for trial in trials]
    (*per_fold, whole), component = _fit_broadbands(signals, trials, spectra, hz, step, folds)
    lags = sorted({side * max(1, round(ms / frame_ms)) for ms in delays_ms for side in (-1, 1)})
    design = classifier.Design(beta, per_fold, folds, seed_label, lags, least_r2)
    classification = classify(design, labels, n_shuffles, notes)

    seeds = seed_electrodes(whole.amplitude, labels)
    seed = seeds[seed_label - 1]
    signed = maps.signed_maps(beta, whole, labels, seed)
    searched = np.arange(lags[0] - 1, lags[-1] + 2)
    lagged, delays = maps.delays(whole, seed, labels > 0, searched)
    partner = int(np.nan_to_num(np.abs(signed["coherence"]).sum(axis=0), nan=-1).argmax())
    by_class = [np.concatenate(list(compress(spectra, labels == k))) for k in range(len(classes))]
    return InteractionsResult(
        recordings=[recording.info.name for recording in recordings],
        reference=reference,
        mains_hz=mains_hz,
        classes=classes,
        n_trials=np.bincount(labels).tolist(),
        n_folds=n_folds,
        n_shuffles=n_shuffles,
        seed=signals.channels[seed],
        electrodes={name: signals.channels[at] for name, at in zip(move, seeds, strict=True)},
        classification=classification,
        overlaps={kind: maps.overlaps(values, move) for kind, values in signed.items()},
        channels=_describe_channels(signals, move, signed, frame_ms * delays),
        notes=notes,
        layout=layout,
        detail=FingerPlotData(
            hz=hz,
            spectra=np.array([epochs[:, seed].mean(axis=0) for epochs in by_class]),
            component=component[seed],
            partner=signals.channels[partner],
            coherence=beta.coherence(seed)[:, partner],
            labels=labels,
            lags_ms=frame_ms * searched,
            lagged=signals.spread(lagged),
        ),
    )


def _check_labels(recordings: list[Recording], move: list[str], fingers: list[str]) -> None:
    if len(move) < 2:
        present = sorted({event.label for recording in recordings for event in recording.events})
        raise InputError(
            f"Name two or more movements (--move). The events are: {listing(present)}."
        )
    if fingers and len(fingers) != len(move):
        raise InputError(f"Give one --fingers channel for each of: {listing(move)}.")


def _check_settings(
    seconds: float,
    mains_hz: float | None,
    delays_ms: Sequence[float],
    least_r2: float,
    n_folds: int,
    n_shuffles: int,
) -> None:
    for fits, remedy in (
        (1 <= seconds <= 60, "a --trial of 1 to 60 s"),
        (mains_hz is None or 15 <= mains_hz <= 400, "--mains of 15 to 400 Hz"),
        (
            delays_ms and all(0 < ms <= _LONGEST_DELAY_MS for ms in delays_ms),
            "--delays of 1-500 ms",
        ),
        (0 <= least_r2 < 1, "a --least-r2 from 0 to under 1"),
        (n_folds >= 3, "3 --folds or more"),
        (n_shuffles == 0 or n_shuffles >= 20, "20 --shuffles or more, or 0 for none"),
    ):
        if not fits:
            raise InputError(f"A setting is out of range. Give {remedy}.")


def _fit_broadbands(
    signals: PooledSignals,
    trials: list[Trial],
    spectra: list[Floats],
    hz: Ints,
    step: int,
    folds: Ints,
) -> tuple[list[Broadband], Floats]:
    """Broadband fitted without each fold, and last on all trials; and that last component."""
    trainings = folds != np.arange(folds.max() + 2)[:, None]
    components = np.array(
        [broadband.first_component(np.concatenate(list(compress(spectra, t)))) for t in trainings]
    )
    fits = broadband.broadband(signals, trials, hz, step, components, trainings)
    return [Broadband(series) for series in fits], components[-1]


def _describe_channels(
    signals: PooledSignals, move: list[str], signed: dict[str, Floats], delays_ms: Floats
) -> list[ChannelInteractions]:
    wide = {kind: signals.spread(values).T.tolist() for kind, values in signed.items()}
    return [
        ChannelInteractions(
            name,
            {kind: dict(zip(move, values[at], strict=True)) for kind, values in wide.items()},
            float(signals.spread(delays_ms)[at]),
            signals.dropped.get(name),
        )
        for at, name in enumerate(signals.electrodes)
    ]
