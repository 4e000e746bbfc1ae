"""Commands to a running service: one JSON object, answered by another. See docs/control.md."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Final, Self, TypeAlias

import msgspec
import zmq

from rtbci.errors import InputError, RunError
from rtbci.text import printable
from rtbci.wire.security import (
    Access,
    Gate,
    bound_endpoint,
    check_path_is_free,
    is_local,
    normal_endpoint,
    use_client_keys,
)

ANY_LOCAL_PORT: Final = "tcp://127.0.0.1:*"
MAX_REQUEST_BYTES: Final = 8192
_MAX_READ_BYTES = 128 << 20  # ZeroMQ can refuse a message only by dropping its sender, unanswered
_WAITING_REQUESTS = 4  # per client
_POLL_MS = 20
_LINGER_MS = 200
_PATIENCE_S = 3.0
_LOAD_PATIENCE_S = 120.0  # a model with other decoders may have kernels to compile
_FORMS = (
    'Send one JSON object: {"command": "pause"}, {"command": "resume"}, '
    '{"command": "sensitivity", "level": NUMBER} or {"command": "load", "model": PATH}.'
)


class _Command(msgspec.Struct, frozen=True, tag_field="command", forbid_unknown_fields=True):
    pass


class Pause(_Command, frozen=True, tag="pause"):
    """Make every frame invalid, from the next one on."""


class Resume(_Command, frozen=True, tag="resume"):
    """End a pause."""


class SetSensitivity(_Command, frozen=True, tag="sensitivity"):
    """Allow the switch `level` false activations a minute of rest."""

    level: float


class Load(_Command, frozen=True, tag="load"):
    """Go on with the model at this path on the service's machine."""

    model: Annotated[str, msgspec.Meta(min_length=1, pattern=r"^[^\x00]*$")]


Command: TypeAlias = Pause | Resume | SetSensitivity | Load
Obey: TypeAlias = Callable[[Command], Future[None]]


class Reply(msgspec.Struct, omit_defaults=True):
    """`ok` says that the command has taken effect. Otherwise nothing has changed."""

    ok: bool
    error: str = ""


_COMMANDS: msgspec.json.Decoder[Command] = msgspec.json.Decoder(Command)


def parse_command(request: bytes | str) -> Command:
    """The command in a request. Raises InputError if there is none."""
    try:
        return _COMMANDS.decode(request)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"That is no command: {printable(str(error)[:200])}. {_FORMS}") from None


def describe(command: Command) -> str:
    """The command as `rtbci control` takes it."""
    words = msgspec.to_builtins(command).values()
    return " ".join(f"{word:g}" if isinstance(word, float) else word for word in words)


