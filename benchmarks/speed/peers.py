"""Two-band power as each peer computes it: `(samples, channels)` in, `(frames, 2, channels)` out.

The chain is that of `rtbci.dsp.BandPower`: average reference, band-passes, square, low-pass.
"""

from importlib import import_module
from typing import Any

import numpy as np
from scipy import signal

from rtbci.lsl.loopback import keep_lsl_local
from rtbci.types import Floats, Numbers

BANDS = ((17.0, 23.0), (80.0, 160.0))
SMOOTH_HZ = 2.5


def why_not(module: str) -> str | None:
    """The reason why a peer cannot take part, or None if it can."""
    try:
        import_module(module)
    except Exception as error:
        return f"{type(error).__name__}: {str(error).split(' (')[0]}"
    finally:
        keep_lsl_local()  # importing py_neuromodulation puts its own LSL settings in place
    return None


class ScipyPower:
    """`sosfilt` with carried state. One transpose and one shared low-pass call save it time."""

    def __init__(self, rate: float, n_channels: int, hop: int, reference: bool = True) -> None:
        self._bands = [signal.butter(4, b, "bandpass", fs=rate, output="sos") for b in BANDS]
        self._smoother = signal.butter(4, SMOOTH_HZ, fs=rate, output="sos")
        self._states: list[Floats] = []
        self._smoother_state = np.zeros((len(self._smoother), len(BANDS), n_channels, 2))
        self._hop, self._reference, self._seen = hop, reference, 0

    def process(self, block: Numbers) -> Floats:
        rows = np.array(block.T, dtype=np.float64, order="C")
        if self._reference:
            rows -= rows.mean(axis=0)
        if not self._states:
            self._states = [signal.sosfilt_zi(sos)[:, None] * rows[:, :1] for sos in self._bands]
        power = np.empty((len(BANDS), *rows.shape))
        for band, sos in enumerate(self._bands):
            passed, self._states[band] = signal.sosfilt(sos, rows, zi=self._states[band])
            np.square(passed, out=power[band])
        power, self._smoother_state = signal.sosfilt(self._smoother, power, zi=self._smoother_state)
        first = (-self._seen - 1) % self._hop
        self._seen += len(block)
        return power[..., first :: self._hop].transpose(2, 0, 1)


class EzmsgPower:
    """ezmsg-sigproc's own transformers, called directly, which spares it a graph's messaging."""

    def __init__(self, rate: float, hop: int, channels_first: bool = True) -> None:
        from ezmsg.sigproc import affinetransform, singlebandpow
        from ezmsg.sigproc.butterworthfilter import ButterworthFilterSettings
        from ezmsg.sigproc.downsample import DownsampleSettings
        from ezmsg.util.messages.axisarray import AxisArray

        def butterworth(**edges: float) -> Any:
            return ButterworthFilterSettings(order=4, coef_type="sos", **edges)

        self._reference = affinetransform.CommonRereferenceTransformer(mode="mean", axis="ch")
        self._bands = [
            singlebandpow.SquareLawBandPowerTransformer(
                bandpass=butterworth(cuton=low, cutoff=high),
                lowpass=butterworth(cutoff=SMOOTH_HZ),
                downsample=DownsampleSettings(factor=hop),
            )
            for low, high in BANDS
        ]
        self._message, self._channels_first = AxisArray, channels_first
        self._rate, self._seen = rate, 0

    def process(self, block: Numbers) -> Floats:
        if not self._seen:
            # It keeps the first sample of each hop, and we the last. The first sample once more
            # aligns the two, and leaves the filters in the steady state that they start in.
            self._send(block[:1])
        return self._send(block)

    def _send(self, block: Numbers) -> Floats:
        flip = self._channels_first
        message = self._message(
            np.ascontiguousarray(block.T if flip else block, dtype=np.float64),
            dims=["ch", "time"] if flip else ["time", "ch"],
            axes={"time": self._message.TimeAxis(fs=self._rate, offset=self._seen / self._rate)},
            stream_dim="time",
        )
        self._seen += len(block)
        referenced = self._reference(message)
        power = np.array([band(referenced).data for band in self._bands])
        return power.transpose(2, 0, 1) if flip else power.transpose(1, 0, 2)


class NeuromodulationPower:
    """py_neuromodulation as in its real-time example, cut down to the reference and two bands.

    It has no recursive filters. For each block it takes the FFT of the last second, and gives the
    mean amplitude in each band, so its numbers are not the others'.
    """

    def __init__(self, rate: float, n_channels: int, hop: int) -> None:
        import py_neuromodulation as nm

        settings = nm.NMSettings.get_fast_compute()
        settings.preprocessing = ["re_referencing"]
        settings.postprocessing.feature_normalization = False
        settings.fft_settings.return_spectrum = settings.fft_settings.log_transform = False
        beta, gamma = (nm.types.FrequencyRange(*band) for band in BANDS)
        settings.frequency_ranges_hz = {"beta": beta, "gamma": gamma}
        self._window = np.zeros((n_channels, round(rate)))
        self._processor = nm.Stream(
            sfreq=rate,
            data=self._window,
            settings=settings,
            sampling_rate_features_hz=rate / hop,
            verbose=False,
        ).data_processor

    def process(self, block: Numbers) -> Floats:
        self._window = np.hstack([self._window[:, len(block) :], block.T])
        amplitudes = np.fromiter(self._processor.process(self._window).values(), np.float64)
        return np.square(amplitudes).reshape(1, len(BANDS), -1)
