"""What LSL streams are in sight, and what a user should know of each."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rtbci.errors import InputError
from rtbci.formats.summary import channel_rows
from rtbci.lsl.discovery import text_of, visible_streams
from rtbci.lsl.inlet import LiveStream, StreamLostError
from rtbci.text import printable

NOTHING_VISIBLE = """No LSL stream is visible. Check that:
- the amplifier's program is streaming, not just open. Blackrock and NeXus need a relay, and
  BCI2000 needs `rtbci bridge`;
- both machines are on one subnet, and no VPN, Docker or second network adapter takes the route;
- no firewall on either blocks UDP 16571, or TCP and UDP 16572-16604;
- both use the same SessionID, if either has an lsl_api.cfg or sets LSLAPICFG. Where multicast
  is blocked, list the sender under KnownPeers there.
To test this machine alone, run `rtbci play FILE` in another terminal."""

_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")


def survey(wait_s: float) -> list[dict[str, Any]]:
    """The facts that `rtbci streams --json` prints. No stream is subscribed to."""
    with ThreadPoolExecutor(16) as pool:  # one that does not answer takes seconds
        found = list(pool.map(_facts, visible_streams(wait_s)))
    namesakes = Counter(facts["name"] for facts in found)
    for facts in found:
        if namesakes[facts["name"]] > 1:
            facts["notes"].append("Another stream has this name. Give its source id instead.")
    return found


def survey_lines(facts: dict[str, Any]) -> Iterator[str]:
    """One stream, for a terminal."""
    rate = f"at {facts['rate']:g} Hz" if facts["rate"] else "at no regular rate"
    rows = [
        ("type", facts["type"]),
        ("source", f"{facts['source_id'] or 'no id'} on {facts['host']}"),
        ("channels", f"{facts['n_channels']} of {facts['format']}, {rate}"),
        *(channel_rows(facts) if facts["signal"] else ()),
        *(("note", note) for note in facts["notes"]),
    ]
    yield printable(facts["name"])
    for title, text in rows:
        if text:
            first = f"  {title:<10}"
            yield textwrap.fill(
                printable(text), 100, initial_indent=first, subsequent_indent=" " * len(first)
            )


def _facts(found: Any) -> dict[str, Any]:
    facts = {
        "name": text_of(found.name),
        "type": text_of(found.type),
        "source_id": text_of(found.source_id),
        "host": text_of(found.hostname),
        "rate": found.nominal_srate(),
        "format": _FORMATS[found.channel_format()],
        "n_channels": found.channel_count(),
        "signal": False,
        "channels": [],
        "units": [],
        "neural": [],
    }
    try:
        stream = LiveStream(found)
    except (InputError, StreamLostError) as error:
        return {**facts, "notes": [str(error)]}
    stream.close()
    info, signal = stream.info, bool(facts["rate"]) and facts["format"] != "string"
    neural = [signal and flag for flag in info.neural]
    facts.update(signal=signal, channels=list(info.channels), units=list(info.units), neural=neural)
    return {**facts, "notes": list(_notes(stream, neural))}


def _notes(stream: LiveStream, neural: list[bool]) -> Iterator[str]:
    labels = [channel.label for channel in stream.description.channels]
    if labels == ["TsHigh32", "TsLow32"]:
        yield "This is Blackrock's clock alone. Its signal needs a relay such as ezmsg-blackrock."
    if not any(neural):
        return
    if any(flag and not unit for flag, unit in zip(neural, stream.info.units, strict=True)):
        yield "It states no unit. Give one with --unit uV, or microvolts per count with --scale."
    if list(stream.info.channels) != labels:
        yield "Labels are missing or repeated, so names go by position. Give yours with --names."
