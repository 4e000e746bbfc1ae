"""When beta amplitude falls around a cue, electrode by electrode (Tobaa et al.)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import stats

from rtbci.analysis.attenuation.findings import (
    ChannelAttenuation,
    GroupAttenuation,
)
from rtbci.analysis.attenuation.groups import Territories, assign_groups, fit_territories
from rtbci.analysis.attenuation.result import AttenuationResult
from rtbci.analysis.attenuation.sigmoid import AFTER, BEFORE, Sigmoid, fit_sigmoid, within
from rtbci.analysis.common import statistics
from rtbci.analysis.common.electrodes import locate
from rtbci.analysis.common.epoching import cut_epochs, find_events, require_trials
from rtbci.analysis.common.signals import PooledSignals, Reference, as_list, as_names, load_signals
from rtbci.analysis.common.spectra import mean_spectrum
from rtbci.analysis.common.trial_list import time_to_next
from rtbci.analysis.common.zero_phase import analytic, butterworth, zero_phase
from rtbci.dsp.spectra import find_peak
from rtbci.errors import InputError
from rtbci.formats import Recording
from rtbci.reporting import Layout
from rtbci.text import listing
from rtbci.types import Event, Floats

_WINDOW = (-1.0, 1.0)
_LEAST_TRIALS = 5
_FEW_TRIALS = 30


def analyze_attenuation(
    recordings: Recording | Sequence[Recording],
    events: str | Sequence[str],
    *,
    reward: str | Sequence[str] = (),
    drop_slowest: float = 0.1,
    search_hz: tuple[float, float] = (15.0, 30.0),
    peak_hz: float | None = None,
    half_width_hz: float = 3.0,
    reference: Reference = "none",
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    electrodes: Path | None = None,
    grid: str | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    group_by: str | None = None,
    axis: Literal["x", "y", "z"] = "x",
) -> AttenuationResult:
    """Fit a sigmoid to each electrode's mean beta amplitude around the `events`.

    A trial lasts from its cue to the next `reward`, and the slowest share is dropped. `groups` maps
    a name to channel patterns; without it, groups come from the column `group_by` of the
    `electrodes` table, or from each `row` or `column` of the `grid`. `axis` is medio-lateral.
    """
    recordings = as_list(recordings)
    labels = as_names(events)
    notes: list[str] = []
    cues = find_events(recordings, labels)
    onsets, n_slow = _drop_slowest(recordings, cues, as_names(reward), drop_slowest, notes)
    min_rate = max(500.0, 8 * search_hz[1], 8 * (peak_hz or 0))
    signals = load_signals(
        recordings, channels=channels, exclude=exclude, reference=reference, min_rate=min_rate
    )
    layout = locate(recordings[0], signals.electrodes, electrodes, grid)
    table = electrodes or recordings[0].electrode_table
    members, thresholds = assign_groups(layout, groups or {}, table, group_by)

    spectrum = mean_spectrum(signals)
    peak = find_peak(spectrum, *search_hz)
    if peak_hz is None and not peak.clear:
        notes.append("The spectrum has no clear beta peak. Check it, or give the peak (--peak).")
    peak_hz = peak.hz if peak_hz is None else peak_hz
    band = (peak_hz - half_width_hz, peak_hz + half_width_hz)
    times, trials = _beta_trials(signals, onsets, band)
    require_trials(len(trials), _LEAST_TRIALS, f"trials of {listing(labels)}")
    if len(trials) < _FEW_TRIALS:
        notes.append(f"With only {len(trials)} trials the midpoints are rough. Pool more files.")

    fits = _fit_channels(signals, times, trials, members, thresholds)
    bams = _by_group(members, np.array([fit.bam_ms for fit in fits]))
    bam_test = statistics.anova(bams)
    if len(bams) > 1 and not bam_test:
        notes.append("Groups were not compared: that takes two with two fitted electrodes each.")
    return AttenuationResult(
        recordings=[recording.info.name for recording in recordings],
        events=labels,
        reference=reference,
        peak_hz=peak_hz,
        band_hz=band,
        n_trials=len(trials),
        n_slow_trials=n_slow,
        channels=fits,
        groups=_describe_groups(bams),
        bam_test=bam_test,
        threshold_test=statistics.kruskal_wallis(_by_group(members, thresholds)),
        axis=axis,
        territories=_territories(layout, members, axis, notes),
        notes=notes,
        layout=layout,
        spectrum=spectrum,
        peak=peak,
        times=times,
        amplitude=signals.spread(trials.mean(axis=0)),
    )


def _drop_slowest(
    recordings: list[Recording],
    cues: list[list[Event]],
    reward: Sequence[str],
    share: float,
    notes: list[str],
) -> tuple[list[Floats], int]:
    """The cue times that remain in each recording, and how many went for being slow."""
    if not 0 <= share < 1:
        raise InputError(f"Cannot drop a share of {share:g} of the trials. Give 0 to under 1.")
    onsets = [np.array([cue.onset for cue in some]) for some in cues]
    if reward:
        ends = [np.array([end.onset for end in some]) for some in find_events(recordings, reward)]
        lengths = list(map(time_to_next, onsets, ends))
    else:
        lengths = [np.array([cue.duration for cue in some]) for some in cues]
    pooled = np.concatenate(lengths)
    # Durations that barely vary are those of the cue on the screen, not of the response.
    if not reward and np.ptp(pooled) <= 0.1 * np.median(pooled):
        if share:
            notes.append("No trial was dropped as slow: their lengths are unknown (--reward).")
        return onsets, 0
    ended = np.sort(pooled[np.isfinite(pooled)])
    if len(ended) < len(pooled):
        notes.append(f"Trials left out for having no reward: {len(pooled) - len(ended)}.")
    require_trials(len(ended), _LEAST_TRIALS, "rewarded trials" if reward else "trials")
    limit = ended[len(ended) - 1 - int(share * len(ended) + 1e-9)]
    kept = [times[length <= limit] for times, length in zip(onsets, lengths, strict=True)]
    return kept, int(np.count_nonzero(ended > limit))


def _beta_trials(
    signals: PooledSignals, onsets: list[Floats], band: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Times, and the Hilbert amplitude as `(trials, times, channels)`."""
    sos, trials = butterworth(signals.rate, *band), []
    for part, cues in zip(signals.parts, onsets, strict=True):
        amplitude = np.abs(analytic(zero_phase(sos, part.data, part.gaps), part.gaps))
        epochs = cut_epochs(amplitude, signals.rate, cues, *_WINDOW, part.gaps)
        trials.append(epochs.data)
    return epochs.times, np.concatenate(trials)


