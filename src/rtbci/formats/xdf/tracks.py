"""The two kinds of stream in a recording: those received from LSL, and those that rtbci makes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from xml.etree.ElementTree import Element

import numpy as np

from rtbci.formats.xdf.spool import XdfSpool
from rtbci.formats.xdf.writer import element
from rtbci.layout import Overrides
from rtbci.stream_description import parse_description, parse_xml
from rtbci.types import Floats, Numbers

_OFFSET_EVERY_S = 1.0
_CLOCK_RESET_S = 0.1  # clocks drift apart far more slowly than this from one block to the next


class ReceivedTrack:
    """An LSL stream as it was sent. It goes on across reconnects while its description holds.

    Stamps are the sender's, with offsets to the local clock. After the sender's clock is reset
    they go on along the clock that it had before, so that readers need not detect the reset.
    """

    def __init__(self, spool: XdfSpool, role: str = "") -> None:
        self._spool, self._role = spool, role
        self._described: object = None
        self._stream = 0
        self._offset: float | None = None
        self._offset_at = -math.inf
        self._was_reset = False

    def connect(self, xml: str, overrides: Overrides | None = None) -> None:
        """Take the description of a stream that was opened, or opened again."""
        header = parse_xml(xml)
        for stale in [child for child in header if child.tag.startswith("rtbci_")]:
            header.remove(stale)
        header.extend(_notes(self._role, overrides))
        if (described := parse_description(xml)) != self._described:
            self._described, self._stream = described, self._spool.add_stream(header)
            self._offset, self._offset_at, self._was_reset = None, -math.inf, False

    def add(self, data: Numbers, stamps: Floats, times: Floats) -> None:
        """Copy samples, with the sender's `stamps` and the same `times` on the local clock."""
        time = times.item(-1)
        offset = time - stamps.item(-1)
        if self._offset is not None and not abs(offset - self._offset) < _CLOCK_RESET_S:
            self._was_reset = True
        if self._was_reset and self._offset is not None:
            offset, stamps = self._offset, times - self._offset
        self._offset = offset
        if time >= self._offset_at:
            self._spool.add_offset(self._stream, time - offset, offset)
            self._offset_at = time + _OFFSET_EVERY_S
        self._spool.add_samples(self._stream, data.copy(), stamps.copy())


class OwnTrack:
    """An irregular stream that rtbci makes, stamped on the local clock."""

    def __init__(
        self, spool: XdfSpool, name: str, kind: str, layout: str, labels: Sequence[str], role: str
    ) -> None:
        header = element(
            "info",
            name=name,
            type=kind,
            channel_count=len(labels),
            nominal_srate=0,
            channel_format=layout,
        )
        desc, channels = Element("desc"), Element("channels")
        channels.extend(element("channel", label=label) for label in labels)
        desc.append(channels)
        header.extend([desc, *_notes(role, None)])
        self._spool, self._stream = spool, spool.add_stream(header)
        self._dtype = object if layout == "string" else np.float64
        self._synchronised = False

    def add(self, row: Sequence[object], time: float, ahead: bool = False) -> None:
        """One sample. With `ahead`, it is in the file before any that other tracks add later."""
        if not self._synchronised:  # readers warn about a stream that has no offset
            self._spool.add_offset(self._stream, time, 0.0)
            self._synchronised = True
        add = self._spool.add_note if ahead else self._spool.add_samples
        add(self._stream, np.array([row], self._dtype), np.array([time]))


def _notes(role: str, overrides: Overrides | None) -> list[Element]:
    """What `rtbci.read` needs to know, as children of a header."""
    notes = {"role": role, **asdict(overrides or Overrides())}
    texts = {f"rtbci_{key}": _option_text(value) for key, value in notes.items() if value}
    return list(element("notes", **texts))


def _option_text(value: object) -> str:
    """A correction as the command line writes it."""
    if isinstance(value, Mapping):
        return ",".join(f"{pattern}={each}" for pattern, each in value.items())
    return ",".join(value) if isinstance(value, list | tuple) else str(value)
