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
Times = Floats | list[float]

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

    Attributes:
        onset: In seconds from the first sample, leaving out any pauses.
        duration: In seconds. For calibration, an event with none lasts until the next.
        label: The text by which recipes and options name it.
    """

    onset: float
    duration: float
    label: str
    fields: tuple[str, ...] = field(default=(), compare=False, repr=False)


class Frame(msgspec.Struct, omit_defaults=True, gc=False):
    """One decoded instant. The fields of decoders that the model lacks are None.

    Attributes:
        sample: The index, from 0, of the newest sample that the frame has seen.
        time: That sample's time in seconds: on the LSL clock, or from the start of a file.
        valid: False in warm-up, after a gap, or when the signal cannot be trusted. The outputs are
            then at rest, and flexion is held.
        moving: The state of the switch.
        p_move: The probability of movement, from 0 to 1.
        speed: In the unit of the calibration target.
        movement: One of the recipe's `move` labels, or `rest`.
        p_movement: The probability of each label.
        flexion: By finger, in the unit of its channel.
        extra: The outputs of plug-in decoders, by name.
        velocity: By axis, signed, in the unit of its calibration target.
    """

    sample: int
    time: float
    valid: bool
    moving: bool | None = None
    p_move: float | None = None
    speed: float | None = None
    movement: str | None = None
    p_movement: dict[str, float] | None = None
    flexion: dict[str, float] | None = None
    extra: dict[str, float] | None = None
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
