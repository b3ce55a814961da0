"""numba, with a disk cache that is never stale and never fatal.

numba checks only the file of the function that it loads, so it would keep the old code of a
callee from another file. Here the cache folder is named after the content of every compiled
module. Constants that compiled code reads must therefore live in a compiled module.
"""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_config: Any = numba.config  # its settings are made at run time
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, without the GIL, and keep the machine code on disk.

    There are no fast-math flags, so vector and scalar code give the same bits.
    """
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    if (folder := _cache_folder()) is not None and not _config.DISABLE_JIT:
        previous, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
        try:
            with contextlib.suppress(RuntimeError):  # numba found nowhere to write
                dispatcher._cache = _SharedCache(function)
        finally:
            _config.CACHE_DIR = previous
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A scalar helper that must vanish into its caller's loop, for that loop to vectorise."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


class _SharedCache(FunctionCache):
    """Safe for jobs that start together, and for a disk that is full or damaged."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # whatever is wrong with the file, compiling again cures it
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        from filelock import FileLock

        # Unlocked, two writers can give one file name to two signatures.
        with contextlib.suppress(OSError), FileLock(Path(self.cache_path) / "lock", timeout=60):
            super().save_overload(sig, data)


@functools.cache
def _cache_folder() -> Path | None:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"pairlearn.runtime.compiling" in source or b"numba.extending" in source:
            digest.update(source)
    for choose_root in (_configured_root, _home_root, _temporary_root):
        with contextlib.suppress(OSError, RuntimeError, KeyError, AttributeError):
            folder = choose_root() / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _configured_root() -> Path:
    return Path(os.environ["NUMBA_CACHE_DIR"]) / "pairlearn"


def _home_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pairlearn"


def _temporary_root() -> Path:
    root = Path(tempfile.gettempdir()) / f"pairlearn-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    if root.lstat().st_uid != os.getuid():
        raise PermissionError(f"{root} is somebody else's, and a cache holds code")
    return root
