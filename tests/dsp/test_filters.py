import numpy as np
import pytest
from scipy import signal

from rtbci import InputError
from rtbci.dsp import BandPower, Decimator, SosFilter
from rtbci.dsp.analytic import Analytic
from rtbci.dsp.chain import Chain
from rtbci.dsp.signals import Signal, Waveform
from rtbci.dsp.state import State
from tests.dsp.scipy_chain import BANDS, REFERENCES, assert_close, band_power, filtered

RATE = 2048
LOWPASS = signal.butter(4, 30, fs=RATE, output="sos")
HIGHPASS = signal.butter(3, 1, "highpass", fs=RATE, output="sos")
STEPS = {
    "BandPower": lambda n: BandPower(RATE, n),
    "BandPower median": lambda n: BandPower(RATE, n, smooth_hz=None, reference="median"),
    "SosFilter": lambda n: SosFilter(LOWPASS, n),
    "Decimator": lambda n: Decimator(n, 4),
}


def analytic(rate, bands, hop):
    waveform, measured = Waveform(hop, 8), Signal(8, n_rhythms=len(bands))
    step = Analytic(waveform, measured, rate, bands).filter
    return Chain([step], [waveform.clean], [measured.rhythms])


def arrays_of(holder):
    for value in vars(holder).values():
        if isinstance(value, State):
            yield from arrays_of(value)
        elif isinstance(value, np.ndarray) and value.dtype == float:
            yield value


def noise(n_samples, n_channels):
    return np.random.default_rng(n_channels).normal(0, 50, (n_samples, n_channels))


def tones(hz, rate, seconds):
    return np.cos(2 * np.pi * np.outer(np.arange(round(rate * seconds)) / rate, hz))


