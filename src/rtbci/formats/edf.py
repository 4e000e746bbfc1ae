"""EDF, EDF+ and BDF. The patient and recording fields of the header are never looked at."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain
from pathlib import Path

import numpy as np

from rtbci import limits
from rtbci.channels import microvolts_per
from rtbci.errors import InputError, warn
from rtbci.formats.codes import stretches
from rtbci.formats.detect import is_edf_header
from rtbci.formats.recording import Targets
from rtbci.formats.stored import Request, Stored, read_bytes
from rtbci.formats.timing.resample import resampled
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.formats.triggers import is_trigger, trigger_events
from rtbci.layout import Channel, neural_flags, unit_handed_on
from rtbci.limits import DamagedError, number, whole_number
from rtbci.text import listing
from rtbci.text_files import decode_field, opened
from rtbci.types import Event, Floats, Numbers

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_LONG_RECORD_BYTES = 1 << 20
# BioSemi's Status: the trigger inputs, and the bit that rises whenever saving starts.
_TRIGGER_BITS = 0xFFFF
_NEW_EPOCH_BIT = 1 << 16
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION = re.compile(rb" *([+-]?[\d.,eE+-]{1,40}) *(?:\x15([^\x14]{0,40}))?\x14(.*)", re.DOTALL)
# Nihon Kohden leaves out the NUL between a record's own time and the annotation after it.
_UNENDED_TIME = re.compile(rb"\A([+-][\d.]{1,40}\x14\x14)(?=[+-][\d.\x15]{1,80}\x14[^\0])")
# EDF+ puts the type before the label, as in `EEG Fpz-Cz`.
_KINDS = {"EEG", "ECOG", "SEEG", "ECG", "EOG", "ERG", "EMG", "MEG", "RESP", "SAO2", "LIGHT"}


@dataclass(frozen=True)
class _Signal:
    channel: Channel
    zero: float  # the stored value that stands for 0
    per_record: int
    offset: int  # samples before this signal's in a record


@dataclass(frozen=True)
class _File:
    path: Path
    width: int  # bytes a sample
    header_bytes: int
    record_bytes: int
    n_records: int
    record_s: float
    discontinuous: bool
    cut_off: bool
    signals: list[_Signal]

    def samples(self, signals: Sequence[_Signal], start: int, stop: int) -> Floats:
        """Stored values, less their zero, of signals that share a rate."""
        read = self._from_records if self.record_bytes <= _LONG_RECORD_BYTES else self._from_signals
        stored = read(signals, start, stop)
        values = stored if self.width == 2 else _int24(stored)
        return values - np.array([signal.zero for signal in signals])

    @property
    def dtype(self) -> str:
        """Of one stored value."""
        return "<i2" if self.width == 2 else "3u1"

    def _from_signals(self, signals: Sequence[_Signal], start: int, stop: int) -> Numbers:
        """Some exports hold the whole recording in one record, so only what is wanted is read."""
        per_record, columns = signals[0].per_record, []
        with opened(self.path) as file:
            for signal in signals:
                parts = []
                for record in range(start // per_record, -(-stop // per_record)):
                    first = max(start - record * per_record, 0)
                    at = record * self.record_bytes + (signal.offset + first) * self.width
                    file.seek(self.header_bytes + at)
                    count = min(stop - record * per_record, per_record) - first
                    parts.append(file.read(count * self.width))
                columns.append(np.frombuffer(b"".join(parts), self.dtype, stop - start))
        return np.stack(columns, axis=1)

    def _from_records(self, signals: Sequence[_Signal], start: int, stop: int) -> Numbers:
        per_record = signals[0].per_record
        first, last = start // per_record, -(-stop // per_record)
        at = self.header_bytes + first * self.record_bytes
        content = read_bytes(self.path, at, (last - first) * self.record_bytes)
        record, within = np.divmod(np.arange(start, stop) - first * per_record, per_record)
        rows = record * (self.record_bytes // self.width) + within
        places = rows[:, None] + [signal.offset for signal in signals]
        return np.frombuffer(content, self.dtype).take(places, axis=0)

    def per_record(self, signal: _Signal) -> Iterator[bytes]:
        """The bytes of one signal, a record at a time."""
        with opened(self.path) as file:
            for record in range(self.n_records):
                at = record * self.record_bytes + signal.offset * self.width
                file.seek(self.header_bytes + at)
                yield file.read(signal.per_record * self.width)


def open_edf(request: Request) -> Stored:
    """The signals of one rate; non-neural signals of other rates come along as targets."""
    file = _read_header(request.path)
    groups: dict[int, list[_Signal]] = {}
    for signal in file.signals:
        if signal.channel.label not in _ANNOTATION_LABELS:
            groups.setdefault(signal.per_record, []).append(signal)
    signals = groups.pop(_choose_group(request, file, groups))
    per_record = signals[0].per_record
    timeline, events = _read_annotations(file, per_record)
    timeline = replace(timeline, gaps=sorted({*timeline.gaps, *_biosemi_pauses(file, per_record)}))
    stored = Stored(
        "EDF" if file.width == 2 else "BDF",
        timeline,
        file.n_records * per_record,
        [signal.channel for signal in signals],
        partial(file.samples, signals),
        events,
        file.cut_off,
        triggers=_trigger_events(file),
    )
    for group in groups.values():
        flags = neural_flags([signal.channel for signal in group])
        if others := [signal for signal, neural in zip(group, flags, strict=True) if not neural]:
            stored.targets.append(_targets(file, others, per_record))
    return stored


def _read_header(path: Path) -> _File:
    head = read_bytes(path, 0, 256)
    width = 3 if head.startswith(b"\xffBIOSEMI") else 2
    if width == 2 and head[:8].strip(b" \0") != b"0" and not is_edf_header(head):
        raise DamagedError("it does not start as an EDF or BDF file does")
    count = limits.check_channel_count(whole_number(head[252:256], "number of signals"))
    block = read_bytes(path, 256, 256 * count)
    columns = [
        [block[at : at + size] for at in range(start * count, (start + size) * count, size)]
        for start, size in zip(accumulate((0, *_FIELD_WIDTHS)), _FIELD_WIDTHS, strict=False)
    ]
    signals, offset = [], 0
    for fields in zip(*columns, strict=True):
        signals.append(_signal(path, fields, offset))
        offset += signals[-1].per_record
    header_bytes, record_bytes = 256 * (count + 1), offset * width
    try:
        stated = whole_number(head[236:244], "number of records", least=-1)
    except DamagedError:
        stated = -1
    n_records, rest = divmod(path.stat().st_size - header_bytes, record_bytes)
    # A recorder that never closed its file leaves -1, 0, or the count at some earlier time.
    cut_off = n_records < stated or (stated <= 0 and rest > 0)
    if 0 < stated < n_records:
        warn(f"{path} states {stated:,} records, but holds {n_records:,}. All are used.")
    record_s = number(head[244:252], "record duration")
    discontinuous = head[195:197] == b"+D"
    return _File(
        path, width, header_bytes, record_bytes, n_records, record_s, discontinuous, cut_off,
        signals,
    )  # fmt: skip


def _signal(path: Path, fields: Sequence[bytes], offset: int) -> _Signal:
    label, unit = (decode_field(fields[i].split(b"\0")[0]).strip() for i in (0, 2))
    per_record = whole_number(fields[8], "number of samples in a record", least=1)
    if label in _ANNOTATION_LABELS:
        return _Signal(Channel(label), 0.0, per_record, offset)
    try:
        low, high, least, most = (number(field, "range of a signal") for field in fields[3:7])
    except DamagedError:
        warn(f"The range of {listing([label])} in {path} is no number, so its values are counts.")
        low = high = least = most = 0.0
    prefix, space, _ = label.upper().partition(" ")
    channel = Channel(label, prefix if space and prefix in _KINDS else "", unit)
    if low == high or least == most:  # no scale, so the values are counts whatever the unit says
        return _Signal(replace(channel, unit=""), 0.0, per_record, offset)
    gain = (high - low) / (most - least)
    if not 1e-30 < abs(gain) < 1e30:
        raise DamagedError("the range of a signal makes no sense")
    return _Signal(replace(channel, gain=gain), most - high / gain, per_record, offset)


def _choose_group(request: Request, file: _File, groups: dict[int, list[_Signal]]) -> int:
    if not groups:
        raise InputError(f"{file.path} holds annotations only. Give the file with the signal.")
    if file.record_s <= 0:
        raise DamagedError("its records have no duration")
    if request.rate is None:
        found = [n for n, group in groups.items() if any(neural_flags([s.channel for s in group]))]
        found = found or list(groups)
    else:
        found = [n for n in groups if np.isclose(n / file.record_s, request.rate, rtol=1e-5)]
    if len(found) == 1:
        return found[0]
    rates = ", ".join(
        f"{n / file.record_s:g} Hz ({len(groups[n])})" for n in sorted(groups, reverse=True)[:40]
    )
    problem = "several rates" if request.rate is None else f"no signal at {request.rate:g} Hz"
    raise InputError(
        f"{file.path} has {problem}. Choose one with --rate. "
        f"Its rates, with their numbers of channels, are: {rates}."
    )


def _read_annotations(file: _File, per_record: int) -> tuple[SampleClock, list[Event]]:
    """The first annotation of each record gives the record's time; the others are events."""
    rate = limits.check_rate(per_record / file.record_s)
    starts, times, notes = [0], [0.0], []
    signals = [s for s in file.signals if s.channel.label in _ANNOTATION_LABELS]
    flawed = 0
    for signal in signals:
        for record, content in enumerate(file.per_record(signal)):
            for index, annotation in enumerate(map(_annotation, _entries(content))):
                if annotation is None:
                    flawed += 1
                    continue
                time, duration, texts = annotation
                notes += [(time, duration, text) for text in texts]
                limits.check_limit(len(notes), limits.MAX_EVENTS, "events")
                if index or signal is not signals[0]:
                    continue
                late = time - times[-1] - (record * per_record - starts[-1]) / rate
                if record == 0:
                    times[0] = time
                elif file.discontinuous and abs(late) > max(0.5 / rate, 1e-4):
                    starts.append(record * per_record)
                    times.append(max(time, times[-1]))
    if flawed:
        warn(f"{flawed} of the annotations in {file.path} have no readable time, and are left out.")
    timeline = SampleClock.of_stretches(rate, starts, times)
    return timeline, [timeline.event(*note) for note in notes]


