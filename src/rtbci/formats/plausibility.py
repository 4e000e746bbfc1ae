"""Whether a recording has neural channels, and whether their microvolts look it."""

from pathlib import Path

import numpy as np

from rtbci.errors import warn
from rtbci.formats.recording import Recording
from rtbci.text import listing
from rtbci.types import MICROVOLTS

# Scalp EEG and ECoG have standard deviations of about 5 to 500 uV.
_PLAUSIBLE_UV = (0.2, 20_000.0)
_TYPICAL_UV = 30.0
_VALUES_A_LOOK = 1 << 16


def check_kinds(path: Path, recording: Recording) -> None:
    """Warn if no channel counts as neural."""
    if not any(recording.info.neural):
        units = dict.fromkeys(filter(None, recording.info.units))
        warn(
            f"No channel of {path} counts as neural, by its type, unit ({listing(units, 5)}) and "
            "name. If some are, correct that with --unit, --names or a table of channels."
        )


def check_scale(path: Path, recording: Recording) -> None:
    """Warn if the typical neural channel is far too small or large. Only three spots are read."""
    info = recording.info
    columns = [i for i, unit in enumerate(info.units) if unit == MICROVOLTS and info.neural[i]]
    size = min(recording.n_samples, round(info.rate), _VALUES_A_LOOK // len(info.channels))
    if not columns or size < 16:
        return
    starts = [(recording.n_samples - size) * quarter // 4 for quarter in (1, 2, 3)]
    looks = [recording.read(at, at + size)[:, columns] for at in starts]
    # Less its first sample, a constant channel has no spread at all, not even from rounding.
    spreads = np.array([(look - look[0]).std(axis=0) for look in looks])
    spreads = spreads[np.isfinite(spreads) & (spreads > 0)]
    spread = float(np.median(spreads)) if spreads.size else _TYPICAL_UV
    if _PLAUSIBLE_UV[0] <= spread <= _PLAUSIBLE_UV[1]:
        return
    factor = 1000.0 ** np.round(np.log10(_TYPICAL_UV / spread) / 3)
    warn(
        f"The scale of {path} is implausible: its neural channels vary by {spread:.2g} uV, where "
        f"brain signals vary by tens. If it is wrong, correct it with --unit, or --scale "
        f"{factor:g}, in every command."
    )
