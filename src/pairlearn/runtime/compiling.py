"""numba, with a disk cache that is never stale and never fatal.

numba checks only the file of the function that it loads, so it would keep the old code of a
callee from another file. Here a module's cache folder is named after its content, and that of every
compiled module that it imports, directly or not.
Constants that compiled code reads must therefore live in a compiled module.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from pairlearn.runtime.atomic import replacing

_config: Any = numba.config  # its settings are made at run time
_OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}  # no C calls them
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, without the GIL, and keep the machine code on disk.

    There are no fast-math flags, so vector and scalar code give the same bits.
    """
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if (
        folder := _cache_folder(Path(function.__code__.co_filename))
    ) is not None and not _config.DISABLE_JIT:
        with contextlib.suppress(Exception):  # nowhere to write, or another numba: do without
            _attach_cache(dispatcher, folder)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A scalar helper that must vanish into its caller's loop, for that loop to vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def on_first_compiling(action: Callable[[], object]) -> None:
    """Do this once, if the process ever needs machine code that is not on disk."""

    class Listener(event.Listener):
        once = staticmethod(functools.cache(action))

        def on_start(self, _: Any) -> None:
            self.once()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())


def is_cold(module: ModuleType) -> bool:
    """Whether machine code can be kept for this module, and none has been."""
    folder = _cache_folder(Path(str(module.__file__)))
    return folder is not None and not any(folder.rglob("*.nbc"))


class _Entries:
    """One function's machine code, in place of numba's index and its numbered files.

    An index can come to name a file that holds other code. Here each file is named after its key
    (the signature, the processor and the source), repeats that key, and begins with a checksum.
    It is written whole or not at all, so jobs that start together need no lock.
    """

    def __init__(self, stem: Path, source_stamp: Any) -> None:
        self.stem, self.source_stamp = stem, source_stamp

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        stamp, own_key, code = pickle.loads(content[32:])
        return code if (stamp, own_key) == (self.source_stamp, key) else None

    def save(self, key: Any, code: Any) -> None:
        from numba.core.serialize import dumps

        content = dumps((self.source_stamp, key, code))
        with replacing(self._path(key)) as scratch:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)

    def flush(self) -> None:
        for path in self.stem.parent.glob(f"{self.stem.name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return Path(f"{self.stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")


def _attach_cache(dispatcher: Any, folder: Path) -> None:
    """All that rests on numba's private classes. It raises if they have changed."""
    from numba.core.caching import FunctionCache

    previous, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
    try:
        cache: Any = FunctionCache(dispatcher.py_func)
    finally:
        _config.CACHE_DIR = previous
    stem = Path(cache.cache_path) / cache._impl.filename_base
    cache._cache_file = _Entries(stem, cache._cache_file._source_stamp)
    cache.load_overload = _or_none(cache.load_overload)
    cache.save_overload = _or_none(cache.save_overload)
    dispatcher._cache = cache


def _or_none(method: Callable[..., Any]) -> Callable[..., Any]:
    """Whatever goes wrong with the cache, compiling again cures it."""

    def guarded(*arguments: Any, **options: Any) -> Any:
        with contextlib.suppress(Exception):
            return method(*arguments, **options)
        return None

    return guarded


@functools.cache
def _imported_by(path: Path) -> frozenset[Path]:
    """The package's modules that a module imports."""
    package, names = Path(__file__).parents[1], set()
    for module, members in re.findall(r"^from pairlearn\.(\S+) import (.*)", _source(path), re.M):
        names |= {module, *(f"{module}.{member}" for member in members.split(", "))}
    return frozenset(filter(Path.is_file, (package / f"{n.replace('.', '/')}.py" for n in names)))


def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@functools.cache
def _cache_folder(module: Path) -> Path | None:
    reached, waiting = {module}, [module]
    while waiting:
        waiting += (new := _imported_by(waiting.pop()) - reached)
        reached |= new
    digest = hashlib.sha256(numba.__version__.encode())
    for source in map(_source, sorted(reached)):
        if "pairlearn.runtime.compiling" in source or "numba" in source:
            digest.update(source.encode())
    for choose_root in (_configured_root, _home_root, _temporary_root):
        with contextlib.suppress(OSError, RuntimeError, KeyError, AttributeError):
            folder = choose_root() / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _configured_root() -> Path:
    if not (root := os.environ["NUMBA_CACHE_DIR"]):
        raise KeyError("NUMBA_CACHE_DIR")  # set but empty is as if unset
    return Path(root) / "pairlearn"


def _home_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pairlearn"


def _temporary_root() -> Path:
    root = Path(tempfile.gettempdir()) / f"pairlearn-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    if root.lstat().st_uid != os.getuid():
        raise PermissionError(f"{root} is somebody else's, and a cache holds code")
    return root
