"""The mathematics of sequential matched filtering (Stamoulis and Richardson 2010).

Time is the last axis throughout, and any axes before it are treated alike and apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from rtbci.errors import InputError
from rtbci.stages import MAINS_HZ, check_mains
from rtbci.types import Floats, Numbers

INTERVALS = ("hold", "delay", "reaction", "movement")
BETA_HZ = (12.0, 27.0)

_HIGHEST_NOTCH_HZ = 480.0
_HIGHEST_NARROW_HZ = 150.0


def notched_hz(rate: float, mains_hz: float) -> list[float]:
    """The harmonics of the mains, up to 480 Hz, whose stop bands fit the rate."""
    check_mains(mains_hz)
    harmonics = np.arange(mains_hz, _HIGHEST_NOTCH_HZ + 1, mains_hz).tolist() if mains_hz else []
    return [float(hz) for hz in harmonics if _stop_band(hz)[1] < rate / 2]


def _stop_band(hz: float) -> tuple[float, float]:
    half = 1.5 if hz <= _HIGHEST_NARROW_HZ else 3.0
    return hz - half, hz + half


def notch_bank(rate: float, mains_hz: float = MAINS_HZ) -> Floats:
    """Sections of a second-order elliptic stop band at each harmonic up to 480 Hz that fits.

    An elliptic filter of even order is 0.5 dB down at 0 Hz, which over eight bands, forward and
    back, would take 8 dB from the whole signal. So each is scaled to a gain of 1 there.
    """
    bank = [np.empty((0, 6))]
    for hz in notched_hz(rate, mains_hz):
        sos = signal.ellip(2, 0.5, 30, _stop_band(hz), "stop", fs=rate, output="sos")
        sos[0, :3] /= np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1))
        bank.append(sos)
    return np.vstack(bank)


@dataclass(frozen=True)
class Match:
    """Where one template fitted best. `lag_ms` is NaN where it fitted nowhere."""

    lag_ms: Floats  # of the template's start, from the signal's start
    gain: Floats  # the factor on the template that was subtracted
    removed: Floats  # the share of the original signal's variance that this took


def remove_templates(
    signals: Floats, templates: Sequence[Floats], rate: float
) -> tuple[Floats, list[Match]]:
    """Subtract the best match of each template in turn; give the residual and the matches.

    The match is the template, less its mean, at the lag and positive gain that leave the least
    variance. At least half of the shorter of the two must overlap the other.
    """
    residual = np.array(signals, dtype=np.float64)
    templates = [np.asarray(template, dtype=np.float64) for template in templates]
    for array in (residual, *templates):
        if not array.ndim or array.shape[:-1] != residual.shape[:-1] or array.shape[-1] < 2:
            raise InputError("Give one template a signal, each of two samples or more, time last.")
        if not np.isfinite(array).all():
            raise InputError("A signal or template holds NaN or infinity. Leave it out.")
    whole = before = residual.var(axis=-1)
    matches = []
    for template in templates:
        centred = template - template.mean(axis=-1, keepdims=True)
        lag, gain = _best_fit(residual, centred)
        residual -= gain * _shifted(centred, lag, residual.shape[-1])
        after = residual.var(axis=-1)
        lag_ms = np.where(gain > 0, 1000 * lag / rate, np.nan)
        matches.append(Match(lag_ms[..., 0], gain[..., 0], _ratio(before - after, whole)))
        before = after
    return residual, matches


def _best_fit(signals: Floats, template: Floats) -> tuple[Numbers, Floats]:
    n, m = signals.shape[-1], template.shape[-1]
    overlap = (min(n, m) + 1) // 2
    lags = np.arange(overlap - m, n - overlap + 1)
    length = fft.next_fast_len(n + m, real=True)
    centred = signals - signals.mean(axis=-1, keepdims=True)
    output = fft.irfft(fft.rfft(centred, length) * fft.rfft(template, length).conj(), length)
    output = output[..., lags].clip(0)
    first, stop = np.maximum(0, -lags), np.minimum(m, n - lags)
    total, squares = (_running(values) for values in (template, template**2))
    energy = squares[..., stop] - squares[..., first]
    energy -= (total[..., stop] - total[..., first]) ** 2 / n
    # Where next to nothing of the template overlaps, a fit would be rounding error, scaled up.
    fits = energy > 1e-6 * squares[..., -1:]
    gains = np.divide(output, energy, out=np.zeros_like(output), where=fits)
    best = (gains * output).argmax(axis=-1, keepdims=True)
    return lags[best], np.take_along_axis(gains, best, axis=-1)


def _running(values: Floats) -> Floats:
    return np.concatenate([np.zeros_like(values[..., :1]), values.cumsum(axis=-1)], axis=-1)


def _shifted(template: Floats, lag: Numbers, n: int) -> Floats:
    at = np.arange(n) - lag
    clipped = at.clip(0, template.shape[-1] - 1)
    return np.take_along_axis(template, clipped, axis=-1) * (at == clipped)


def _ratio(above: Numbers, below: Floats) -> Numbers:
    return above / np.where(below > 0, below, np.nan)


@dataclass(frozen=True)
class FilteredIntervals:
    """The four intervals of a trial or an average, from the level of the hold, and their fate."""

    intervals: list[Floats]  # in the order of `INTERVALS`
    delay: Floats  # less the match of the hold
    movement: Floats  # less the matches of hold, delay and reaction
    delay_match: Match
    matches: list[Match]


def clean_intervals(intervals: Sequence[Floats], rate: float) -> FilteredIntervals:
    """Run the bank on hold, delay, reaction and movement."""
    level = intervals[0].mean(axis=-1, keepdims=True)
    hold, delay, reaction, movement = levelled = [interval - level for interval in intervals]
    clean_delay, (delay_match,) = remove_templates(delay, [hold], rate)
    clean_movement, matches = remove_templates(movement, [hold, delay, reaction], rate)
    return FilteredIntervals(levelled, clean_delay, clean_movement, delay_match, matches)


def _removed_by_chance(cleaned: FilteredIntervals, rate: float) -> Floats:
    """The share of the movement's variance that templates played backwards remove.

    They have the spectra of the real ones, and no reason to recur in the movement.
    """
    *templates, movement = cleaned.intervals
    matches = remove_templates(movement, [template[..., ::-1] for template in templates], rate)[1]
    return np.sum([match.removed for match in matches], axis=0)


@dataclass(frozen=True)
class Extremum:
    """The highest peak, or the lowest trough. All NaN where the signal only rises or falls."""

    time_ms: Floats
    value_uv: Floats  # from the level of the hold
    gain_db: Floats  # its height from the residual's mean, over the hold's standard deviation


def extrema(cleaned: FilteredIntervals, rate: float, start: float) -> tuple[Extremum, Extremum]:
    """The maximum and the minimum of the movement's residual, whose first sample is at `start`."""
    hold_sd = cleaned.intervals[0].std(axis=-1)
    found = []
    for sign in (1, -1):
        wave = sign * cleaned.movement
        middle = wave[..., 1:-1]
        peaks = np.where((middle > wave[..., :-2]) & (middle >= wave[..., 2:]), middle, -np.inf)
        height = peaks.max(axis=-1)
        height = np.where(np.isfinite(height), height, np.nan)
        time = np.where(np.isnan(height), np.nan, start + (peaks.argmax(axis=-1) + 1) / rate)
        gain_db = 2 * decibels(height - wave.mean(axis=-1), hold_sd)
        found.append(Extremum(1000 * time, sign * height, gain_db))
    return found[0], found[1]


