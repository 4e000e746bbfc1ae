"""The one reconnect loop: it keeps a named LSL stream open, and checks every successor afresh."""

import threading
import time
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

from rtbci.errors import InputError
from rtbci.layout import Overrides
from rtbci.lsl.discovery import Finder, not_found
from rtbci.lsl.inlet import LiveStream, StreamLostError

_RETRY_S = 1.0
_LOOK_EVERY_S = 0.02
_ADVISE_AFTER_S = 3.0
_CHECK_EVERY_S = 10.0  # that a quiet stream is still there
_ANSWER_S = 1.0  # the time that it has to answer, and then a successor


class Flow(Enum):
    """What one pull showed."""

    FLOWING = auto()
    QUIET = auto()  # nothing came, and nothing had to
    OVERDUE = auto()  # samples should have come, so a namesake may take over


class Silence(NamedTuple):
    """No samples are coming, and why."""

    detail: str
    unfit: bool = False  # there is a stream, but it cannot be used


class Connector:
    """Keeps the stream called `name` open. `run` is the body of a thread.

    `follow` is given each stream that `accept`, which raises InputError, lets through. It pulls
    from it for ever, and yields after each pull. `report` is told, repeatedly, why there is none.
    """

    def __init__(
        self,
        name: str,
        stop: threading.Event,
        follow: Callable[[LiveStream], Iterator[Flow]],
        report: Callable[[Silence], None],
        overrides: Overrides | None = None,
        accept: Callable[[LiveStream], object] | None = None,
    ) -> None:
        self._finder = Finder(name)
        self._stop = stop
        self._follow = follow
        self._report = report
        self._overrides = overrides
        self._accept = accept
        self._refusing = False  # whether the last report was of an unfit stream
        self._unfit: dict[str, str] = {}  # by uid: why
        self._tried: dict[str, float] = {}  # by uid: when. The dead stay visible for a while.
        self._failure = ""

    def run(self) -> None:
        """Connect, follow and reconnect until told to stop."""
        stream = None
        try:
            while not self._stop.is_set():
                stream = self._await_stream() if stream is None else self._stay_with(stream)
        finally:
            self._finder.rest()
            if stream is not None:
                stream.close()

    def _await_stream(self) -> LiveStream | None:
        advise_at = time.monotonic() + _ADVISE_AFTER_S
        while (stream := self._look()) is None and not self._stop.wait(_LOOK_EVERY_S):
            if time.monotonic() > advise_at and not self._refusing:
                self._report(Silence(self._absence()))
        return stream

    def _stay_with(self, stream: LiveStream) -> LiveStream | None:
        """Follow a stream until it is lost or replaced. Returns the replacement."""
        quiet_since = time.monotonic()
        try:
            for flow in self._follow(stream):
                if self._stop.is_set():
                    break
                if flow is Flow.FLOWING:
                    quiet_since = time.monotonic()
                    self._refusing = False
                    self._finder.rest()
                elif flow is Flow.OVERDUE or self._has_vanished(stream, quiet_since):
                    successor = self._look(stream)
                    if successor is not None:
                        return successor
        except StreamLostError as error:
            self._report(Silence(str(error)))
        finally:
            self._drop(stream)
        return None

    def _has_vanished(self, stream: LiveStream, quiet_since: float) -> bool:
        """Look around now and then: a machine that loses power never closes its connection."""
        left_s = _CHECK_EVERY_S - (time.monotonic() - quiet_since) % _CHECK_EVERY_S
        if left_s > 2 * _ANSWER_S:
            self._finder.rest()
            return False
        visible = any(found.uid() == stream.uid for found in self._finder.matches())
        return not visible and left_s < _ANSWER_S

    def _look(self, current: LiveStream | None = None) -> LiveStream | None:
        try:
            stream = self._poll(current)
        except InputError as error:
            self._refusing = True
            self._report(Silence(str(error), unfit=True))
            return None
        if stream is None and self._refusing:
            self._report(Silence("No stream that fits is sending."))
        self._refusing = False
        return stream

    def _poll(self, current: LiveStream | None) -> LiveStream | None:
        """An open stream other than `current`, or None as yet.

        Raises InputError for as long as all that answers to the name is unfit or ambiguous.
        """
        visible = {found.uid(): found for found in self._finder.matches()}
        self._unfit = {uid: why for uid, why in self._unfit.items() if uid in visible}
        self._tried = {uid: when for uid, when in self._tried.items() if uid in visible}
        known = {*self._unfit, *self._tried, current.uid if current else ""}
        if visible.keys() - known:
            found = self._finder.poll(known)
        else:
            due = (uid for uid, when in self._tried.items() if time.monotonic() > when + _RETRY_S)
            found = None if current else visible.get(next(due, ""))
        if found is not None and (stream := self._open(found)):
            return stream
        if self._unfit:
            raise InputError(list(self._unfit.values())[-1])
        return None

    def _absence(self) -> str:
        if self._finder.matches():
            return self._failure or "The stream is visible, and is being opened."
        return not_found(self._finder.name, self._finder.seen())

    def _drop(self, stream: LiveStream) -> None:
        """Close a stream. It is tried again if it stays visible."""
        self._tried[stream.uid] = time.monotonic()
        stream.close()

    def _open(self, found: Any) -> LiveStream | None:
        try:
            stream = LiveStream(found, self._overrides, self._stop)
            if self._accept:
                self._accept(stream)
            self._finder.rest()
            stream.open()
        except InputError as error:
            self._unfit[found.uid()] = str(error)
            self._tried.pop(found.uid(), None)
        except StreamLostError as error:
            self._failure, self._tried[found.uid()] = str(error), time.monotonic()
        else:
            self._failure = ""
            return stream
        return None