def _fit_channels(
    signals: PooledSignals,
    times: Floats,
    trials: Floats,
    groups: list[str | None],
    thresholds: Floats,
) -> list[ChannelAttenuation]:
    # A mean of noise often looks like a sigmoid, so the fall must also hold over single trials.
    before, after = (trials[:, within(times, side)].mean(axis=1) for side in (BEFORE, AFTER))
    fall = before - after
    t = statistics.divide(fall.mean(axis=0), fall.std(axis=0, ddof=1) / np.sqrt(len(fall)))
    p = stats.t.sf(t, len(fall) - 1)
    fits = {name: Sigmoid(flag=why) for name, why in signals.dropped.items()}
    for name, mean, falls in zip(
        signals.channels, trials.mean(axis=0).T, statistics.discoveries(p), strict=True
    ):
        fit = fit_sigmoid(times, mean)
        doubted = Sigmoid(fit.high, fit.low, r2=fit.r2, flag="fall not significant")
        fits[name] = fit if falls or fit.flag else doubted
    channels = []
    for name, chance, group, threshold in zip(
        signals.electrodes, signals.spread(p).tolist(), groups, thresholds.tolist(), strict=True
    ):
        fit = fits[name]
        curve = (1000 * fit.midpoint, fit.r2, fit.rate, fit.high, fit.low)
        channels.append(ChannelAttenuation(name, *curve, chance, group, threshold, fit.flag))
    return channels


def _by_group(groups: list[str | None], values: Floats) -> dict[str, Floats]:
    return {name: values[[group == name for group in groups]] for name in groups if name}


def _describe_groups(bams: dict[str, Floats]) -> list[GroupAttenuation]:
    groups = []
    for name, values in bams.items():
        fitted = values[np.isfinite(values)]
        mean = fitted.mean() if len(fitted) else np.nan
        spread = fitted.std(ddof=1) if len(fitted) > 1 else np.nan
        groups.append(GroupAttenuation(name, len(values), len(fitted), mean, spread))
    return sorted(groups, key=lambda group: group.mean_bam_ms if group.n_fitted else np.inf)


def _territories(
    layout: Layout, groups: list[str | None], axis: str, notes: list[str]
) -> Territories | None:
    if len(set(groups) - {None}) < 2:
        return None
    if axis not in ("x", "y", "z"):
        raise InputError(f"There is no axis {axis!r}. Give x, y or z.")
    column = "xyz".index(axis)
    known = layout.known and column < layout.points.shape[1]
    territories = fit_territories(layout.points[:, column], groups) if known else None
    if not territories:
        notes.append(f"Boundaries need positions along {axis} (--electrodes, --grid, --axis).")
    return territories
