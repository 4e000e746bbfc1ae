"""The released import path of `rtbci.simulation.tasks` and its modules."""

import sys

from rtbci.simulation.tasks import attenuation, grid, interactions, matched, potentials, speed

__all__ = ["attenuation", "grid", "interactions", "matched", "potentials", "speed"]

for _name in __all__:
    sys.modules[f"{__name__}.{_name}"] = globals()[_name]
