"""The demo: calibrate on the simulator, then run the whole live chain on new signal."""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from typing import Protocol

from rtbci.calibration import Recipe, calibrate
from rtbci.errors import InputError, RunError
from rtbci.lsl.discovery import lsl
from rtbci.lsl.loopback import keep_lsl_local
from rtbci.model import Model
from rtbci.monitor.launch import MonitorProcess
from rtbci.simulation.amplifier import BlindAmplifier, unique_name
from rtbci.simulation.simulator import FINGERS, SPEED, Simulator, simulate
from rtbci.types import REST
from rtbci.wire.messages import DEFAULT_ENDPOINT, EventMessage, FrameMessage
from rtbci.wire.publisher import Publisher
from rtbci.wire.subscriber import Subscriber
from rtbci.workflows.background import in_background
from rtbci.workflows.demo.scoreboard import Arrival, Scoreboard
from rtbci.workflows.operator import Operator
from rtbci.workflows.run import live_service

_CALIBRATION_S = 120
_ROW_S = 0.5
_PATIENCE_S = 30.0


class DemoView(Protocol):
    """Where the demo shows what a subscriber received."""

    def header(self) -> None:
        """The first frame has come."""

    def note(self, event: EventMessage) -> None:
        """An onset or an offset has come."""

    def row(self, arrival: Arrival, truth: str) -> None:
        """Twice a second: one frame, and the true movement at its time."""

    def summary(self, seconds: float, figures: Sequence[tuple[str, str]]) -> None:
        """The closing figures."""


def run_demo(
    seconds: float, endpoint: str | None, monitor: bool, table: DemoView, operator: Operator
) -> None:
    """Show `seconds` of live decoding, and sum it up."""
    keep_lsl_local()
    lsl()  # if it cannot load, say so before the wait
    with ExitStack() as stack:
        publisher = stack.enter_context(_open_publisher(endpoint, operator))
        model = _calibrated(operator)
        simulator = Simulator(seed=1)  # the same person on another day
        amplifier = stack.enter_context(
            closing(BlindAmplifier(simulator, unique_name("simulated")))
        )
        service = live_service(model, amplifier.name, publisher, markers=amplifier.marker_name)
        operator.say(
            f"2. Decoding {seconds:g} s of new signal: LSL -> rtbci -> ZeroMQ, {publisher.endpoint}"
        )
        if monitor:
            stack.enter_context(MonitorProcess(publisher.endpoint, on_served=operator.page_served))
        subscriber = stack.enter_context(Subscriber(publisher.endpoint))
        stop = stack.enter_context(operator.stopping())
        board = Scoreboard(amplifier)
        with in_background(service.run) as serving:
            amplifier.start()
            _follow(subscriber, board, table, seconds, stop, serving)
    if board.arrivals:
        table.summary(board.arrivals[-1].seconds, board.summary(subscriber.missed))


def _open_publisher(endpoint: str | None, operator: Operator) -> Publisher:
    """On `endpoint`; with none, on the usual port or, if that is taken, on any free one."""
    try:
        return Publisher(endpoint or DEFAULT_ENDPOINT)
    except InputError:
        if endpoint:
            raise
    operator.say(f"{DEFAULT_ENDPOINT} is taken, so the demo uses another port.")
    return Publisher("tcp://127.0.0.1:*")


def _calibrated(operator: Operator) -> Model:
    session = simulate(_CALIBRATION_S)
    operator.say(
        f"1. Calibrating on {_CALIBRATION_S} s of simulated ECoG, {sum(session.info.neural)} "
        f"channels at {session.rate:g} Hz"
    )
    recipe = Recipe(rest=(REST,), move=FINGERS, speed=SPEED, fingers=FINGERS)
    with operator.progress() as progress:
        return calibrate([session], recipe, progress).model


def _follow(
    subscriber: Subscriber,
    board: Scoreboard,
    table: DemoView,
    seconds: float,
    stop: threading.Event,
    serving: Future[None],
) -> None:
    clock = lsl().local_clock
    heard, next_row = time.monotonic(), _ROW_S
    while not (stop.is_set() or serving.done()):
        message = subscriber.receive(0.1)
        if isinstance(message, FrameMessage):
            arrival, heard = board.add_frame(message, clock()), time.monotonic()
            reached = round(arrival.seconds, 2)
            if len(board.arrivals) == 1:
                table.header()
            if reached >= next_row:
                table.row(arrival, board.truth_at(arrival.seconds))
                next_row = (reached // _ROW_S + 1) * _ROW_S
            if reached >= seconds:
                return
        elif isinstance(message, EventMessage) and message.kind != "marker":
            table.note(message)
            if message.kind == "onset":
                board.add_onset(message)
        elif time.monotonic() > heard + _PATIENCE_S:
            raise RunError(
                "No signal came through LSL. Check that no firewall blocks 127.0.0.1 on UDP 16571 "
                "or on TCP and UDP 16572-16604."
            )