def _entries(content: bytes) -> Iterator[bytes]:
    entries = _UNENDED_TIME.sub(b"\\1\0", content.rstrip(b"\0")).split(b"\0")
    return filter(bytes.strip, entries)


def _annotation(entry: bytes) -> tuple[float, float, list[str]] | None:
    if not (match := _ANNOTATION.fullmatch(entry)):
        return None
    try:
        time, duration = (number(text or b"0", "annotation time") for text in match.group(1, 2))
    except DamagedError:
        return None
    texts = [decode_field(text).strip() for text in match[3].split(b"\x14")]
    return time, max(duration, 0.0), [text for text in texts if text]


def _is_biosemi_status(file: _File, signal: _Signal) -> bool:
    return file.width == 3 and signal.channel.label.casefold() == "status"


def _stored_records(file: _File, signal: _Signal) -> Iterator[Numbers]:
    for content in file.per_record(signal):
        stored = np.frombuffer(content, file.dtype)
        yield stored if file.width == 2 else _int24(stored)


def _trigger_events(file: _File) -> list[Event]:
    """From every trigger line, at its own rate."""
    events = []
    for signal in file.signals:
        channel = signal.channel
        if not is_trigger(channel.label) or neural_flags([channel])[0]:
            continue
        records = _stored_records(file, signal)
        codes: Iterator[Numbers]
        if _is_biosemi_status(file, signal):
            codes = (record & _TRIGGER_BITS for record in records)
        else:
            codes = ((record - signal.zero) * channel.gain for record in records)
        n_samples = file.n_records * signal.per_record
        rate = signal.per_record / file.record_s
        events += trigger_events(file.path, channel.label, codes, n_samples, rate)
        limits.check_limit(len(events), limits.MAX_EVENTS, "events")
    return events


