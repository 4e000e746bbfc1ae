"""Measure rtbci beside its peers, and print each target as met or missed.

Exits with 1 if a target is missed. Run it on a machine that is otherwise idle.
"""

import argparse
import os
import platform
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path

from benchmarks.speed.job import Setting
from benchmarks.speed.runner import line, run_apart
from rtbci.lsl.loopback import keep_lsl_local
from rtbci.text import split_list

JOBS = ("band_power", "pipeline", "latency", "blackrock", "wide", "startup", "scaling", "steady",
        "delay")  # fmt: skip
_PACKAGES = ("rtbci", "numba", "numpy", "scipy", "pylsl", "pyzmq", "ezmsg-sigproc", "mne-lsl",
             "py_neuromodulation")  # fmt: skip
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _machine() -> str:
    from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

    features = get_host_cpu_features()
    vectors = next((name for name in ("avx512f", "avx2", "neon") if features.get(name)), "no AVX2")
    installed = {d.name.replace("_", "-"): d.version for d in metadata.distributions()}
    versions = (f"{name} {installed.get(name.replace('_', '-'), 'absent')}" for name in _PACKAGES)
    return (
        f"{get_host_cpu_name()} ({vectors}), {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}\n{', '.join(versions)}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", metavar="JOBS", help=f"some of: {','.join(JOBS)}")
    parser.add_argument("--quick", action="store_true", help="a trial run, with rough figures")
    options = parser.parse_args()
    names = split_list(options.only) or list(JOBS)
    if unknown := set(names) - set(JOBS):
        parser.error(f"there is no job {', '.join(unknown)}. There are: {', '.join(JOBS)}")
    keep_lsl_local()
    os.environ.update(dict.fromkeys(_ONE_THREAD, "1"))
    print(_machine(), flush=True)

    start = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        setting = Setting(options.quick, Path(scratch))
        results = [(name, figure) for name in names for figure in run_apart(name, setting)]
    judged = [(name, figure) for name, figure in results if figure.met is not None]
    missed = [(name, figure) for name, figure in judged if not figure.met]
    seconds = time.monotonic() - start
    print(f"\n{len(judged) - len(missed)} of {len(judged)} targets met, in {seconds:.0f} s.")
    for name, figure in missed:
        print(f"{line(figure)}  ({name})")
    if options.quick:
        print("This was a quick run: do not quote its figures.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
