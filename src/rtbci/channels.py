"""Channel names, units and kinds: the same rules for files and for live streams."""

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import fnmatchcase

from rtbci.errors import InputError
from rtbci.text import listing, printable

MAX_CHANNELS = 16_384

_MICROVOLTS_PER = {
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("uv", "μv", "muv", "microv", "uvolt", "microvolt", "microvolts"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}
# The micro sign as other code pages leave it: UTF-8, Shift JIS, GBK, EUC, DOS, or lost.
_GARBLED_MICRO = re.compile(r"^(Âµ|Î¼|ƒÊ|¦Ì|¥ì|æ|\ufffd+|ï¿½|\?+)(?=V$)")
_NO_UNIT = {"", "unknown", "raw", "n/a", "na", "none", "?", "-", "counts", "a.u.", "au"}
_IMPLANT_TYPES = {"ecog", "ieeg", "seeg", "lfp", "dbs"}
_NEURAL_TYPES = ("eeg", "neural", *_IMPLANT_TYPES)
_VAGUE_TYPES = {"", "signal", "unknown", "n/a", "data", "exg", "ephys"}
_HOUSEKEEPING_NAME = re.compile(
    r"(?<![a-z])(status|counter|d?trig(ger)?s?|trg|ttl|markers?|events?|sync|time(stamp)?s?|saw"
    r"|sample ?_?(number|index|counter)|ainp|battery|cref|annotations)(?![a-z])"
    # Nihon Kohden's DC inputs and marks.
    r"|^pol dc\d|\$a\d"
    # What consumer headsets send beside the signal: quality, packets, band power and scores.
    r"|(?<![a-z])(interpolated|quality|validation|impedances?|packet|package|rssi|hsi|saturation"
    r"|head ?band ?on|poor ?signal|attention|meditation|blink|fw (buffer|clock)|high bit)(?![a-z])"
    r"|^(eeg\.)?(raw[_ ]?cq|[ce]q[_. ])|^(mot|pow|pm|mc|fe)\.[a-z]"
    r"|^(delta|theta|alpha|beta|gamma)_[a-z]"
)
# `Temp3` is a contact on the temporal lobe; `Temp` is a thermometer.
_SENSOR_NAME = re.compile(
    r"eog|ecg|ekg|emg|(?<![a-z])(stim?|acc(el(erometer)?)?[xyz]?|gyro?[xyz]?|aux|analog|digi(tal)?"
    r"|gyroscope|magnetometer|mag[ _]?[xyz]|ppg"
    r"|resp|temp(?![ _-]?\d)|temperature|gsr|bvp|pulse|pleth|spo2|ergo|audio|photodiode|cursor"
    r"|mov|force|speed|velocity|glove|finger|thumb|index|middle|ring|little|pinky)(?![a-z])"
)
# Contacts in the anterior cingulate and in a middle gyrus, if their type and unit agree.
_CONTACT_NAME = re.compile(r"(?<![a-z])(acc|middle)[ _-]?\d")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")


def channel_key(name: str) -> str:
    """What two spellings of one channel share: case, padding and trailing dots do not count."""
    return unicodedata.normalize("NFKC", name).strip().rstrip(". ").casefold()


def unique_names(labels: Sequence[str]) -> list[str]:
    """One usable name per label: `ch3` where the third is missing, `C3-2` for a second `C3`."""
    names = [label.strip() or f"ch{index + 1}" for index, label in enumerate(labels)]
    given = {channel_key(name) for name in names}
    copies: dict[str, int] = {}
    for index, name in enumerate(names):
        key = channel_key(name)
        copies[key] = copies.get(key, 0) + 1
        if copies[key] > 1:
            while channel_key(f"{name}-{copies[key]}") in given:
                copies[key] += 1
            names[index] = f"{name}-{copies[key]}"
            given.add(channel_key(names[index]))
    return names


def microvolts_per(unit: str) -> float | None:
    """The factor from `unit` to microvolts, or None if it is not a voltage."""
    plain = unicodedata.normalize("NFKC", _GARBLED_MICRO.sub("u", unit.strip()))
    return _MICROVOLTS_PER.get(re.sub(r"[\s_()\[\]-]", "", plain).casefold())


def is_unit_unknown(unit: str) -> bool:
    """Whether `unit` is one of the ways in which a source says nothing."""
    return unit.strip().casefold() in _NO_UNIT


def is_neural(name: str, kind: str = "", unit: str = "") -> bool:
    """Whether a channel holds brain signal. Counters come typed as EEG, so the name counts too."""
    kind = channel_key(kind)
    words = _CAMEL_HUMP.sub(" ", name).casefold()
    if _HOUSEKEEPING_NAME.search(words) or not (is_kind_neural(kind) or is_kind_vague(kind)):
        return False
    if kind in _IMPLANT_TYPES:
        return True
    if is_kind_neural(kind) and microvolts_per(unit):
        words = _CONTACT_NAME.sub("", words)
    if _SENSOR_NAME.search(words):
        return False
    return is_kind_neural(kind) or is_unit_unknown(unit) or microvolts_per(unit) is not None


def is_kind_neural(kind: str) -> bool:
    """Whether the type of a channel or a stream is one of brain signal."""
    return channel_key(kind).endswith(_NEURAL_TYPES)


def is_kind_vague(kind: str) -> bool:
    """Whether a channel type leaves open what was measured."""
    return channel_key(kind) in _VAGUE_TYPES


def locate_channels(wanted: Sequence[str], available: Sequence[str]) -> list[int | None]:
    """The position in `available` of each wanted name, or None.

    BCI2000 calls an unnamed channel `Ch3` when it shares it, and `3` is its name from a file. So
    these are one channel, unless either list tells them apart.
    """
    positions = {channel_key(name): index for index, name in enumerate(available)}
    keys = [channel_key(name) for name in wanted]
    asked = set(keys)
    found = []
    for key in keys:
        number = key.removeprefix("ch")
        alias = f"ch{key}" if number == key else number
        by_alias = key not in positions and number.isdecimal() and alias not in asked
        found.append(positions.get(alias if by_alias else key))
    return found


def find_channels(wanted: Sequence[str], available: Sequence[str], where: str) -> list[int]:
    """The position in `available` of each wanted name."""
    found = locate_channels(wanted, available)
    missing = [name for name, position in zip(wanted, found, strict=True) if position is None]
    if missing:
        raise InputError(
            f"{printable(where)} has no channel {listing(missing, 10)}. "
            f"Its channels are: {listing(available)}."
        )
    return [position for position in found if position is not None]


def select_channels(patterns: Sequence[str], available: Sequence[str], where: str) -> list[int]:
    """Positions, in file order, of the names that match any pattern, such as `G*` or `C[34]`."""
    keys = [channel_key(name) for name in available]
    chosen: set[int] = set()
    for pattern in patterns:
        glob = channel_key(pattern)
        hits = {i for i, key in enumerate(keys) if key == glob or fnmatchcase(key, glob)}
        if not hits:
            raise InputError(
                f"No channel of {printable(where)} matches {printable(pattern)}. "
                f"Its channels are: {listing(available)}."
            )
        chosen |= hits
    return sorted(chosen)
