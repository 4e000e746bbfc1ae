"""Knowing that a sender has gone, without losing what it sent last.

Without `recover`, liblsl refuses to hand over the samples that it still holds of a lost stream.
With it, liblsl tells of no loss, and after a second or more swaps in a restarted sender whatever
its rate and labels. So it is on, and a quiet sender is asked who it is more often than that.
"""

import time
from typing import Any

from rtbci.lsl.discovery import lsl, text_of

_ASK_EVERY_S = 0.4
_SWAP_S = 1.0  # the least that liblsl searches for a successor
_ANSWER_S = 0.5


class Liveness:
    """Watches over the stream `found`. Tell it of every pull."""

    def __init__(self, found: Any) -> None:
        self._found = found
        self._uid = text_of(found.uid)
        self._seen = time.monotonic()  # when it last sent samples, or answered
        self._quiet = False
        self._question: Any = None  # an inlet that is fetching the description
        self._gone = False

    def is_gone(self, received: bool) -> bool:
        """Whether the stream has ended. What was just `received` is then another sender's."""
        unseen_s = time.monotonic() - self._seen
        if received:
            if self._quiet and unseen_s > _SWAP_S and not self._answers(_ANSWER_S):
                return True
            self._seen = time.monotonic()
            self._question = None
        elif self._gone:  # only now, as its last samples may have been on their way
            return True
        elif unseen_s > _ASK_EVERY_S:
            self._answers(0.0)
        self._quiet = not received
        return False

    def _answers(self, timeout: float) -> bool:
        pylsl = lsl()
        if self._question is None:
            self._question = pylsl.StreamInlet(self._found, 1, recover=False)
        try:
            self._gone = text_of(self._question.info(timeout).uid) != self._uid
        except pylsl.util.TimeoutError:
            return False
        except pylsl.util.LostError:
            self._gone = True
        self._question = None
        if not self._gone:
            self._seen = time.monotonic()
        return not self._gone
