"""Telling the caller how far the work has come."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

Progress = Callable[[str, float], None]  # the stage under way, and the share of it that is done


class Stage:
    """One stage of known length."""

    def __init__(self, progress: Progress | None, name: str, total: int) -> None:
        self._progress, self._name, self._total, self._done = progress, name, max(total, 1), 0
        self.advance(0)

    def advance(self, amount: int) -> None:
        """Count `amount` more of the total as done."""
        self._done += amount
        if self._progress:
            self._progress(self._name, min(1.0, self._done / self._total))

    def counting(self, items: Iterable[T]) -> Iterator[T]:
        """`items`, each of which is one more done."""
        for item in items:
            self.advance(1)
            yield item
