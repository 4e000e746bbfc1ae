"""Connecting to a named LSL stream, again and again, with every successor checked afresh."""

import socket
import threading
import time
from collections.abc import Callable
from typing import Any

from rtbci.errors import InputError
from rtbci.layout import Overrides
from rtbci.lsl.discovery import Finder, not_found
from rtbci.lsl.inlet import LiveStream, StreamLostError

_RETRY_S = 1.0


class Connector:
    """Opens the stream called `name` if `accept`, which raises InputError, lets it through."""

    def __init__(
        self,
        name: str,
        stop: threading.Event,
        overrides: Overrides | None = None,
        accept: Callable[[LiveStream], object] | None = None,
    ) -> None:
        self._finder = Finder(name)
        self._stop, self._overrides, self._accept = stop, overrides, accept
        self._unfit: dict[str, str] = {}  # by uid: why
        self._tried: dict[str, float] = {}  # by uid: when. The dead stay visible for a while.
        self._offsets = {socket.gethostname(): 0.0}
        self._failure = ""

    def poll(self, current: LiveStream | None = None) -> LiveStream | None:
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

    def rest(self) -> None:
        """Stop looking until the next `poll`."""
        self._finder.rest()

    def sees(self, stream: LiveStream) -> bool:
        """Whether a stream still answers to discovery."""
        return any(found.uid() == stream.uid for found in self._finder.matches())

    def absence(self) -> str:
        """Why there is no stream yet."""
        if self._finder.matches():
            return self._failure or "The stream is visible, and is being opened."
        return not_found(self._finder.name, self._finder.seen())

    def drop(self, stream: LiveStream) -> None:
        """Close a stream that `poll` gave. It is tried again if it stays visible."""
        self._offsets[stream.host] = stream.offset
        self._tried[stream.uid] = time.monotonic()
        stream.close()

    def _open(self, found: Any) -> LiveStream | None:
        try:
            stream = LiveStream(found, self._overrides, self._stop)
            if self._accept:
                self._accept(stream)
            self.rest()
            stream.open(self._offsets.get(stream.host))
        except InputError as error:
            self._unfit[found.uid()] = str(error)
            self._tried.pop(found.uid(), None)
        except StreamLostError as error:
            self._failure, self._tried[found.uid()] = str(error), time.monotonic()
        else:
            self._failure = ""
            return stream
        return None
