"""Keeping LSL discovery, which multicasts by default, on this machine."""

import os
from pathlib import Path


def keep_lsl_local() -> None:
    """Confine discovery, also for child processes. Call it before the first use of LSL."""
    os.environ["LSLAPICFG"] = str(Path(__file__).with_name("loopback.cfg"))
