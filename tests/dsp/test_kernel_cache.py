import os
import shutil
import subprocess
import sys
from pathlib import Path

import rtbci

KERNEL = """
from rtbci.dsp.jit import kernel
from rtbci.dsp.middle import ANSWER

@kernel
def answer():
    return ANSWER
"""
ASK = "from rtbci.dsp.asking import answer; print(answer(), sum(answer.stats.cache_hits.values()))"


def test_a_cached_kernel_does_not_outlive_a_constant_in_another_file(tmp_path):
    package = tmp_path / "site" / "rtbci"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rtbci.__file__).parent, package, ignore=skipped)
    (package / "dsp" / "asking.py").write_text(KERNEL)
    (package / "dsp" / "middle.py").write_text("from rtbci.dsp.constant import ANSWER\n")
    variables = {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def ask(value):
        (package / "dsp" / "constant.py").write_text(f"ANSWER = {value}\n")
        said = subprocess.check_output([sys.executable, "-Bc", ASK], env=os.environ | variables)
        return [int(word) for word in said.split()]

    assert ask(1) == [1, 0]
    assert ask(1) == [1, 1]
    assert ask(2) == [2, 0]
    assert not list(package.rglob("*.nbi"))
