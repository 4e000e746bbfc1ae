import json
import os
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from rtbci.errors import InputError, RunError, warn
from rtbci.workflows.cohorts import running as cohort
from rtbci.workflows.cohorts.running import Findings, Member, run_cohort


@pytest.fixture(scope="module")
def scheduler():
    """The address of a Dask cluster on this machine, with one worker process."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address


def members(*names):
    return [Member(name, (Path(name),), name) for name in names]


def work(member):
    if member.name == "bad":
        raise InputError("bad is damaged")
    if member.name == "bug":
        raise KeyError("oops")
    if member.name == "crash":
        os._exit(1)
    warn(f"{member.name} is doubtful")
    return Findings({"process": os.getpid(), "folder": str(Path.cwd())})


def run(*names, **where):
    outcomes = list(run_cohort(work, members(*names), **where))
    assert sorted(outcome.member.name for outcome in outcomes) == sorted(names)
    return {outcome.member.name: outcome for outcome in outcomes}


def test_one_job_stays_in_this_process_and_carries_on_past_failures():
    outcomes = run("bad", "bug", "good", jobs=1)
    assert outcomes["good"].findings.summary["process"] == os.getpid()
    assert outcomes["good"].warnings == ("good is doubtful",)
    assert isinstance(outcomes["bad"].error, InputError)
    assert isinstance(outcomes["bug"].error, RunError)
    assert "oops" in str(outcomes["bug"].error)


def test_a_worker_that_dies_costs_only_its_own_member():
    outcomes = run("a", "crash", "b", "bad", jobs=2)
    assert "died" in str(outcomes["crash"].error)
    assert str(outcomes["bad"].error) == "bad is damaged"
    for name in "ab":
        assert outcomes[name].findings.summary["process"] != os.getpid()
        assert outcomes[name].warnings == (f"{name} is doubtful",)


def test_a_cluster_works_in_the_callers_folder(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcomes = run("a", "bad", "b", scheduler=scheduler)
    assert isinstance(outcomes["bad"].error, InputError)
    for name in "ab":
        assert outcomes[name].findings.summary["process"] != os.getpid()
        assert outcomes[name].findings.summary["folder"] == str(tmp_path)
        assert outcomes[name].warnings == (f"{name} is doubtful",)


def test_a_command_gives_the_same_on_a_cluster(
    scheduler, cli, session, model_path, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    np.save("good.npy", session.read(0, 20_000))
    layout = "--rate", session.rate, "--unit", "uV", "--names", ",".join(session.channels)
    command = "evaluate", model_path, "missing.npy", "good.npy", *layout, "--each", "--json"
    here, there = cli(*command, "--jobs", 1), cli(*command, "--scheduler", scheduler)
    assert (there.code, there.out) == (2, here.out)
    assert json.loads(there.out)["members"][1]["summary"]["flexion_r"] > 0.5


def test_a_scheduler_that_is_not_there_is_a_fault_in_the_input(monkeypatch):
    monkeypatch.setattr(cohort, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run("a", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="`cluster` extra"):
        run("a", scheduler="tcp://127.0.0.1:0")
