"""What every analysis hands back."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from rtbci.reporting import Report


class Result(Protocol):
    """The faces of a result: JSON, a row of a cohort's table, sentences, and a page."""

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values, with None for what could not be measured."""

    def summary(self) -> dict[str, Any]:
        """A few headline figures, with the same keys for every recording."""

    def findings(self) -> list[str]:
        """What was found, in plain sentences."""

    def report(self) -> "Report":
        """The page with the figures; `.write(path)` saves it."""


def plain(value: Any) -> Any:
    """Dataclasses, arrays and NumPy numbers as JSON values. NaN and infinity become None.

    Fields with `repr=False` hold what only the figures need, and are left out.
    """
    if is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.repr}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
