import os
import uuid
from pathlib import Path
from typing import NamedTuple

import pytest

from rtbci.cli.main import main
from rtbci.lsl.loopback import keep_lsl_local

keep_lsl_local()
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers already fill the cores

ROOT = Path(__file__).parent.parent


def pytest_sessionstart(session):
    """Compile before the workers start, or each would, and a command would say so on stderr."""
    if hasattr(session.config, "workerinput"):
        return
    from rtbci import Pipeline, load_model
    from rtbci.dsp import BandPower, Decimator, chain, state

    Pipeline(load_model(ROOT / "tests" / "compatibility" / "v1" / "hand.rtbci"))
    BandPower(1000, 1)
    Decimator(1, 2)
    chain.Chain([]).run(0)
    for owner in state.State.__subclasses__():
        for member in vars(owner).values():
            if isinstance(member, chain.step):
                member.code(owner)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which are not part of the project."""
    folder = os.environ.get("RTBCI_DATA")
    if not folder:
        pytest.skip("no public recordings: set RTBCI_DATA to their folder")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run a command in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def stream_name():
    """An LSL name that no other test, and no other test run, uses."""
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture(scope="session")
def session():
    """A simulated recording: G01..G32 at 1 kHz, the five fingers, `speed`, and events."""
    from rtbci.simulation.simulator import simulate

    return simulate(90)


@pytest.fixture(scope="session")
def calibration(session):
    """All four decoders, calibrated on `session`."""
    from rtbci.calibration import calibrate, load_recipe

    return calibrate(session, load_recipe(ROOT / "calibration" / "hand.toml"))


@pytest.fixture(scope="session")
def model_path(calibration, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "hand.rtbci"
    calibration.model.save(path)
    return path
