"""Streams that are recorded beside the signal, such as a dataglove's, each on its own thread."""

import threading

from rtbci.errors import InputError
from rtbci.formats.xdf.spool import XdfSpool
from rtbci.formats.xdf.tracks import ReceivedTrack
from rtbci.lsl.connector import Connector
from rtbci.lsl.discovery import lsl
from rtbci.lsl.inlet import LiveStream, StreamLostError
from rtbci.lsl.timeline import Timeline
from rtbci.text import printable
from rtbci.types import Floats, Numbers

_PULL_S = 0.05
_MOST = 4096
_ABSENT_S = 3.0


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
        self._connector = Connector(name, self._stop)
        self._thread = threading.Thread(target=self._run, name="rtbci-kinematics", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Disconnect."""
        self._stop.set()
        self._thread.join(0.5)

    def _run(self) -> None:
        stream, absent_since = None, self._clock()
        try:
            while not self._stop.is_set():
                if stream is not None:
                    stream, absent_since = self._follow(stream), self._clock()
                elif (stream := self._look()) is None:
                    if not self.problem and self._clock() > absent_since + _ABSENT_S:
                        self._complain(self._connector.absence())
                    self._stop.wait(_PULL_S)
        except Exception as error:
            self._complain(f"Its thread failed ({error!r}).")
        finally:
            self._connector.rest()

    def _complain(self, cause: str) -> None:
        self.problem = f"{printable(self.name)} is not being recorded. {cause}"

    def _look(self, current: LiveStream | None = None) -> LiveStream | None:
        try:
            return self._connector.poll(current)
        except InputError as error:
            if current is None:
                self._complain(str(error))
            return None

    def _follow(self, stream: LiveStream) -> LiveStream | None:
        """Record until the stream goes. Returns its successor, if that came first."""
        timeline = Timeline(stream.info.rate) if stream.info.rate else None
        heard, self.problem = self._clock(), None
        try:
            while not self._stop.is_set():
                data, stamps = stream.pull(_PULL_S, _MOST, _MOST)
                stream.follow_clock()
                if len(stamps):
                    heard, self.problem = self._clock(), None
                    self._connector.rest()
                    times = _local_times(stamps, heard, stream.offset, timeline)
                    self._keep(stream, data, stamps, times)
                elif self._clock() > heard + _ABSENT_S:
                    if timeline:
                        self._complain("It has stopped sending.")
                    # A machine that loses power never closes its connection.
                    if not self._connector.sees(stream) and (successor := self._look(stream)):
                        return successor
        except StreamLostError:
            pass
        finally:
            self._connector.drop(stream)
        return None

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
    for piece in timeline.update(stamps, arrival, offset) if timeline else ():
        times[piece.start : piece.stop] = stamps[piece.start : piece.stop] + piece.shift_s
    return times
