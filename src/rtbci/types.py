"""The values that pass between the layers."""

from dataclasses import dataclass, field
from typing import Any, Final, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Numbers = NDArray[Any]

REST: Final = "rest"
MICROVOLTS: Final = "uV"


@dataclass(frozen=True)
class StreamInfo:
    """What a regular signal holds, whether it comes from a file or from LSL.

    `units` describes the samples as rtbci hands them on: `"uV"` for every voltage, the source's
    own word for anything else, and `""` where the source does not say.
    """

    name: str
    rate: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    neural: tuple[bool, ...]


@dataclass(frozen=True)
class Block:
    """Consecutive samples, `(samples, channels)`, with no break inside."""

    data: Numbers
    start: int  # index of the first sample, counting only samples that exist
    times: Floats | None = None  # local LSL clock, one per sample; None in a file
    gap: bool = False  # samples are missing just before this block


@dataclass(frozen=True)
class Event:
    """A labelled moment or stretch, in seconds on the sample clock: it starts at `onset * rate`.

    Where the source gives several `fields`, such as a type and a value, each of them names it too.
    """

    onset: float
    duration: float
    label: str
    fields: tuple[str, ...] = field(default=(), compare=False, repr=False)


class Frame(msgspec.Struct, omit_defaults=True, gc=False):
    """One decoded instant. The fields of decoders that the model lacks are None."""

    sample: int
    time: float
    valid: bool
    moving: bool | None = None
    p_move: float | None = None
    speed: float | None = None
    movement: str | None = None
    p_movement: dict[str, float] | None = None
    flexion: dict[str, float] | None = None
    extra: dict[str, float] | None = None  # outputs of the user's own decoders
    velocity: dict[str, float] | None = None

    def invalidated(self, held: "Frame | None") -> Self:
        """This frame made safe: at rest, with the flexion of `held`, the last frame sent."""
        safe = msgspec.structs.replace(self, valid=False)
        if self.moving is not None:
            safe.moving, safe.p_move = False, 0.0
        if self.speed is not None:
            safe.speed = 0.0
        if self.p_movement is not None:
            safe.movement = REST
            safe.p_movement = {label: float(label == REST) for label in self.p_movement}
        if self.flexion is not None:
            safe.flexion = held.flexion if held else dict.fromkeys(self.flexion, 0.0)
        if self.velocity is not None:
            safe.velocity = dict.fromkeys(self.velocity, 0.0)
        if self.extra is not None:
            safe.extra = dict.fromkeys(self.extra, 0.0)
        return safe
