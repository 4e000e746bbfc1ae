"""What is normal for each electrode's raw signal. No label has a say in it."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from rtbci.calibration.data.source import Source
from rtbci.dsp.cleaner import notch_sections
from rtbci.dsp.framer import Framer
from rtbci.dsp.frontend import Settings
from rtbci.dsp.guard import RANGE, ROUGHNESS, Limits, measure_frames
from rtbci.dsp.sos import SosFilter
from rtbci.errors import InputError
from rtbci.types import Floats


def find_limits(
    sources: Sequence[Source],
    settings: Settings,
    excluded: Collection[int],
    advance: Callable[[int], None],
) -> Limits:
    """Trust what calibration has seen, short of its worst moments, with a margin."""
    members = ~np.isin(np.arange(len(sources[0].binding.columns)), list(excluded))
    measures = np.concatenate([_measure(source, settings, advance) for source in sources])
    rough, reach = measures[:, ROUGHNESS], measures[:, RANGE]
    usual, floor = np.zeros((2, rough.shape[1]))
    for c in np.flatnonzero(members):
        if (alive := (rough[:, c] > 0) & (rough[:, c] < np.inf)).any():
            usual[c], floor[c] = np.median(rough[alive, c]), 0.1 * np.median(reach[alive, c])
    in_use = usual > 0
    if not in_use.any():
        raise InputError("No channel holds a signal. Check the amplifier and the recording.")
    ratios = np.nan_to_num(rough[:, in_use] / usual[in_use], nan=0.0, posinf=0.0)
    shared = np.median(ratios, axis=1)
    ceiling = np.zeros(len(usual))
    ceiling[in_use] = _ceiling(ratios / np.maximum(shared, 1)[:, None], 2, least=5.0)
    return Limits(usual, floor, ceiling, _ceiling(shared[:, None], 4, least=15.0))


def _ceiling(power_ratios: Floats, margin: float, least: float) -> Floats:
    return (
        np.clip(margin * np.sqrt(np.percentile(power_ratios, 99.9, axis=0)), least, 25 * margin)
        ** 2
    )


def _measure(source: Source, settings: Settings, advance: Callable[[int], None]) -> Floats:
    """What the guard will measure, but the range without mains, which may go."""
    n_channels, hop = len(source.binding.columns), settings.working_hop
    framer = Framer(n_channels, hop, settings.factor)
    notches = notch_sections(settings.mains_hz, settings.top_hz, settings.working_rate)
    without_mains = SosFilter(notches, n_channels)
    parts = [np.empty((0, 2, n_channels), np.float32)]
    for block in source.blocks():
        if block.gap:
            framer.reset(block.start)
        for frames in framer.process(block.data):
            notched = without_mains.process(frames)
            measures = np.empty((len(frames) // hop, 2, n_channels), np.float32)
            with np.errstate(over="ignore"):
                measures[:, ROUGHNESS] = measure_frames(frames, hop)[:, ROUGHNESS]
                measures[:, RANGE] = measure_frames(notched, hop)[:, RANGE]
            parts.append(measures)
        advance(len(block.data))
    return np.concatenate(parts)
