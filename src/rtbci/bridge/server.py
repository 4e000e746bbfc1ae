"""A TCP server that takes BCI2000's shared signal and states, and sends them on through LSL."""

import ipaddress
import math
import select
import socket
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from rtbci.bridge.signal_sharing import ProtocolError, Receiver
from rtbci.channels import channel_key
from rtbci.errors import InputError, RunError
from rtbci.lsl.discovery import lsl
from rtbci.lsl.outlets import SignalOutlet, check_name
from rtbci.text import listing, printable
from rtbci.types import Floats, StreamInfo

CUE_STATES = ("StimulusCode", "TargetCode")  # others would cut a cue short in calibration
MAX_CONNECTIONS = 8
_READ_BYTES = 1 << 20
_MISSED_REPORT_S = 5.0


def _listen(address: str, insecure: bool) -> socket.socket:
    host, _, port = address.strip().rpartition(":")
    try:
        ip = ipaddress.IPv4Address("127.0.0.1" if host.casefold() in ("", "localhost") else host)
        if not 0 <= int(port) <= 65535:
            raise ValueError(port)
    except ValueError:
        raise InputError(
            f"{printable(address)} is not an address. Write IP:PORT, such as 127.0.0.1:1897."
        ) from None
    if not (ip.is_loopback or insecure):
        raise InputError(
            f"At {printable(address)} any machine could feed the decoder, since BCI2000's protocol "
            "has no authentication. Run the bridge on BCI2000's machine, or give --insecure."
        )
    try:
        return socket.create_server((str(ip), int(port)))
    except OSError as error:
        raise RunError(
            f"Cannot listen on {ip}:{port}: {error.strerror}. Choose another with --listen."
        ) from None


class Bridge:
    """Serves the LSL streams `name` and `name-markers` for as long as `poll` is called.

    BCI2000 connects anew at each Set Config. The streams outlive that unless the signal changes.
    Every shared state is a channel; those in `markers` also give a marker, `State=value`, at each
    change. What an operator should know goes to `say`.
    """

    def __init__(
        self,
        address: str,
        name: str,
        say: Callable[[str], None],
        markers: Sequence[str] = (),
        insecure: bool = False,
    ) -> None:
        check_name(name)
        self._clock = lsl().local_clock
        self._server = _listen(address, insecure)
        self.address: tuple[str, int] = self._server.getsockname()
        self._name, self._say, self._markers = name, say, markers
        # A peer counts only once it has described a signal, so a stray one cannot shut out BCI2000.
        self._peers: dict[socket.socket, Receiver] = {}
        self._active: socket.socket | None = None
        self._info: StreamInfo | None = None
        self._outlet: SignalOutlet | None = None
        self._cues: dict[int, float] = {}  # column -> last value
        self._missed = 0
        self._report_at = 0.0

    def poll(self, timeout: float = 0.1) -> None:
        """Wait for something to arrive, and pass it on."""
        readable = select.select([*self._peers, self._server], [], [], timeout)[0]
        described = [peer for peer, receiver in self._peers.items() if receiver.info]
        if described and not readable:
            self._adopt(described[-1])  # so that consumers are there before BCI2000 starts its run
        for ready in readable:
            if ready is self._server:
                self._accept()
            elif ready in self._peers:
                self._read(ready)
        if self._missed and self._clock() >= self._report_at:
            self._say(
                f"{self._missed} blocks were overwritten before they could be read. "
                "Raise SampleBlockSize, or take load off this machine."
            )
            self._missed, self._report_at = 0, self._clock() + _MISSED_REPORT_S

    def close(self) -> None:
        """Hang up, and withdraw the streams."""
        for peer in list(self._peers):
            self._drop(peer)
        self._server.close()
        if self._outlet:
            self._outlet.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _accept(self) -> None:
        try:
            peer, (host, _) = self._server.accept()
        except ConnectionError:
            return
        if len(self._peers) == MAX_CONNECTIONS:
            self._drop(next(other for other in self._peers if other is not self._active))
        self._peers[peer] = Receiver(local=host == peer.getsockname()[0] or host[:4] == "127.")

    def _drop(self, peer: socket.socket) -> None:
        self._peers.pop(peer).close()
        peer.close()
        if peer is self._active:
            self._active = None

    def _read(self, peer: socket.socket) -> None:
        receiver = self._peers[peer]
        try:
            data = peer.recv(_READ_BYTES)
        except OSError:
            data = b""
        now, missed = self._clock(), receiver.missed
        try:
            blocks = list(receiver.feed(data))
        except ProtocolError as error:
            self._say(f"Dropped a connection. {error}")
            self._drop(peer)
            return
        if blocks:
            self._send(self._adopt(peer), np.vstack(blocks), now)
        self._missed += receiver.missed - missed
        if not data:
            if peer is self._active:
                self._say("BCI2000 has disconnected. Waiting for its next Set Config.")
            self._drop(peer)

    def _adopt(self, peer: socket.socket) -> StreamInfo:
        """Make the streams those of `peer`, which has described its signal."""
        receiver = self._peers[peer]
        info = receiver.info
        assert info is not None
        if peer is self._active and info is self._info:
            return info
        if self._active not in (None, peer):
            self._drop(self._active)
        if info != self._info:
            if self._outlet:
                self._outlet.close()
            self._outlet = SignalOutlet(self._name, info)
        self._active, self._info = peer, info
        first = len(info.channels) - len(receiver.states)
        wanted = {channel_key(state) for state in self._markers or CUE_STATES}
        self._cues = {
            first + index: math.nan
            for index, state in enumerate(receiver.states)
            if channel_key(state) in wanted
        }
        shared = {channel_key(state) for state in receiver.states}
        absent = [state for state in self._markers if channel_key(state) not in shared]
        self._say(
            f"Streaming {printable(self._name)}: {first} channels at {info.rate:g} Hz. "
            f"States: {listing(receiver.states)}. "
            f"Markers from: {listing(info.channels[column] for column in self._cues)}."
            + (f" Add {listing(absent)} to ShareDataIOFilterStates." if absent else "")
        )
        return info

    def _send(self, info: StreamInfo, block: Floats, now: float) -> None:
        """The protocol carries no time, so the newest sample is stamped with its arrival."""
        assert self._outlet is not None
        for column, last in self._cues.items():
            rows = np.flatnonzero(np.isfinite(block[:, column]))
            for row in rows[np.diff(block[rows, column], prepend=last) != 0]:
                value = self._cues[column] = block[row, column]
                time = now - (len(block) - 1 - row) / info.rate
                self._outlet.mark(f"{info.channels[column]}={value:.0f}", time)
        self._outlet.push(block, now)
