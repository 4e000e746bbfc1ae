"""Starting a process that publishes, and listening to it."""

import json
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import zmq

from benchmarks.speed.amplifier import PATIENCE_S, Amplifier
from rtbci.lsl.discovery import lsl

_AFTERMATH_S = 1.2  # long enough for a backlog to drain, and for one more status


class Service:
    """`python ARGUMENTS`, with a free endpoint on loopback in place of `{endpoint}`."""

    def __init__(self, *arguments: object) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            endpoint = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
        self.socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.SUB)
        self.socket.set(zmq.RECONNECT_IVL, 5)  # ms; the default would add 0.1 s to a start-up
        self.socket.subscribe(b"")
        self.socket.connect(endpoint)
        self.heard: list[tuple[float, bytes]] = []  # read later, so that listening stays quick
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        command = [
            str(part).replace("{endpoint}", endpoint) for part in (sys.executable, *arguments)
        ]
        self.started: float = lsl().local_clock()
        self.process = subprocess.Popen(command, stdout=self._log, stderr=self._log)

    @classmethod
    def rtbci(cls, model: Path, stream: str, *launcher: object) -> Self:
        """`rtbci run`, as a user starts it, or through the module `launcher` with its arguments."""
        start = launcher or ("rtbci",)
        return cls("-m", *start, "run", model, "--stream", stream, "--publish", "{endpoint}")

    def messages(self, topic: str) -> list[tuple[float, dict[str, Any]]]:
        """What came under `topic`, each with the time of its receipt on the LSL clock."""
        parts = ((when, *data.partition(b" ")) for when, data in self.heard)
        return [(when, json.loads(body)) for when, head, _, body in parts if head == topic.encode()]

    def frames(self) -> list[tuple[float, dict[str, Any]]]:
        """The frames, without the safe repeat that follows where the signal stops."""
        first: dict[int, tuple[float, dict[str, Any]]] = {}
        for when, frame in self.messages("frame"):
            first.setdefault(frame["sample"], (when, frame))
        return list(first.values())

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            self._log.seek(0)
            raise RuntimeError(f"{self.process.args!r} ended:\n{self._log.read().decode()}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self.socket.close(0)
        self._log.close()


def listen(services: Sequence[Service], until: Callable[[], bool], seconds: float) -> bool:
    """Fill each service's `heard` until `until()`; False if `seconds` pass first."""
    clock, poller = lsl().local_clock, zmq.Poller()
    by_socket = {service.socket: service for service in services}
    for subscriber in by_socket:
        poller.register(subscriber, zmq.POLLIN)
    deadline = clock() + seconds
    while not until():
        if clock() > deadline:
            return False
        for subscriber, _ in poller.poll(100):
            data = subscriber.recv()
            by_socket[subscriber].heard.append((clock(), data))
        for service in services:
            service.check_alive()
    return True


def listen_to_the_end(services: Sequence[Service], amplifier: Amplifier) -> None:
    """Listen until the amplifier has sent everything, and the services have had their say."""
    if not listen(services, amplifier.finished, amplifier.seconds + PATIENCE_S):
        raise TimeoutError("the amplifier did not finish")
    listen(services, lambda: False, _AFTERMATH_S)
