"""Where compiled kernels are kept, and under what name.

numba's own cache watches one file, so it misses an edit to a callee or a constant elsewhere, and it fails where no
folder is writable. Here a kernel's folder is named by a digest of its module and of all that the module imports.
"""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys

_IMPORT = re.compile(rb"^from (wpq[\w.]*) import (\([^)]*\)|.*)|^import (wpq[\w.]*)", re.MULTILINE)


def open_cache(function: Callable[..., Any]) -> Any:
    """A cache for this function's machine code; one that holds nothing where no folder will do."""
    try:
        return _Cache(function)
    except RuntimeError:
        return caching.NullCache()


@functools.cache
def _source_root(package: str) -> Path:
    return Path(str(__import__(package).__file__)).parent.parent


@functools.cache
def _imports(source: Path) -> list[Path]:
    """The project's files that this one imports at its top level."""
    names = []
    for match in _IMPORT.finditer(source.read_bytes()):
        module = (match[1] or match[3]).decode()
        names += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", (match[2] or b"").decode()))]
    files = (_source_root(name.split(".")[0]).joinpath(*name.split(".")).with_suffix(".py") for name in names)
    return [file for file in files if file.is_file()]


@functools.cache
def digest(source: Path) -> str:
    """Changes whenever the code compiled from this file could."""
    reached, waiting = {source}, [source]
    while waiting:
        fresh = set(_imports(waiting.pop())) - reached
        reached |= fresh
        waiting += fresh
    texts = sorted(file.read_bytes() for file in reached)
    return hashlib.sha256(b"".join(texts) + bytes([bool(config.BOUNDSCHECK)])).hexdigest()[:16]


def _homes(source: Path) -> Iterator[Path]:
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "wpq")
    yield source.parent / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "wpq")


@functools.cache
def _folder(source: Path) -> Path | None:
    """The first folder that can be written, or that a warm-up has filled."""
    if not source.is_file():
        return None
    folders = [home / f"{source.stem}-{digest(source)}" for home in _homes(source) if home.is_absolute()]
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK) or any(folder.iterdir()):
                return folder
    return None


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator | None":
        return cls(function, source) if _folder(Path(source)) else None

    def get_cache_path(self) -> str:
        return str(_folder(Path(self._py_file)))

    def get_source_stamp(self) -> str:
        return digest(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it can compile, scipy's BLAS included. Finished code needs only the runtime.
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full or read-only disk costs the next run its compile time, and nothing else.
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
