"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from rtbci.dsp.kernel_cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])
Bare = tuple[Any, ...]


def bare(state: tuple[Any, ...]) -> Bare:
    """A named tuple without its names, which a kernel gives back with `Name(*state)`.

    numba takes far longer to call a kernel with a named tuple than with a plain one.
    """
    return tuple(bare(part) if isinstance(part, tuple) else part for part in state)


def kernel(function: F) -> F:
    """Compile `function` serially and without the GIL, cached on disk where that is possible.

    numba compiles once per combination of argument types, so callers pass one dtype and layout.
    """
    options = {"nogil": True, "error_model": "numpy"}
    folder = cache_folder(function.__module__)
    if folder is None:
        return cast(F, numba.njit(**options)(function))
    # numba reads this setting when it decorates. Other libraries' kernels must not see it.
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inline(function: F) -> F:
    """Compile a piece of a kernel that must dissolve into its caller's loop."""
    return cast(F, numba.njit(forceinline=True, error_model="numpy")(function))
