"""Soak: `rtbci run` on simulated signal through real LSL and ZeroMQ, under one fault after another.

    python -m benchmarks.soak [--minutes 20] [--channels 128] [--rate 2048]

Prints its figures as JSON, and exits 1 if a check fails. It needs psutil.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import zmq

from benchmarks import faults
from rtbci import Subscriber
from rtbci.calibration import Recipe, calibrate
from rtbci.lsl.discovery import lsl
from rtbci.lsl.loopback import keep_lsl_local
from rtbci.lsl.outlets import open_outlet
from rtbci.service.intake import STALE_S
from rtbci.simulation.simulator import FINGERS, SPEED, Simulator, simulate
from rtbci.types import Floats
from rtbci.wire.messages import FrameMessage, StatusMessage

CHUNK_S = 1 / 64
TURN_S = 10.5  # one fault, and clean signal after it
SETTLE_S = 8.0
RECOVERY_S = 3.0
AFTER_GAP_S = 0.2  # frames this soon after a gap have surely seen it
FOREIGN = ("cap_off", "test_wave", "stuck_buffer")  # these look plausible, and take time to tell
TELLING_S = 1.5
FAULT_S = 4.0
CARRIED_S = 0.02  # a loss of up to so much spoils no frame
INLET_S = 5.0  # of signal, for which liblsl makes room in each inlet
RECENT_FRAMES = 150  # 3 s
TRANSIT_S = 0.1  # allowed between the service's verdict on a frame's age and our receipt


class Amplifier:
    """The simulator on a sample clock that runs on through every fault, as hardware's does."""

    def __init__(self, name: str, rate: float, n_channels: int) -> None:
        self.name, self.rate = name, rate
        self.clock_error = 0.0
        self.taken = 0
        self.recent: deque[Floats] = deque(maxlen=round(FAULT_S / CHUNK_S))
        self._simulator = Simulator(rate=rate, n_channels=n_channels, seed=1)
        self._labels = self._simulator.info.channels[:n_channels]
        self.switch_on()
        if not self._outlet.wait_for_consumers(120):
            sys.exit("The service never connected.")
        self._origin = lsl().local_clock()

    @property
    def now(self) -> float:
        """The time of the next sample."""
        return self._origin + self.taken / self.rate

    def switch_on(self, rate: float | None = None) -> None:
        """Replace the outlet."""
        channels = [(label, "microvolts", "EEG") for label in self._labels]
        self._outlet: Any = None
        self._outlet = open_outlet(self.name, "EEG", rate or self.rate, "float32", channels)

    def switch_off(self) -> None:
        """Withdraw the outlet."""
        self._outlet = None

    def play(
        self,
        seconds: float,
        spoil: Callable[[Floats], object] = lambda _: None,
        chunk_s: float = CHUNK_S,
        slowness: float = 0.0,
    ) -> None:
        """Send in real time."""
        for data in self._take(seconds, chunk_s, slowness):
            self.recent.append(data.copy())
            spoil(data)
            if self._outlet is not None:
                self._outlet.push_chunk(data, self.now - 1 / self.rate + self.clock_error)

    def lose(self, seconds: float) -> None:
        """Take samples and send none of them."""
        for _ in self._take(seconds, min(seconds, CHUNK_S)):
            pass

    def _take(self, seconds: float, chunk_s: float, slowness: float = 0.0) -> Iterator[Floats]:
        for _ in range(max(1, round(seconds / chunk_s))):
            data = self._simulator.read(max(1, round(chunk_s * self.rate)))[:, : len(self._labels)]
            self.taken += len(data)
            self._origin += slowness * chunk_s
            time.sleep(max(0.0, self.now - lsl().local_clock()))
            yield np.ascontiguousarray(data)


