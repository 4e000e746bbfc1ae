"""How code is compiled: serially, without the GIL, and cached on disk where that is possible."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba

from rtbci.dsp.kernel_cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime nothing can allocate, and no references are counted.
_LEAN = {"error_model": "numpy", "_nrt": False}
_INNER = {**_LEAN, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_setting_cache = threading.RLock()
_progress = logging.getLogger("rtbci.compiling")


def kernel(function: F) -> F:
    """Compile a function that Python calls, once for each combination of argument types."""
    with _cache_for(function) as cache:
        return cast(F, numba.njit(cache=cache, nogil=True, error_model="numpy")(function))


def piece(function: F) -> F:
    """Compile a function that only compiled code calls. It cannot allocate."""
    return cast(F, numba.njit(**_INNER)(function))


def inline(function: F) -> F:
    """A `piece` that must dissolve into its caller's loop."""
    return cast(F, numba.njit(forceinline=True, **_INNER)(function))


def compile_entry(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> Any:
    """A function for Python to call that does not look at its arguments' types first."""
    with _cache_for(function) as cache:
        dispatcher = numba.njit(cache=cache, nogil=True, no_cfunc_wrapper=True, **_LEAN)(function)
    entry_point = dispatcher.compile(argument_types)
    if dispatcher.stats.cache_misses:
        _progress.info("compiled %s", function.__qualname__)
    _alive.append(dispatcher)
    return entry_point


def compile_step(function: Callable[..., Any], state_type: Any) -> int:
    """The address of a C function that takes one state."""
    with _cache_for(function) as cache:
        compiled = numba.cfunc(numba.void(state_type), cache=cache, **_LEAN)(function)
    if not compiled.cache_hits:
        _progress.info("compiled %s", function.__qualname__)
    _alive.append(compiled)
    return int(compiled.address)


_alive: list[object] = []  # owners of the code whose addresses were given out


@contextmanager
def _cache_for(function: Callable[..., Any]) -> Iterator[bool]:
    """numba reads the folder from a setting, which other libraries' kernels must not see."""
    folder = cache_folder(function.__module__)
    with _setting_cache:
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = usual if folder is None else str(folder)
        try:
            yield folder is not None
        finally:
            numba.config.CACHE_DIR = usual
