"""Real ZeroMQ sockets on loopback, for the tests of the wire."""

import time

ANY_PORT = "tcp://127.0.0.1:*"


def until(condition, patience=30.0):
    """Wait for `condition()` to be true, and return it."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.005)
    return result


def admit(publisher, *topics):
    """Serve the publisher until the subscriptions to `topics` have arrived."""
    until(lambda: (publisher.poll(), all(map(publisher.wanted, topics)))[1])