class Faults:
    """Each public method is one kind of fault.

    It returns how long after its end the signal is still spoilt, or None if it spoils none.
    """

    KINDS = (
        "nan", "loss", "bad_channel", "restart", "infinity", "late", "saturation", "clock_jump",
        "silence", "bursts", "flat", "mismatch", "frozen_service", "slow_rate",
        "cap_off", "stimulation", "test_wave", "new_reference", "stuck_buffer", "new_gains",
        "reversed_plug",
    )  # fmt: skip

    def __init__(self, amplifier: Amplifier, service: psutil.Process) -> None:
        self._amplifier, self._service = amplifier, service
        self._rng = np.random.default_rng(0)

    def _overwrite(self, value: float) -> float:
        self._amplifier.play(self._rng.uniform(0.2, 2), lambda data: data.fill(value))
        return 0.0

    def nan(self) -> float:
        return self._overwrite(np.nan)

    def infinity(self) -> float:
        return self._overwrite(np.inf)

    def saturation(self) -> float:
        return self._overwrite(8191.0)

    def flat(self) -> float:
        return self._overwrite(0.0)

    def _replay(self, make: Callable[[Floats], Floats], share: float = 0.0) -> None:
        """Send what `make` makes of recent signal, added to a `share` of the live one."""
        made, sent = make(np.vstack(self._amplifier.recent)), 0

        def spoil(data: Floats) -> None:
            nonlocal sent
            data[:] = share * data + made[np.arange(sent, sent + len(data)) % len(made)]
            sent += len(data)

        self._amplifier.play(FAULT_S, spoil)

    def _foreign(self, fault: Callable[..., Floats]) -> float:
        self._replay(lambda x: fault(x, self._amplifier.rate, self._rng))
        return 0.0

    def cap_off(self) -> float:
        return self._foreign(faults.cap_off)

    def test_wave(self) -> float:
        return self._foreign(faults.square_wave)

    def stuck_buffer(self) -> float:
        return self._foreign(faults.stuck_buffer)

    def stimulation(self) -> None:
        hz, uv = self._rng.choice([30, 130]), self._rng.choice([100, 300, 1000])
        self._replay(lambda x: faults.stimulation(x, self._amplifier.rate, self._rng, hz, uv), 1.0)

    def _rewire(self, fault: Callable[..., Floats]) -> None:
        seed = self._rng.integers(1000)

        def spoil(data: Floats) -> None:
            data[:] = fault(data, self._amplifier.rate, np.random.default_rng(seed))

        self._amplifier.play(FAULT_S, spoil)

    def new_reference(self) -> None:
        self._rewire(faults.new_reference)

    def new_gains(self) -> None:
        self._rewire(faults.new_gains)

    def reversed_plug(self) -> None:
        self._rewire(faults.reversed_plugs)

    def bad_channel(self) -> None:
        where, value = self._rng.random(), self._rng.choice([np.nan, 8191.0])
        self._amplifier.play(3, lambda data: data[:, int(where * data.shape[1])].fill(value))

    def loss(self) -> float | None:
        seconds = self._rng.uniform(0.001, 0.1)
        before = self._amplifier.taken
        self._amplifier.lose(seconds)
        lost_s = (self._amplifier.taken - before) / self._amplifier.rate
        return AFTER_GAP_S if lost_s > CARRIED_S else None

    def silence(self) -> float:
        self._amplifier.lose(self._rng.uniform(0.6, 3))
        return AFTER_GAP_S

    def restart(self) -> float:
        self._amplifier.switch_off()
        self._amplifier.lose(self._rng.uniform(0.1, 2))
        self._amplifier.switch_on()
        return AFTER_GAP_S

    def mismatch(self) -> float:
        self._amplifier.switch_on(self._amplifier.rate / 2)
        self._amplifier.play(3)
        self._amplifier.switch_on()
        return AFTER_GAP_S

    def late(self) -> None:
        time.sleep(self._rng.uniform(0.5, 2))  # what fell due meanwhile then leaves at once

    def frozen_service(self) -> None:
        self._service.suspend()
        self._amplifier.play(self._rng.uniform(0.5, 3))
        self._service.resume()

    def bursts(self) -> None:
        self._amplifier.play(3, chunk_s=0.15)

    def slow_rate(self) -> None:
        self._amplifier.play(3.5, slowness=0.08)

    def clock_jump(self) -> None:
        self._amplifier.clock_error = -1000.0
        self._amplifier.play(2)
        self._amplifier.clock_error = 0.0


