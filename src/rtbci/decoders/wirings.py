"""The ways in which connectors get plugged in wrongly."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtbci.types import Ints

_WIDTHS = (8, 16, 32, 64)  # channels on one connector
_MOST_ALONE = 16  # connectors that are each tried reversed alone
_MOST_EXCHANGED = 4  # connectors among which every exchange is tried
_ALL = -1


class Wiring(NamedTuple):
    """Two connectors exchanged; or one reversed, if `first` is `second`; or all reversed."""

    width: int
    first: int = _ALL
    second: int = _ALL

    def order(self, n_channels: int) -> Ints:
        """For each channel, the electrode whose signal it then carries."""
        order = np.arange(n_channels)
        whole = n_channels - n_channels % self.width
        plugs = order[:whole].reshape(-1, self.width)
        if self.first == _ALL:
            plugs[:] = plugs[:, ::-1].copy()
        elif self.first == self.second:
            plugs[self.first] = plugs[self.first, ::-1].copy()
        else:
            plugs[[self.first, self.second]] = plugs[[self.second, self.first]]
        return order

    def describe(self, n_channels: int) -> str:
        """The fault, as a clause."""
        if self.width == n_channels:
            return "the connector is reversed"
        if self.first == _ALL:
            return f"each connector of {self.width} channels is reversed"
        if self.first == self.second:
            return f"the connector of channels {self._span(self.first)} is reversed"
        spans = f"{self._span(self.first)} and {self._span(self.second)}"
        return f"the connectors of channels {spans} are exchanged"

    def _span(self, plug: int) -> str:
        return f"{plug * self.width + 1}-{(plug + 1) * self.width}"


def likely_wirings(n_channels: int) -> list[Wiring]:
    """Every wrong wiring that is looked for among so many channels."""
    wirings = [Wiring(n_channels)]
    for width in _WIDTHS:
        plugs = range(n_channels // width)
        if width >= n_channels:
            break
        if len(plugs) > 1:
            wirings.append(Wiring(width))
        if len(plugs) <= _MOST_ALONE:
            wirings += [Wiring(width, plug, plug) for plug in plugs]
        if len(plugs) <= _MOST_EXCHANGED:
            wirings += [Wiring(width, *pair) for pair in combinations(plugs, 2)]
    return wirings
