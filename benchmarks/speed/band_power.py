"""`BandPower` beside SciPy, ezmsg and py_neuromodulation, and beside the core's peak."""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.speed import peak, peers
from benchmarks.speed.job import BLOCK, CHANNELS, RATE, Figure, Setting, agreement, at_least
from benchmarks.speed.timing import cut, feeding, microseconds, race, ratio
from rtbci.dsp import BandPower
from rtbci.types import Floats, Numbers

_TARGETS = {64: 45, 256: 35, 1024: 28}
_OPERATIONS = 13  # multiplications per sample and band
_TIMED_BLOCKS = 16  # few enough to stay in the cache, as a block does that has just arrived

Process = Callable[[Numbers], Floats]


def measure(setting: Setting) -> Iterator[Figure]:
    no_ezmsg = peers.why_not("ezmsg.sigproc")
    if no_ezmsg:
        yield Figure("ezmsg", no_ezmsg, "installed", False)
    for n_channels, target in _TARGETS.items():
        for dtype in ("float64", "float32"):
            yield from _compare(n_channels, dtype, target, not no_ezmsg, setting.seconds(5))
    if reason := peers.why_not("py_neuromodulation"):
        yield Figure("py_neuromodulation", f"left out. {reason}")
    else:
        yield from _compare_with_windows(setting.seconds(4))


def _blocks(n_channels: int) -> list[Numbers]:
    """Two seconds of noise, with a gain and an offset for each channel."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((2 * round(RATE), n_channels))
    return cut(noise * rng.uniform(10, 100, n_channels) + rng.normal(0, 1e3, n_channels), BLOCK)


def _ours(n_channels: int) -> Process:
    return BandPower(RATE, n_channels, peers.BANDS, peers.SMOOTH_HZ, BLOCK, "average").process


def _compare(
    n_channels: int, dtype: str, target: float, with_ezmsg: bool, seconds: float
) -> Iterator[Figure]:
    label = f"{n_channels} channels of {dtype}"
    blocks = [block.astype(dtype) for block in _blocks(n_channels)]
    ours = _ours(n_channels)
    rivals: dict[str, Process] = {"SciPy": peers.ScipyPower(RATE, n_channels, BLOCK).process}
    if with_ezmsg:
        rivals["ezmsg, time first"] = peers.EzmsgPower(RATE, BLOCK, channels_first=False).process
        rivals["ezmsg, channels first"] = peers.EzmsgPower(RATE, BLOCK).process
    chains = {"rtbci": ours, **rivals}
    output = {name: np.concatenate(list(map(chain, blocks))) for name, chain in chains.items()}
    theirs = np.stack([output[name] for name in rivals], axis=1)
    repeated = np.stack([output["rtbci"]] * len(rivals), axis=1)
    yield agreement(f"{label}: difference from the peers", repeated, theirs, 1e-6)

    loops = peak.loops()
    calls = {name: feeding(chain, blocks[:_TIMED_BLOCKS]) for name, chain in chains.items()}
    times = race(calls | {name: call for name, (call, _) in loops.items()}, seconds)
    for name in chains:
        yield Figure(f"{label}: {name}, per block", microseconds(times[name]))
    best = min(rivals, key=lambda name: float(np.median(times[name])))
    speed_up, spread = ratio(times[best], times["rtbci"])
    yield at_least(f"{label}: against the fastest peer", speed_up, target, "x", spread)

    most = max(count / np.median(times[name]) for name, (_, count) in loops.items())
    done = _OPERATIONS * BLOCK * len(peers.BANDS) * n_channels / np.median(times["rtbci"])
    yield Figure(f"{label}: share of the core's peak", f"{done / most:.0%} of {most / 1e9:.0f}e9/s")


def _compare_with_windows(seconds: float) -> Iterator[Figure]:
    blocks, ours = _blocks(CHANNELS), _ours(CHANNELS)
    theirs = peers.NeuromodulationPower(RATE, CHANNELS, BLOCK).process
    last_second = np.concatenate(blocks[len(blocks) // 2 :])
    gamma = ours(last_second)[-32:, 1].mean(axis=0), theirs(last_second)[0, 1]
    alike = float(np.corrcoef(np.log(gamma))[0, 1])
    label = f"{CHANNELS} channels: py_neuromodulation"
    yield Figure(f"{label}, r of log gamma power", f"{alike:.3f}", "0.9 or more", alike >= 0.9)
    timed = blocks[:_TIMED_BLOCKS]
    times = race({"ours": feeding(ours, timed), "theirs": feeding(theirs, timed)}, seconds)
    yield Figure(f"{label}, per block", microseconds(times["theirs"]))
    speed_up, spread = ratio(times["theirs"], times["ours"])
    yield Figure(f"{label}, against it", f"{speed_up:.0f}x{spread}")
