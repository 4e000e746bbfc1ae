"""What the channels beside the cortex say of each trial: eye artefacts, and muscle activity."""

import re
from collections.abc import Sequence

import numpy as np

from rtbci.analysis.common.signals import Signal, as_names, read_channels
from rtbci.analysis.common.trial_list import Trials, cut, first_samples, whole
from rtbci.analysis.common.zero_phase import butterworth, zero_phase
from rtbci.channels import channel_key, select_channels
from rtbci.formats import Recording
from rtbci.types import Floats

EMG_WINDOW = (-0.3, 0.2)

_EMG_HIGH_PASS_HZ = 20.0
_FRONTAL = re.compile(r"(eeg ?)?(fp|af|f)(z|10|[1-9])(-.*)?")
_EMG = re.compile(r".*emg.*")


def frontal_channels(recording: Recording, patterns: Sequence[str] | None) -> list[str]:
    """Those that match `patterns`; for None, the Fp, AF and F rows of the 10-10 system."""
    return _named(recording, patterns, _FRONTAL)


def emg_channels(recording: Recording, patterns: Sequence[str] | None) -> list[str]:
    """Those that match `patterns`; for None, those with EMG in their names."""
    return _named(recording, patterns, _EMG)


def _named(
    recording: Recording, patterns: Sequence[str] | None, usual: re.Pattern[str]
) -> list[str]:
    names = recording.channels
    if patterns is None:
        return [name for name in names if usual.fullmatch(channel_key(name))]
    return [
        names[index] for index in select_channels(as_names(patterns), names, recording.info.name)
    ]


def largest_swings(
    recordings: Sequence[Recording],
    names: Sequence[str],
    trials: Trials,
    window: tuple[float, float],
    rate: float,
) -> Floats:
    """Per whole trial, the largest peak-to-peak on any of the channels, as recorded."""
    parts = [Signal(read_channels(recording, names, rate), []) for recording in recordings]
    length = round((window[1] - window[0]) * rate)
    windows = cut(parts, trials, first_samples(trials, rate, window[0]), length)
    swings = np.fmax.reduce(windows, axis=-1) - np.fmin.reduce(windows, axis=-1)
    return np.fmax.reduce(swings, axis=-1)


def emg_power(recordings: Sequence[Recording], name: str, trials: Trials) -> Floats:
    """Per trial, the integral of the high-passed and rectified EMG; NaN where samples lack."""
    rate = recordings[0].rate
    sos = butterworth(rate, _EMG_HIGH_PASS_HZ, None)
    parts = []
    for recording in recordings:
        raw = read_channels(recording, [name], rate)
        filtered = zero_phase(sos, raw, recording.gaps)
        parts.append(Signal(np.where(np.isfinite(raw), np.abs(filtered), np.nan), recording.gaps))
    starts = first_samples(trials, rate, EMG_WINDOW[0])
    length = round((EMG_WINDOW[1] - EMG_WINDOW[0]) * rate)
    power, fine = np.full(len(trials), np.nan), whole(parts, trials, starts, starts + length)
    if fine.any():
        power[fine] = cut(parts, trials[fine], starts[fine], length).sum(axis=(1, 2)) / rate
    return power
