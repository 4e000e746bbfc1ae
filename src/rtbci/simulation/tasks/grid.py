"""What the tasks on an electrode grid share: its geometry, its noise and its recording."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from rtbci.formats.recording import Recording
from rtbci.types import Event, Floats, Numbers

PITCH_MM = 4.0


def grid_positions(n_channels: int) -> Floats:
    """`(channels, 2)` in millimetres: a grid as square as can be, numbered row by row."""
    rows, columns = np.divmod(np.arange(n_channels), math.ceil(math.sqrt(n_channels)))
    return PITCH_MM * np.column_stack([columns, -rows])


def grid_names(n_channels: int) -> list[str]:
    """`G01`, `G02`, ..."""
    return [f"G{index + 1:02}" for index in range(n_channels)]


def shaped_noise(
    rng: np.random.Generator,
    shape: tuple[int, int],
    rate: float,
    gain: Callable[[Numbers], Numbers],
) -> Floats:
    """Gaussian `(samples, series)` of unit variance, whose amplitude spectrum is `gain(hz)`."""
    length = fft.next_fast_len(shape[0], real=True)
    spectrum = fft.rfft(rng.standard_normal((shape[1], length), dtype=np.float32))
    spectrum *= gain(np.fft.rfftfreq(length, 1 / rate))
    noise = fft.irfft(spectrum, length)[:, : shape[0]]
    return np.asarray((noise / noise.std()).T, dtype=np.float64)


def band_noise(
    rng: np.random.Generator, shape: tuple[int, int], rate: float, low_hz: float, high_hz: float
) -> Floats:
    """Noise of unit variance between two frequencies."""
    return shaped_noise(rng, shape, rate, lambda hz: 1.0 * ((hz >= low_hz) & (hz <= high_hz)))


def background(rng: np.random.Generator, shape: tuple[int, int], rate: float) -> Floats:
    """30 µV of noise whose power falls as 1/f² above 3 Hz, independent between electrodes."""
    return 30.0 * shaped_noise(rng, shape, rate, lambda hz: 1 / np.hypot(hz, 3.0))


def grid_recording(
    name: str,
    data: Floats,
    rate: float,
    events: Sequence[Event],
    behaviour: Mapping[str, Floats],
    unit: str = "",
) -> Recording:
    """The grid's channels, with their positions, then the behavioural channels in `unit`."""
    count = data.shape[1]
    names = grid_names(count)
    columns = np.column_stack([data, *behaviour.values()])
    recording = Recording.from_array(columns, rate, [*names, *behaviour], events, name)
    info = replace(
        recording.info,
        units=recording.info.units[:count] + (unit,) * len(behaviour),
        neural=(True,) * count + (False,) * len(behaviour),
    )
    positions = dict(zip(names, map(tuple, grid_positions(count).tolist()), strict=True))
    return replace(recording, info=info, positions=positions)