class ControlServer:
    """A REP socket, to its clients, except that a slow command holds up no other client's."""

    def __init__(self, endpoint: str, access: Access | None = None) -> None:
        access = access or Access()
        endpoint = normal_endpoint(endpoint)
        if not (is_local(endpoint) or access.secret_key):
            raise InputError(
                f"{printable(endpoint)} would let other machines control the decoder. Use "
                "tcp://127.0.0.1:PORT, or name the clients with --key and --allow."
            )
        if endpoint.startswith("ipc://"):
            check_path_is_free(endpoint)
        self._unanswered: list[tuple[list[bytes], Future[None]]] = []
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.maxmsgsize = _MAX_READ_BYTES
        self._socket.rcvhwm = _WAITING_REQUESTS
        self._socket.ipv6 = "[" in endpoint
        # With a domain, ZeroMQ refuses its first protocol, for which a web page's POST can pass.
        self._socket.zap_domain = b"rtbci"
        self._gate = Gate(self._socket, access)
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"Cannot take commands on {printable(endpoint)}: {zmq.strerror(error.errno or 0)}. "
                "Stop the program that uses it, or choose another with --control."
            ) from None
        self.endpoint = bound_endpoint(self._socket)

    def serve(self, obey: Obey, stop: threading.Event) -> None:
        """Hand each command to `obey`, and answer when its future is done, until `stop` is set."""
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        poller.register(self._gate.requests, zmq.POLLIN)
        while not stop.is_set():
            poller.poll(1 if self._unanswered else _POLL_MS)
            self._gate.poll()
            if self._socket.poll(0):
                self._take(obey)
            self._answer_finished()
        self._answer_finished()

    def _take(self, obey: Obey) -> None:
        parts = self._socket.recv_multipart(copy=False)
        n_routing = 2 if len(parts) > 2 and not len(parts[1]) else 1  # REQ adds an empty part
        envelope = [part.bytes for part in parts[:n_routing]]
        body = parts[n_routing:]
        try:
            if len(body) != 1:
                raise InputError(f"The request has {len(body)} parts. {_FORMS}")
            if len(body[0]) > MAX_REQUEST_BYTES:
                raise InputError(f"The request is over {MAX_REQUEST_BYTES} bytes long. {_FORMS}")
            command = parse_command(body[0].bytes)
        except InputError as error:
            self._reply(envelope, error)
        else:
            self._unanswered.append((envelope, obey(command)))

    def _answer_finished(self) -> None:
        for entry in [entry for entry in self._unanswered if entry[1].done()]:
            self._unanswered.remove(entry)
            envelope, outcome = entry
            self._reply(envelope, outcome.exception())

    def _reply(self, envelope: list[bytes], error: BaseException | None) -> None:
        reply = Reply(ok=True) if error is None else Reply(ok=False, error=printable(str(error)))
        self._socket.send_multipart([*envelope, msgspec.json.encode(reply)])

    def close(self) -> None:
        """Release the socket, once `serve` has returned."""
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._gate.close()
            self._socket.close(_LINGER_MS)
            self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _new_socket() -> zmq.Socket[bytes]:
    return zmq.Context.instance().socket(zmq.REQ)


class Remote:
    """Sends commands to the service whose control is at `endpoint`. Safe from any thread."""

    def __init__(
        self, endpoint: str, key: Path | None = None, server_key: Path | None = None
    ) -> None:
        self.endpoint = normal_endpoint(endpoint)
        self._keys = key, server_key
        with _new_socket() as socket:
            self._connect(socket)  # a bad endpoint or key is refused now

    def send(self, command: Command) -> None:
        """Return once the command has taken effect.

        Raises InputError if the service refuses it, and RunError if no service answers.
        """
        patience_s = _LOAD_PATIENCE_S if isinstance(command, Load) else _PATIENCE_S
        # A socket for each command, so that one which was given up on is never delivered later.
        with _new_socket() as socket:
            self._connect(socket)
            if not socket.poll(round(1000 * _PATIENCE_S), zmq.POLLOUT):
                raise self._unreachable()
            try:
                socket.send(msgspec.json.encode(command), zmq.DONTWAIT)
            except zmq.Again:
                raise self._unreachable() from None
            if not socket.poll(round(1000 * patience_s)):
                raise self._unreachable()
            reply = self._parsed(socket.recv())
        if not reply.ok:
            raise InputError(reply.error)

    def _connect(self, socket: zmq.Socket[bytes]) -> None:
        socket.linger = 0
        socket.immediate = True
        socket.maxmsgsize = 1 << 20
        socket.ipv6 = "[" in self.endpoint
        use_client_keys(socket, *self._keys)
        try:
            socket.connect(self.endpoint)
        except zmq.ZMQError:
            raise InputError(
                f"Cannot connect to {printable(self.endpoint)}. Name a host and a port, such as "
                "tcp://127.0.0.1:5556."
            ) from None

    def _parsed(self, answer: bytes) -> Reply:
        with suppress(msgspec.DecodeError, UnicodeError):
            return msgspec.json.decode(answer, type=Reply)
        raise RunError(f"What answers at {printable(self.endpoint)} is not rtbci.")

    def _unreachable(self) -> RunError:
        return RunError(
            f"No answer from {printable(self.endpoint)}. Give the endpoint of `rtbci run "
            "--control`, not that of --publish, and the keys if the service has any."
        )