def _biosemi_pauses(file: _File, per_record: int) -> list[int]:
    """Each sample at which saving was taken up again."""
    status = next((s for s in file.signals if _is_biosemi_status(file, s)), None)
    if status is None or status.per_record != per_record:
        return []
    records = _stored_records(file, status)
    first = next(records, None)
    if first is None or not first[0] & _NEW_EPOCH_BIT:  # not written by BioSemi's software
        return []
    found = stretches(record & _NEW_EPOCH_BIT for record in chain([first], records))
    return [stretch.start for stretch in found[1:] if stretch.code]


def _targets(file: _File, signals: list[_Signal], per_record: int) -> Targets:
    own = signals[0].per_record
    gains = [s.channel.gain * (microvolts_per(s.channel.unit) or 1.0) for s in signals]

    def scaled(start: int, stop: int) -> Floats:
        return file.samples(signals, start, stop) * gains

    timelines = SampleClock(own / file.record_s), SampleClock(per_record / file.record_s)
    fetch = resampled(scaled, file.n_records * own, *timelines)
    units = [unit_handed_on(signal.channel.unit) for signal in signals]
    return Targets([signal.channel.label for signal in signals], units, fetch)


def _int24(triples: Numbers) -> Numbers:
    low, middle, high = np.moveaxis(triples, -1, 0)
    return low | middle.astype(np.int32) << 8 | high.astype(np.int8).astype(np.int32) << 16
