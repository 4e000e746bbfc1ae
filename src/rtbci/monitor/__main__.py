"""The page's process as `launch` starts it. It ends with its standard input, so with its parent.

Scenes come in on standard input, one JSON object a line. The page's address goes out on standard
output, and after it each answer.
"""

import signal
import sys
import threading
from contextlib import suppress

import msgspec

from rtbci.monitor.feed import TOPICS
from rtbci.monitor.scenes import Answer, Scene
from rtbci.monitor.server import Server, listen_on, url_of
from rtbci.wire.control import Remote
from rtbci.wire.subscriber import Subscriber


def _tell(line: bytes) -> None:
    with suppress(OSError):
        sys.stdout.buffer.write(line + b"\n")
        sys.stdout.buffer.flush()


def _pass_on(answer: Answer) -> None:
    _tell(msgspec.json.encode(answer))


def main(endpoint: str, control: str) -> None:
    """Serve the page for the service at `endpoint`, with buttons unless `control` is empty."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    remote = Remote(control) if control else None
    server = Server(lambda: Subscriber(endpoint, TOPICS), _pass_on, remote)
    stop = threading.Event()

    def follow_parent() -> None:
        try:
            for line in sys.stdin.buffer:
                server.scene = msgspec.json.decode(line, type=Scene)
        finally:
            stop.set()

    threading.Thread(target=follow_parent, daemon=True).start()
    with listen_on(0) as listener:
        _tell(url_of(listener).encode())
        server.serve(listener, stop)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