class Injected(NamedTuple):
    """A fault, on the LSL clock."""

    kind: str
    began: float
    ended: float
    spoils_s: float | None


@dataclass
class Heard:
    """What a subscriber received: for each frame its time, receipt, `valid` and `moving`."""

    frames: list[tuple[float, float, bool, bool]]
    status: StatusMessage | None = None
    missed: int = 0
    unexplained: int = 0  # heartbeats that gave no reason while most recent frames were invalid

    def listen(self, endpoint: str) -> None:
        """Until the run ends."""
        with Subscriber(endpoint) as subscriber:
            for item in subscriber:
                if isinstance(item, FrameMessage):
                    now = lsl().local_clock()
                    self.frames.append((item.time, now, item.valid, bool(item.moving)))
                elif isinstance(item, StatusMessage):
                    self.status, self.missed = item, subscriber.missed
                    self._check_explained(item)

    def _check_explained(self, status: StatusMessage) -> None:
        invalid = sum(not valid for _, _, valid, _ in self.frames[-RECENT_FRAMES:])
        explained = any(problem.startswith("Frames are invalid") for problem in status.problems)
        if status.state == "running" and invalid > 0.6 * RECENT_FRAMES and not explained:
            self.unexplained += 1


def make_model(path: Path, rate: float, n_channels: int) -> None:
    """All four decoders, calibrated on the simulator."""
    recipe = Recipe(rest=("rest",), move=FINGERS, speed=SPEED, fingers=FINGERS)
    calibrate([simulate(120, rate=rate, n_channels=n_channels)], recipe).model.save(path)


def torment(
    amplifier: Amplifier, service: psutil.Process, seconds: float
) -> tuple[list[Injected], list[int]]:
    """Inject the faults in turn. Returns them, and the service's memory before each."""
    kinds, injected, memory = Faults(amplifier, service), [], []
    amplifier.play(SETTLE_S)
    for turn in range(max(1, int((seconds - SETTLE_S) / TURN_S))):
        if service.status() == psutil.STATUS_ZOMBIE:
            break
        memory.append(service.memory_info().rss)
        kind, began = Faults.KINDS[turn % len(Faults.KINDS)], amplifier.now
        print(f"{turn + 1}: {kind}", file=sys.stderr)
        spoils_s = getattr(kinds, kind)()
        ended = lsl().local_clock() if kind == "late" else amplifier.now
        injected.append(Injected(kind, began, ended, spoils_s))
        amplifier.play(began + TURN_S - amplifier.now)
    return injected, memory


def judge(heard: Heard, injected: list[Injected], frame_s: float) -> dict[str, Any]:
    """What the frames say about safety and recovery."""
    times, receipts, valid, moving = map(np.array, zip(*heard.frames, strict=True))
    bad = receipts - times > STALE_S + TRANSIT_S
    recoveries, interrupted = [], 0
    for fault in injected:
        if fault.spoils_s is not None:
            # A frame that straddles the start is still mostly made of good signal.
            grace_s = TELLING_S if fault.kind in FOREIGN else frame_s
            bad |= (times >= fault.began + grace_s) & (times < fault.ended + fault.spoils_s)
            interrupted += bool(moving[times < fault.began][-1])
        after = valid & (times > fault.ended + (fault.spoils_s or 0))
        recoveries.append(float(times[after][0] - fault.ended) if after.any() else float("inf"))
    invalid = Counter({
        kind: sum(
            int((~valid & (times > f.began) & (times < f.ended)).sum())
            for f in injected
            if f.kind == kind
        )
        for kind in Faults.KINDS
    })  # fmt: skip
    return {
        "frames": len(times),
        "frames_from_bad_data": int(bad.sum()),
        "of_those_valid": int((bad & valid).sum()),
        "of_those_moving": int((bad & moving).sum()),
        "faults_that_cut_into_a_movement": interrupted,
        "invalid_frames_during_one_bad_channel": invalid["bad_channel"],
        "invalid_frames_by_fault": invalid,
        "slowest_recovery_s": round(max(recoveries), 2),
    }


