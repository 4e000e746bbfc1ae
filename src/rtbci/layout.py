"""From what a source says of its channels, and what the user corrects, to a `StreamInfo`.

Files and live streams both go through `describe`, so that a recording of a stream is named and
scaled exactly as the stream was.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtbci.channels import (
    is_kind_vague,
    is_neural,
    is_unit_unknown,
    microvolts_per,
    select_channels,
    unique_names,
)
from rtbci.errors import InputError
from rtbci.limits import MAX_NAME_LENGTH
from rtbci.text import printable, split_list
from rtbci.types import MICROVOLTS, Floats, StreamInfo


@dataclass(frozen=True)
class Channel:
    """One channel in its source's words. A stored value times `gain` is in `unit`."""

    label: str = ""
    kind: str = ""
    unit: str = ""
    gain: float = 1.0


@dataclass(frozen=True)
class Overrides:
    """The user's corrections.

    `unit` and `scale` hold one value for every neural channel, or values by channel pattern: a
    mapping, or text such as `"G*=mV,ainp1=V"`. A scale makes microvolts of a missing unit.
    """

    unit: str | Mapping[str, str] | None = None
    scale: float | str | Mapping[str, float] | None = None
    names: Sequence[str] | str | None = None


def describe(
    name: str, rate: float, channels: Sequence[Channel], overrides: Overrides | None = None
) -> tuple[StreamInfo, Floats]:
    """The signal as rtbci hands it on, and the factor for each channel's stored values."""
    overrides = overrides or Overrides()
    names = _names(name, channels, overrides.names)
    channels = [replace(c, label=label) for c, label in zip(channels, names, strict=True)]
    for index, value in _assignments(overrides.unit, channels, name):
        channels[index] = replace(channels[index], unit=_voltage_unit(value))
    for index, value in _assignments(overrides.scale, channels, name):
        channel = channels[index]
        unit = MICROVOLTS if is_unit_unknown(channel.unit) else channel.unit
        channels[index] = replace(channel, unit=unit, gain=channel.gain * _factor(value))
    gains = np.array([c.gain * (microvolts_per(c.unit) or 1.0) for c in channels])
    units = tuple(unit_handed_on(channel.unit) for channel in channels)
    return StreamInfo(name, float(rate), tuple(names), units, neural_flags(channels)), gains


def unit_handed_on(unit: str) -> str:
    """`uV` for any voltage, nothing for no unit, and the source's word otherwise."""
    if microvolts_per(unit):
        return MICROVOLTS
    return "" if is_unit_unknown(unit) else unit.strip()[:MAX_NAME_LENGTH]


def target_names(source: str, labels: Sequence[str]) -> list[str]:
    """Names for the columns of a stream or array: where they have none, `glove1`, `glove2`."""
    numbers = [str(index + 1) for index in range(len(labels))] if len(labels) > 1 else [""]
    pairs = zip(labels, numbers, strict=True)
    return [(label or source + number)[:MAX_NAME_LENGTH] for label, number in pairs]


def neural_flags(channels: Sequence[Channel]) -> tuple[bool, ...]:
    """Which channels hold brain signal. Among voltages, one with no unit or type does not."""
    flags = [is_neural(c.label, c.kind, c.unit) for c in channels]
    pairs = list(zip(flags, channels, strict=True))
    if not any(flag and microvolts_per(c.unit) for flag, c in pairs):
        return tuple(flags)
    return tuple(f and not (is_unit_unknown(c.unit) and is_kind_vague(c.kind)) for f, c in pairs)


def _names(where: str, channels: Sequence[Channel], given: Sequence[str] | str | None) -> list[str]:
    labels = split_list(given) if isinstance(given, str) else given
    if labels and len(labels) != len(channels):
        raise InputError(
            f"{printable(where)} has {len(channels)} channels, but --names gives {len(labels)}. "
            "Give one name for each, in order."
        )
    return unique_names([x[:MAX_NAME_LENGTH] for x in labels or [c.label for c in channels]])


def _assignments(
    setting: object, channels: Sequence[Channel], where: str
) -> Iterator[tuple[int, object]]:
    if setting is None:
        return
    if isinstance(setting, Mapping):
        items = list(setting.items())
    else:
        items = [item.rpartition("=")[::2] for item in split_list(str(setting))]
    if sum(not pattern for pattern, _ in items) > 1:
        raise InputError(
            f"{printable(str(setting))} holds several values for all channels. "
            "Write decimals with a point, and name channels as in G*=0.25,ainp1=152.6."
        )
    names = [channel.label for channel in channels]
    neural = np.flatnonzero(neural_flags(channels)).tolist() or range(len(channels))
    chosen: dict[int, object] = {}
    for pattern, value in sorted(items, key=lambda item: bool(item[0])):
        indices = select_channels([pattern], names, where) if pattern else neural
        chosen.update(dict.fromkeys(indices, value))
    yield from chosen.items()


def _voltage_unit(value: object) -> str:
    if microvolts_per(str(value)) is None:
        raise InputError(f"--unit {printable(str(value))} is no voltage. Use V, mV, uV or nV.")
    return str(value)


def _factor(value: object) -> float:
    try:
        factor = float(str(value))
    except ValueError:
        factor = math.nan
    if not math.isfinite(factor) or factor == 0:
        raise InputError(f"--scale {printable(str(value))} is no factor. Give one such as 0.25.")
    return factor
