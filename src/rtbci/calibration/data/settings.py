"""The front end's settings, which follow from the rate and the recipe and from no label."""

from typing import Final

from rtbci.calibration.recipe import Recipe
from rtbci.dsp.design import Band
from rtbci.dsp.frontend import HIGH_GAMMA_HZ, Settings
from rtbci.dsp.reference import Reference
from rtbci.errors import InputError

MIN_RATE_HZ: Final = 80.0
BETA_RANGE: Final = (13.0, 30.0)
PEAK_RANGE: Final = (15.0, 30.0)

_WORKING_RATE_HZ = 1000.0  # faster input is decimated, to no less than this
_BANDS = (BETA_RANGE, (30.0, 60.0), (60.0, 120.0), (120.0, 200.0), (200.0, 400.0))
_MU = (8.0, 14.0)
_PEAK_HALF_WIDTH_HZ = 5.0


def check_rate(rate: float) -> None:
    """Refuse a rate too low for the beta band."""
    if rate < MIN_RATE_HZ:
        raise InputError(
            f"A rate of {rate:g} Hz is too low for the beta band. Record at {MIN_RATE_HZ:g} Hz or "
            "more, and at 500 Hz or more for high gamma."
        )


def choose_settings(
    rate: float, n_in_use: int, recipe: Recipe, mains_hz: float, beta_hz: float
) -> Settings:
    """What the recipe says, and otherwise what follows from the rate."""
    hop = max(1, round(rate * recipe.frame_ms / 1000))
    needed = max([_WORKING_RATE_HZ, *(2.5 * high for _, high in recipe.bands or ())])
    factor = max(k for k in range(1, hop + 1) if k == 1 or (hop % k == 0 and rate / k >= needed))
    reference = recipe.reference or _default_reference(n_in_use)
    if reference != "none" and n_in_use < 3:
        raise InputError('A reference needs three channels or more. Set reference = "none".')
    own = (round(beta_hz - _PEAK_HALF_WIDTH_HZ, 1), round(beta_hz + _PEAK_HALF_WIDTH_HZ, 1))
    bands = recipe.bands or _default_bands(rate / factor)
    # Mu is slower than beta, so it joins the switch only where there is no high gamma to do so.
    has_gamma = any(low >= HIGH_GAMMA_HZ for low, _ in bands)
    return Settings(
        rate=rate,
        hop=hop,
        factor=factor,
        reference=reference,
        mains_hz=mains_hz,
        bands=bands,
        rhythms=(own, BETA_RANGE) if has_gamma else (own, BETA_RANGE, _MU),
        plugins=recipe.features,
    )


def _default_reference(n_channels: int) -> Reference:
    """An average adds the least noise, but among few channels one loud one would rule it."""
    return "average" if n_channels >= 16 else "median" if n_channels >= 5 else "none"


def _default_bands(rate: float) -> tuple[Band, ...]:
    top = float(int(0.45 * rate))
    bands = tuple((low, min(high, top)) for low, high in _BANDS if min(high, top) >= 1.3 * low)
    return bands if len(bands) > 2 else (_MU, *bands)