def soak(model: Path, minutes: float, rate: float, n_channels: int) -> dict[str, Any]:
    """Run the service in its own process, and gather the figures."""
    name, heard = f"soak-{psutil.Process().pid}", Heard([])
    command = [sys.executable, "-m", "rtbci", "run", str(model), "--stream", name]
    command += ["--publish", "tcp://127.0.0.1:*"]
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run,
        zmq.Context() as context,
        context.socket(zmq.SUB) as never_reads,
    ):
        try:
            assert run.stderr
            endpoint = run.stderr.readline().partition("publishing on ")[2].partition(",")[0]
            threading.Thread(target=sys.stderr.writelines, args=(run.stderr,), daemon=True).start()
            never_reads.linger = 0
            never_reads.subscribe("")
            never_reads.connect(endpoint)
            listener = threading.Thread(target=heard.listen, args=(endpoint,), daemon=True)
            listener.start()
            amplifier = Amplifier(name, rate, n_channels)
            injected, memory = torment(amplifier, psutil.Process(run.pid), 60 * minutes)
            time.sleep(1.0)  # the last status
            survived = run.poll() is None
            run.terminate()
            listener.join(5)
            run.wait(10)
        finally:
            run.kill()
    status = heard.status
    assert status is not None
    accounted = status.decoded_samples + status.skipped_samples + status.lost_samples
    spread = max(memory) - min(memory)
    # A silent sender is questioned through a second inlet, whose room the allocator then keeps.
    inlet_bytes = INLET_S * rate * n_channels * 4
    return {
        "faults": len(injected),
        "kinds": Counter(fault.kind for fault in injected),
        "crashed": not survived,
        **judge(heard, injected, 0.02),
        "samples": amplifier.taken,
        "decoded": status.decoded_samples,
        "skipped": status.skipped_samples,
        "lost": status.lost_samples,
        "unaccounted": amplifier.taken - accounted,
        "missed_messages": heard.missed,
        "unexplained_heartbeats": heard.unexplained,
        "memory_mb": " ".join(f"{size / 1e6:.0f}" for size in memory),
        "memory_spread_percent": round(100 * spread / min(memory), 2),
        "beyond_one_inlet_percent": round(100 * max(0, spread - inlet_bytes) / min(memory), 2),
    }


def failures(figures: dict[str, Any]) -> list[str]:
    """The figures that are not as they must be."""
    limits = {
        "crashed": 0,
        "of_those_moving": 0,
        "unaccounted": 0,
        "missed_messages": 0,
        "unexplained_heartbeats": 0,
        "invalid_frames_during_one_bad_channel": 0,
        "slowest_recovery_s": RECOVERY_S,
        "beyond_one_inlet_percent": 5,
    }
    return [name for name, limit in limits.items() if abs(figures[name]) > limit]


def main() -> None:
    """Calibrate, soak and judge."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=20.0)
    parser.add_argument("--channels", type=int, default=128)
    parser.add_argument("--rate", type=float, default=2048.0)
    options = parser.parse_args()
    keep_lsl_local()
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "soak.rtbci"
        make_model(model, options.rate, options.channels)
        figures = soak(model, options.minutes, options.rate, options.channels)
    print(json.dumps({**vars(options), **figures, "failed": failures(figures)}, indent=2))
    sys.exit(bool(failures(figures)))


if __name__ == "__main__":
    main()