@pytest.mark.parametrize("reference", REFERENCES)
@pytest.mark.parametrize("n_channels", [1, 2, 3, 7, 8, 9, 16, 17, 33, 65])
def test_band_power_agrees_with_scipy(n_channels, reference):
    data = noise(1500, n_channels) + 100 * np.arange(n_channels)
    for smooth_hz in (2.5, None):
        out = BandPower(RATE, n_channels, BANDS, smooth_hz, 32, reference).process(data)
        assert out.shape == (1500 // 32, 2, n_channels)
        assert_close(out, band_power(data, RATE, smooth_hz=smooth_hz, reference=reference))


@pytest.mark.parametrize(
    ("rate", "bands", "smooth_hz", "hop"),
    [
        (160, [(8, 14), (13, 30), (30, 79)], 5, 3),
        (1000, [(70, 170)], 250, 1),
        (512.5, [(1, 4), (4, 8), (8, 13), (13, 30), (60, 200)], 1, 1000),
        (30_000, [(17, 23), (300, 6000)], 2.5, 600),
        (30_000, [(1, 4)], 2.5, 600),
        (2048, [(6, 8), (900, 1018)], 2.5, 41),
    ],
)
def test_band_power_agrees_with_scipy_at_any_rate(rate, bands, smooth_hz, hop):
    data = noise(round(2 * rate), 3)
    out = BandPower(rate, 3, bands, smooth_hz, hop).process(data)
    expected = band_power(data, rate, bands, smooth_hz, hop)
    for row in range(len(bands)):
        assert_close(out[:, row], expected[:, row], 1e-5)


@pytest.mark.parametrize("n_channels", [1, 9, 65])
@pytest.mark.parametrize("order", [1, 2, 5, 8])
def test_sections_agree_with_scipy(order, n_channels):
    sos, data = signal.ellip(order, 1, 60, 100, fs=RATE, output="sos"), noise(700, n_channels) + 9
    assert_close(SosFilter(sos, n_channels).process(data), filtered(sos, data))
    assert_close(SosFilter(3 * sos, n_channels, step=5).process(data), filtered(sos, data)[4::5])


@pytest.mark.parametrize("factor", [2, 5, 30])
def test_the_decimator_keeps_its_band_and_lets_nothing_fold_into_it(factor):
    kept, folding = np.linspace(10, 330, 9), np.linspace(600, 499 * factor, 40)
    data = tones([*kept, *folding], 1000 * factor, 1)
    out = Decimator(data.shape[1], factor).process(data)
    assert len(out) == 1000
    gain_db = 10 * np.log10(2 * (out[500:] ** 2).mean(axis=0))
    assert np.abs(gain_db[: len(kept)]).max() < 1.1
    assert gain_db[len(kept) :].max() < -65


def test_decimating_by_one_changes_nothing():
    assert_close(Decimator(3, 1).process(noise(100, 3)), noise(100, 3), 1e-12)


def test_the_analytic_signal_of_a_tone_has_its_amplitude_and_phase():
    amplitudes, rate, hop = np.arange(1.0, 9), 1000, 20
    data = amplitudes * tones([20], rate, 3)
    data[2000:] /= 4
    out = analytic(rate, [(15, 25), (60, 70)], hop).process(data.reshape(-1, hop, 8))[0]
    inside, outside = (out[:, :, 0] + 1j * out[:, :, 1]).transpose(1, 0, 2) / amplitudes
    times = np.arange(hop - 1, 3000, hop)[:, None] / rate
    assert np.abs(inside - np.exp(2j * np.pi * 20 * times))[50:100].max() < 0.05
    assert np.abs(outside[50:100]).max() < 0.05
    halfway = np.argmax(np.abs(inside[100:, 0]) < 0.625)
    assert 0 < halfway * hop / rate <= 0.08
    assert np.abs(inside[125:]) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("band", [(80, 160), (30, 80), (0, 30), (-5, 30), (30, 13), (13, np.nan)])
def test_a_band_is_checked_against_the_rate(band):
    for make in (lambda: BandPower(160, 2, [(8, 12), band]), lambda: analytic(160, [band], 3)):
        with pytest.raises(InputError, match="between 0 and 80 Hz"):
            make()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: BandPower(RATE, 0), "n_channels"),
        (lambda: BandPower(RATE, 2, hop=2.5), "hop"),
        (lambda: BandPower(RATE, 2, bands=[]), "at least one band"),
        (lambda: BandPower(RATE, 2, smooth_hz=0), "cut-off"),
        (lambda: BandPower(RATE, 2, smooth_hz=1024), "cut-off"),
        (lambda: BandPower(RATE, 2, reference="car"), "none, average, median"),
        (lambda: SosFilter([1, 0, 0, 1, 0, 0], 2), "rows"),
        (lambda: SosFilter([[1, 0, 0, 0, 0, 0]], 2), "a0"),
        (lambda: SosFilter([[1, 0, 0, 1, -1, 0]], 2), "unstable"),
        (lambda: SosFilter([[1, 0, 0, 1, 0, -1.1]], 2), "unstable"),
        (lambda: Decimator(2, 0), "factor"),
    ],
)
def test_settings_are_checked_before_the_first_sample(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_an_offset_does_not_ring():
    data, offsets = noise(2000, 5), np.array([6e4, -6e4, 0, 3e5, 1e3])
    for make in (STEPS["BandPower"], STEPS["BandPower median"], lambda n: SosFilter(HIGHPASS, n)):
        assert np.abs(make(5).process(np.tile(offsets, (2000, 1)))).max() < 1e-6
    assert_close(BandPower(RATE, 5).process(data + offsets), BandPower(RATE, 5).process(data))
    assert_close(Decimator(5, 4).process(data + offsets), Decimator(5, 4).process(data) + offsets)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("name", STEPS)
def test_a_wild_sample_counts_as_a_repeat_of_the_one_before(name, wild):
    data = noise(1000, 9) + 6e4
    held = data.copy()
    for start, stop, channels in [(5, 6, 8), (127, 300, 0), (512, 520, slice(None))]:
        data[start:stop, channels], held[start:stop, channels] = wild, held[start - 1, channels]
    assert_close(STEPS[name](9).process(data), STEPS[name](9).process(held), 1e-12)


@pytest.mark.parametrize("name", STEPS)
def test_a_flat_signal_leaves_no_denormal_state(name):
    step, data = STEPS[name](3), noise(200, 3)
    data[0] = 0
    step.process(data)
    silence = np.zeros((10 * RATE, 3))
    for _ in range(20):
        out = step.process(silence)
        state = list(arrays_of(step))
        assert state
        for values in (out, *state):
            assert not ((values != 0) & (np.abs(values) < np.finfo(float).tiny)).any()
