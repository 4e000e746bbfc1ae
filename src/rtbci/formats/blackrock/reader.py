"""A Blackrock set: one NSx file, the events of its NEV, and analog inputs at other rates."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path

from rtbci.channels import channel_key, microvolts_per
from rtbci.errors import InputError, warn
from rtbci.formats.blackrock.nev import NEV_STARTS, Nev
from rtbci.formats.blackrock.nsx import Nsx, Samples
from rtbci.formats.recording import Fetch
from rtbci.formats.stored import Request, Stored, read_bytes
from rtbci.formats.timing.resample import resampled
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.layout import neural_flags
from rtbci.limits import DamagedError
from rtbci.types import Event, Numbers

_SIGNAL_SUFFIXES = [f".ns{number}" for number in range(1, 10)]


def open_blackrock(request: Request) -> Stored:
    """Open an NSx file, or the one beside a NEV file."""
    path = request.path
    signals = [found for suffix in _SIGNAL_SUFFIXES if (found := _sibling(path, suffix))]
    if read_bytes(path, 0, 8) in NEV_STARTS:
        if not signals:
            raise InputError(
                f"{path} holds spikes and events, but no continuous signal. "
                "Put its .ns1 to .ns9 file beside it."
            )
        path = request.choose(signals, [], lambda p: [p.suffix[1:], p.name], lambda p: p.name)
    nev_path = _sibling(path, ".nev")
    nev = Nev(nev_path) if nev_path else None
    nanovolts = nev.nanovolts if nev else dict
    nsx = Nsx(path, nanovolts)
    samples = nsx.samples()
    if nev and nev.cut_off:
        warn(f"{nev.path} is cut off, so later events are missing.")
    stored = Stored(
        "Blackrock", samples.timeline, samples.n_samples, nsx.channels, samples.fetch,
        list(_events(nev, samples.timeline)) if nev else [], samples.cut_off,
    )  # fmt: skip
    for other in signals:
        if other.suffix.lower() != path.suffix.lower():
            stored.spare = dict(_inputs(other, nanovolts, stored)) | stored.spare
    return stored


def _sibling(path: Path, suffix: str) -> Path | None:
    candidates = (path.with_suffix(spelling) for spelling in (suffix, suffix.upper()))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _events(nev: Nev, timeline: SampleClock) -> Iterator[Event]:
    runs = [0, *timeline.resets]
    marks = list(nev.marks())
    if marks and marks[-1].resets < len(timeline.resets):
        doubtful = sum(mark.resets == marks[-1].resets for mark in marks)
        warn(
            f"The signal's clock is reset more often than {nev.path} shows, so its last {doubtful} "
            "events may be placed before a reset that they follow. Check them, or give --events."
        )
    for ticks, label, resets in marks:
        yield timeline.event(ticks / nev.ticks_per_s, 0.0, label, runs[min(resets, len(runs) - 1)])


def _inputs(
    path: Path, nanovolts: Callable[[], Mapping[int, float]], stored: Stored
) -> Iterator[tuple[str, Fetch]]:
    """The non-neural channels of another NSx of the set, whose samples are found on first use."""
    try:
        nsx = Nsx(path, nanovolts)
    except DamagedError as error:
        warn(f"The analog inputs of {path} are left out: {error}.")
        return
    samples: Callable[[], Samples] = cache(nsx.samples)
    known = {channel_key(channel.label) for channel in stored.channels}

    def fetch(column: int, start: int, stop: int) -> Numbers:
        own, channel = samples(), nsx.channels[column]
        values = resampled(own.fetch, own.n_samples, own.timeline, stored.timeline)(start, stop)
        return values[:, [column]] * channel.gain * (microvolts_per(channel.unit) or 1.0)

    for column, neural in enumerate(neural_flags(nsx.channels)):
        label = nsx.channels[column].label.strip()
        if label and not neural and channel_key(label) not in known:
            yield label, partial(fetch, column)
