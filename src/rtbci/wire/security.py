"""Who may listen: the loopback rule, CURVE keys, and the list of allowed clients."""

import errno
import ipaddress
import os
import re
import socket as sockets
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from rtbci.errors import InputError
from rtbci.text import printable

_TCP = re.compile(r"tcp://(?P<host>[^/;]+):(?P<port>\d{1,5}|\*)")
_MAX_KEY_BYTES = 1 << 16
HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


@dataclass(frozen=True)
class Access:
    """A publisher's rules. The default admits anyone on this machine and nobody else."""

    secret_key: bytes | None = field(default=None, repr=False)
    clients: frozenset[bytes] = frozenset()
    insecure: bool = False  # allow a bind beyond this machine without keys

    @classmethod
    def load(cls, key: Path | None, allow: Sequence[Path], insecure: bool = False) -> "Access":
        """From the publisher's secret key file, and clients' public key files or their folders."""
        if key is None and not allow:
            return cls(insecure=insecure)
        if key is None or not allow:
            raise InputError(
                "CURVE needs both --key (this service's .key_secret file) and --allow (the "
                "clients' .key files). `rtbci keys FOLDER` makes them."
            )
        files = [f for path in allow for f in (path.glob("*.key") if path.is_dir() else [path])]
        if not files:
            raise InputError("--allow names no .key file. `rtbci keys FOLDER` makes them.")
        return cls(read_key(key, "secret"), frozenset(read_key(file, "public") for file in files))

    def check(self, endpoint: str) -> None:
        """Refuse a bind that would let the network read the frames, or take another's path."""
        if endpoint.startswith("ipc://"):
            check_path_is_free(endpoint)
        if not (is_local(endpoint) or self.secret_key or self.insecure):
            raise InputError(
                f"{printable(endpoint)} would let other machines read the decoded signal. Use "
                "tcp://127.0.0.1:PORT; or make keys with `rtbci keys` and give --key and --allow; "
                "or give --insecure to publish to anyone, unencrypted."
            )


def check_path_is_free(endpoint: str) -> None:
    """ZeroMQ deletes whatever is at an ipc path, also a socket that is in use."""
    path = Path(endpoint.removeprefix("ipc://"))
    if path.is_file():
        raise InputError(f"Publishing on {endpoint} would delete that file. Choose another.")
    if sys.platform != "win32" and path.is_socket():
        with sockets.socket(sockets.AF_UNIX) as probe:
            probe.settimeout(1.0)
            is_abandoned = probe.connect_ex(str(path)) == errno.ECONNREFUSED
        if not is_abandoned:
            raise InputError(
                f"{printable(endpoint)} is in use. Stop the other program, or choose another."
            )


def bound_endpoint(socket: "zmq.Socket[bytes]") -> str:
    """Where a client on this machine reaches `socket`, which has just been bound."""
    bound = socket.getsockopt_string(zmq.LAST_ENDPOINT)
    return bound.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")


def normal_endpoint(endpoint: str) -> str:
    """`endpoint` as ZeroMQ can both bind and connect to it."""
    endpoint = endpoint.strip()
    if endpoint.startswith("ipc://"):
        if not zmq.has("ipc"):
            raise InputError(
                "ZeroMQ has no ipc:// on this system. Use tcp://127.0.0.1:PORT, which also stays "
                "on this machine."
            )
        return endpoint
    match = _TCP.fullmatch(endpoint)
    if not match or (match["port"] != "*" and int(match["port"]) > 65535):
        raise InputError(
            f"{printable(endpoint)} is not an endpoint. Write tcp://HOST:PORT, such as "
            "tcp://127.0.0.1:5555, or ipc://PATH."
        )
    host = "127.0.0.1" if match["host"].casefold() == "localhost" else match["host"]
    return f"tcp://{host}:{match['port']}"


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach `endpoint`."""
    match = _TCP.fullmatch(normal_endpoint(endpoint))
    try:
        return not match or ipaddress.ip_address(match["host"].strip("[]")).is_loopback
    except ValueError:
        return False


def make_keys(folder: Path, names: Iterable[str]) -> list[Path]:
    """Write NAME.key and NAME.key_secret, in CZMQ's format, for their owner's eyes only."""
    texts: dict[Path, str] = {}
    for name in names:
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise InputError(f"{printable(name)} cannot name a key. Use letters, digits, - and _.")
        public, secret = (key.decode() for key in zmq.curve_keypair())
        text = f'metadata\ncurve\n    public-key = "{public}"\n'
        texts[folder / f"{name}.key"] = text
        texts[folder / f"{name}.key_secret"] = f'{text}    secret-key = "{secret}"\n'
    for path in texts:
        if path.exists():
            raise InputError(f"{path} exists, and keys are never replaced. Choose another name.")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, text in texts.items():
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with open(descriptor, "w", encoding="ascii") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write keys in {folder}: {error.strerror}.") from None
    return list(texts)


def read_key(path: Path, kind: str) -> bytes:
    """The `public` or `secret` key in a key file, as its 40 characters."""
    try:
        with path.open("rb") as file:
            # Without its zero bytes, UTF-16 reads as the ASCII that a key file is.
            text = file.read(_MAX_KEY_BYTES).replace(b"\0", b"")
    except OSError as error:
        raise InputError(f"Cannot read the key file {path}: {error.strerror}.") from None
    pattern = rb'%b-key\s*=\s*"([%b]{40})"' % (kind.encode(), re.escape(z85.Z85CHARS))
    if match := re.search(pattern, text):
        return match[1]
    suffix = ".key_secret" if kind == "secret" else ".key"
    raise InputError(f"{path} holds no {kind} key. Give a {suffix} file made by `rtbci keys`.")


def use_client_keys(socket: zmq.Socket, key: Path | None, server_key: Path | None) -> None:
    """Make `socket` a CURVE client, if keys are given."""
    if key is None and server_key is None:
        return
    if key is None or server_key is None:
        raise InputError(
            "CURVE needs both --key (this client's .key_secret file) and --server-key (the "
            "service's .key file)."
        )
    socket.curve_secretkey = read_key(key, "secret")
    socket.curve_publickey = read_key(key, "public")
    socket.curve_serverkey = read_key(server_key, "public")


class Gate:
    """Admits the listed clients to a socket that is not yet bound, and counts failed handshakes.

    It answers ZeroMQ's authentication requests (RFC 27) when polled, so there is no thread to die.
    """

    def __init__(self, socket: zmq.Socket, access: Access) -> None:
        self.refused = 0
        self._clients = {z85.decode(key) for key in access.clients}
        self._needs_key = bool(access.secret_key)
        self.requests = socket.context.socket(zmq.REP)  # readable when a client waits for `poll`
        self.requests.bind("inproc://zeromq.zap.01")
        self._failures = socket.get_monitor_socket(HANDSHAKE_FAILED)
        if access.secret_key:
            socket.curve_secretkey = access.secret_key
            socket.curve_server = True
            socket.zap_domain = b"rtbci"

    def poll(self) -> None:
        """Deal with the clients that have come since the last call."""
        while self.requests.poll(0):
            version, request, *_, mechanism, key = self.requests.recv_multipart()
            is_listed = mechanism == b"CURVE" and key in self._clients
            code = b"200" if is_listed or not self._needs_key else b"400"
            self.requests.send_multipart([version, request, code, b"", b"", b""])
        while self._failures.poll(0):
            recv_monitor_message(self._failures)
            self.refused += 1

    def close(self) -> None:
        """Release the sockets."""
        self.requests.close(0)
        self._failures.close(0)
