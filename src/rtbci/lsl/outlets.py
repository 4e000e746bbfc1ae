"""LSL outlets that describe themselves in full."""

from collections.abc import Sequence
from typing import Any

from rtbci.errors import InputError
from rtbci.lsl.discovery import lsl
from rtbci.text import xml_text
from rtbci.types import MICROVOLTS, Floats, StreamInfo

BUFFER_S = 30  # how far a consumer may fall behind before liblsl drops its oldest samples
MAX_VALUES_PER_S = 40_000_000  # liblsl reserves 5 s of them; 1,024 channels at 30 kHz fit
EXPOSURE = (
    "Any machine that can reach this one can read an LSL stream, whatever LSL's settings. "
    "To prevent that, have the firewall refuse incoming connections to this program."
)


def marker_name(name: str) -> str:
    """The name of the marker stream that goes with the signal stream `name`."""
    return f"{name}-markers"


def check_name(name: str) -> None:
    """Refuse a name that other programs could not put into an LSL query."""
    if not name.strip() or "'" in name or not name.isprintable():
        raise InputError(f"{name!r} cannot name an LSL stream. Use plain text with no quote.")


def open_outlet(
    name: str, kind: str, rate: float, layout: str, channels: Sequence[tuple[str, str, str]]
) -> Any:
    """A pylsl outlet in the channel format `layout`; `channels` are (label, unit, type).

    Its source_id follows from its name, so that consumers find it again after a restart.
    """
    check_name(name)
    if len(channels) * rate > MAX_VALUES_PER_S:
        raise InputError(
            f"{len(channels)} channels at {rate:g} Hz exceed the limit of {MAX_VALUES_PER_S:,} "
            "values a second for an LSL stream. Check the rate."
        )
    pylsl = lsl()
    info = pylsl.StreamInfo(name, kind, len(channels), rate, layout, f"rtbci:{name}")
    parent = info.desc().append_child("channels")
    for channel in channels:
        node = parent.append_child("channel")
        for key, value in zip(("label", "unit", "type"), channel, strict=True):
            if value:
                node.append_child_value(key, xml_text(value))
    return pylsl.StreamOutlet(info, max_buffered=BUFFER_S)


class SignalOutlet:
    """A signal as doubles, which lose no bit, and a stream of string markers beside it."""

    def __init__(self, name: str, info: StreamInfo) -> None:
        channels = [
            (label, "microvolts" if unit == MICROVOLTS else unit, "EEG" if neural else "MISC")
            for label, unit, neural in zip(info.channels, info.units, info.neural, strict=True)
        ]
        # Markers first: whoever has found the signal can then find them too.
        self.markers = open_outlet(marker_name(name), "Markers", 0.0, "string", [("label", "", "")])
        self.signal = open_outlet(name, "EEG", info.rate, "double64", channels)

    def push(self, data: Floats, time: float) -> None:
        """Send evenly spaced samples, the last of which was taken at `time` on the LSL clock."""
        self.signal.push_chunk(data, time)

    def mark(self, label: str, time: float) -> None:
        """Send a marker."""
        self.markers.push_sample([label.encode(errors="replace")], time)

    def close(self) -> None:
        """Withdraw both streams. pylsl has no other way than to drop the last reference."""
        self.signal = self.markers = None