def decibels(power: Floats, reference: Floats) -> Floats:
    """A ratio of powers in dB; NaN where either is zero."""
    return 10 * np.log10(_ratio(np.where(power > 0, power, np.nan), reference))


@dataclass(frozen=True)
class Phase:
    """How the phases of two signals relate."""

    agreement: Floats  # how steady their difference is, from 0 to 1
    lead_deg: Floats  # of the first


def phase_relation(first: Floats, second: Floats) -> Phase:
    """The mean of `exp(i (phase_1 - phase_2))` of two analytic signals, weighted by amplitude.

    It is taken over the length that they share from their starts.
    """
    n = min(first.shape[-1], second.shape[-1])
    a, b = (fft.rfft(wave[..., :n])[..., 1:] for wave in (first, second))
    sizes = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    mean = (a * b.conj()).sum(axis=-1) * _ratio(np.ones_like(sizes), sizes)
    return Phase(np.abs(mean), np.degrees(np.angle(mean)))


def spectrum(signals: Floats, rate: float) -> tuple[Floats, Floats]:
    """Frequencies, and the Hann periodogram in µV²/Hz, in steps of 1 Hz or finer."""
    return signal.periodogram(signals, rate, "hann", max(signals.shape[-1], int(np.ceil(rate))))


def beta_power(hz: Floats, density: Floats) -> Floats:
    """The power in 12-27 Hz, in µV²; NaN if the rate does not reach that far."""
    power = density[..., (hz >= BETA_HZ[0]) & (hz <= BETA_HZ[1])].sum(axis=-1) * hz[1]
    return power if hz[-1] >= BETA_HZ[1] else np.full_like(power, np.nan)


@dataclass(frozen=True)
class MatchedMeasures:
    """Every figure of a cleaned trial or average."""

    matches: dict[str, Match]  # in the movement, by template
    hold_in_delay: Match
    removed: Floats  # the share of the movement's variance that the three matches took
    removed_by_chance: Floats
    maximum: Extremum
    minimum: Extremum
    delay_phase: Phase  # of the delay's residual against the movement's
    beta_before_uv2: Floats
    beta_after_uv2: Floats


def movement_spectra(cleaned: FilteredIntervals, rate: float) -> tuple[Floats, Floats]:
    """Frequencies, and the spectra of the movement before and after, along a new first axis."""
    return spectrum(np.array([cleaned.intervals[-1], cleaned.movement]), rate)


def measure(
    cleaned: FilteredIntervals, rate: float, start: float, hz: Floats, spectra: Floats
) -> MatchedMeasures:
    """Take the figures, with the movement's first sample at `start` seconds."""
    maximum, minimum = extrema(cleaned, rate, start)
    before, after = beta_power(hz, spectra)
    return MatchedMeasures(
        matches=dict(zip(INTERVALS, cleaned.matches, strict=False)),
        hold_in_delay=cleaned.delay_match,
        removed=np.sum([match.removed for match in cleaned.matches], axis=0),
        removed_by_chance=_removed_by_chance(cleaned, rate),
        maximum=maximum,
        minimum=minimum,
        delay_phase=phase_relation(cleaned.delay, cleaned.movement),
        beta_before_uv2=before,
        beta_after_uv2=after,
    )
