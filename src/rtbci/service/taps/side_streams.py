"""Streams that are recorded beside the signal, such as a dataglove's, each on its own thread."""

import threading
from collections.abc import Iterator

import numpy as np

from rtbci.formats.xdf.spool import XdfSpool
from rtbci.formats.xdf.tracks import ReceivedTrack
from rtbci.lsl.connector import Connector, Flow, Silence
from rtbci.lsl.discovery import lsl
from rtbci.lsl.inlet import LiveStream
from rtbci.lsl.stamp_unit import StampUnit
from rtbci.lsl.timeline import Timeline
from rtbci.text import printable
from rtbci.types import Floats, Numbers

_PULL_S = 0.05
_MOST = 4096
_OVERDUE_S = 3.0


class SideStream:
    """Follows the LSL stream `name` into `spool`, across reconnects, until `close`.

    It connects at once, so that it is ready when the signal comes, and keeps samples only from
    then on. Whatever goes wrong is a `problem`, and never stops the run.
    """

    def __init__(self, name: str, spool: XdfSpool) -> None:
        self.problem: str | None = None
        self.n_samples = 0
        self.name, self._spool, self._track = name, spool, ReceivedTrack(spool)
        self._described = ""  # the uid of the stream whose header the track has
        self._clock = lsl().local_clock
        self._stop = threading.Event()
        self._connector = Connector(name, self._stop, self._follow, self._report)
        self._thread = threading.Thread(target=self._run, name="rtbci-kinematics", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Disconnect."""
        self._stop.set()
        self._thread.join(0.5)

    def _run(self) -> None:
        try:
            self._connector.run()
        except Exception as error:
            self._report(Silence(f"Its thread failed ({error!r})."))

    def _report(self, silence: Silence) -> None:
        self.problem = f"{printable(self.name)} is not being recorded. {silence.detail}"

    def _follow(self, stream: LiveStream) -> Iterator[Flow]:
        timeline = Timeline(stream.info.rate) if stream.info.rate else None
        unit = StampUnit(stream.info.rate) if stream.info.rate else None
        self.problem = None
        stream.await_clock()
        heard = self._clock()
        while True:
            data, stamps = stream.pull(_PULL_S, _MOST, _MOST)
            stream.follow_clock()
            if len(stamps):
                heard = self._clock()
                self.problem = None
                if unit:
                    stamps = np.array(unit.seconds(stamps.tolist(), heard - stream.offset))
                times = _local_times(stamps, heard, stream.offset, timeline)
                self._keep(stream, data, stamps, times)
                yield Flow.FLOWING
            elif timeline and self._clock() > heard + _OVERDUE_S:
                if not self.problem:
                    self._report(Silence("It has stopped sending."))
                yield Flow.OVERDUE
            else:
                yield Flow.QUIET

    def _keep(self, stream: LiveStream, data: Numbers, stamps: Floats, times: Floats) -> None:
        if self._spool.started:
            if stream.uid != self._described:
                self._track.connect(stream.xml)
                self._described = stream.uid
            self._track.add(data, stamps, times)
            self.n_samples += len(stamps)


def _local_times(
    stamps: Floats, arrival: float, offset: float, timeline: Timeline | None
) -> Floats:
    """Stamps on the local clock. A timeline copes with a sender that keeps its own time."""
    times = stamps + offset
    for piece in timeline.update(stamps.tolist(), arrival, offset) if timeline else ():
        times[piece.start : piece.stop] = stamps[piece.start : piece.stop] + piece.shift_s
    return times
