"""One attempt of a subscriber to be connected, and what has become of it."""

from collections.abc import Iterable
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

from rtbci.errors import InputError
from rtbci.text import printable
from rtbci.wire.messages import DEFAULT_ENDPOINT, PREFIXES
from rtbci.wire.security import HANDSHAKE_FAILED, use_client_keys

_MAX_MESSAGE_BYTES = 64 << 20
_NOBODY = "nothing publishes there"
_LOST = "the connection is lost"
_SILENT = "it is connected but silent"
_REFUSED = "the handshake failed: check the keys, and that ours is allowed"


class Line:
    """A SUB socket that is connecting to `endpoint`."""

    def __init__(
        self, endpoint: str, topics: Iterable[str], key: Path | None, server_key: Path | None
    ) -> None:
        self._reason = _NOBODY
        socket: zmq.Socket = zmq.Context.instance().socket(zmq.SUB)
        self.socket = socket
        self._events: zmq.Socket[bytes] = self.socket.get_monitor_socket(
            HANDSHAKE_FAILED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        try:
            socket.linger = 0
            socket.maxmsgsize = _MAX_MESSAGE_BYTES
            socket.ipv6 = "[" in endpoint
            use_client_keys(self.socket, key, server_key)
            for topic in topics:
                self.socket.subscribe(PREFIXES[topic])
            self._connect(endpoint)
        except BaseException:
            self.close()
            raise

    def _connect(self, endpoint: str) -> None:
        try:
            self.socket.connect(endpoint)
        except zmq.ZMQError:
            raise InputError(
                f"Cannot connect to {printable(endpoint)}. Name a host and a port, such as "
                f"{DEFAULT_ENDPOINT}."
            ) from None

    def reason(self) -> str:
        """Why nothing may be coming."""
        while self._events.poll(0):
            event = recv_monitor_message(self._events)["event"]
            if event & HANDSHAKE_FAILED:
                self._reason = _REFUSED
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._reason = _SILENT
            elif self._reason != _REFUSED:
                self._reason = _LOST
        return self._reason

    def is_retrying(self) -> bool:
        """Whether ZeroMQ is trying to connect. It gives up once refused, and misses a power cut."""
        return self.reason() in (_NOBODY, _LOST)

    def close(self) -> None:
        """Disconnect."""
        if not self.socket.closed:
            self.socket.disable_monitor()
            self._events.close(0)
            self.socket.close(0)
