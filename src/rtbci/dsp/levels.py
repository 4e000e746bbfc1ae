"""Each band's log power in one frame, and the slow potential."""

import math
from collections.abc import Sequence
from typing import Annotated

from rtbci.dsp import design
from rtbci.dsp.bands import BandPasses, begin_group, pass_band
from rtbci.dsp.blocks import FLUSH_EVERY, flush_tiny
from rtbci.dsp.chain import step
from rtbci.dsp.lanes import LANES, fma, load, padded, splat, store
from rtbci.dsp.signals import Signal, Waveform
from rtbci.dsp.state import State
from rtbci.dsp.sums import flat
from rtbci.types import Floats


class Levels(State):
    """Power is the mean over the frame, which an exponential average follows at rate `follow`."""

    waveform: Waveform
    signal: Signal
    passes: BandPasses
    follow: float
    power: Annotated[Floats, "bands channels"]

    def __init__(
        self,
        waveform: Waveform,
        signal: Signal,
        rate: float,
        bands: Sequence[design.Band],
        follow: float,
    ) -> None:
        hop, width = waveform.clean.shape
        self.waveform = waveform
        self.signal = signal
        self.passes = BandPasses(bands, rate, width, hop)
        self.follow = follow
        self.power = padded(len(bands), width)

    @step
    def measure(self) -> None:
        """Fill the first rows of `signal.levels`."""
        rows, levels, passes = self.waveform.clean, flat(self.signal.levels), self.passes
        hop, width = rows.shape
        n_bands = len(self.power)
        for group in range(width // LANES):
            c = group * LANES
            sums = splat(0.0)
            for t in range(hop):
                x = load(rows, t * width + c)
                store(passes.column, t * LANES, x)
                sums = sums + x
            store(levels, n_bands * width + c, sums * splat(1 / hop))
            begin_group(passes, group, hop)
            for band in range(n_bands):
                squares = pass_band(passes, group, band, hop)
                # The small constant keeps a silent channel from denormals and from log(0).
                now = fma(squares, splat(passes.gains[band] / hop), splat(1e-40))
                before = load(self.power, band * width + c)
                store(self.power, band * width + c, fma(splat(self.follow), now - before, before))
        power = flat(self.power)
        for i in range(len(power)):
            levels[i] = math.log(power[i])
        passes.seen += hop
        if passes.seen % FLUSH_EVERY < hop:
            flush_tiny(flat(passes.poles_memory))
