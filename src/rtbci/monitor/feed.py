"""One page's share of the wire."""

from collections import deque
from collections.abc import Callable

import msgspec

from rtbci.errors import RunError
from rtbci.wire.subscriber import Quiet, Received, Subscriber

TOPICS = ("frame", "event", "status", "signal")
_HELD = 1000  # a little more than the ten seconds that the page shows
_MOST_PER_DRAIN = 5000  # an unpaced replay never leaves the socket empty

Connect = Callable[[], Subscriber]


class Feed:
    """Holds the newest messages until the page asks, so that a slow page never shows old ones."""

    def __init__(self, subscriber: Subscriber) -> None:
        self._subscriber = subscriber
        self._held: deque[Received] = deque(maxlen=_HELD)

    def drain(self) -> None:
        """Take in what has arrived, without waiting."""
        for _ in range(_MOST_PER_DRAIN):
            try:
                item = self._subscriber.receive(0)
            except RunError as error:
                item = Quiet(0.0, str(error))
            if item is None:
                return
            self._held.append(item)

    def take(self) -> list[tuple[str, msgspec.Struct]]:
        """The topic and body of each message since the last call."""
        items: list[tuple[str, msgspec.Struct]] = [(item.topic, item) for item in self._held]
        self._held.clear()
        return items
