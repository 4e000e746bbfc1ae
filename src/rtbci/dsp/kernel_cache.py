"""Where compiled kernels are kept.

numba looks only at a kernel's own file, yet compiles in the functions and constants of others. So
each module's kernels get a folder named after all the source that the module can reach.
"""

import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (rtbci[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_UNUSED_S = 30 * 86_400  # a folder that nothing has used for this long is removed


@cache
def cache_folder(module: str) -> Path | None:
    """The folder for the kernels of `module`, or None if it cannot be written."""
    sources = sorted(_reachable(module))
    if not sources:
        return None
    digest = hashlib.sha256()
    for source in sources:
        digest.update(source.read_bytes())
    try:
        folder = _user_folder() / module / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        os.utime(folder)
        _remove_unused(folder.parent)
    except (OSError, RuntimeError):  # the latter if there is no home folder
        return None
    return folder


def _user_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        caches = Path(chosen)
    elif sys.platform == "win32":
        caches = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    elif sys.platform == "darwin":
        caches = Path.home() / "Library" / "Caches"
    else:
        caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return caches / "rtbci"


def _remove_unused(parent: Path) -> None:
    for folder in parent.iterdir():
        if time.time() - folder.stat().st_mtime > _UNUSED_S:
            shutil.rmtree(folder, ignore_errors=True)


def _reachable(module: str) -> set[Path]:
    """The files of `module` and of all that it imports from rtbci, however indirectly."""
    found: set[Path] = set()
    waiting = [module]
    while waiting:
        source = _source_of(waiting.pop())
        if source and source not in found:
            found.add(source)
            waiting += _imported_by(source)
    return found


@cache
def _source_of(module: str) -> Path | None:
    stem = _SOURCE_ROOT.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file():
            return path
    return None


@cache
def _imported_by(source: Path) -> list[str]:
    """Module names, and names that may be modules."""
    modules = []
    for package, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        modules.append(package)
        modules += [f"{package}.{name}" for name in re.findall(r"\b[a-z]\w*", names)]
    return modules
