"""Where compiled kernels are kept, and when they are stale.

Numba judges a kernel by the date of its own file. But a kernel also holds the code of each helper that it inlines, and
the value of each constant that it reads. So here it is filed under a digest of all of those.
"""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys


class KernelCache:
    """Stands in for Numba's cache of one kernel. Where nothing can be written or read, the kernel is compiled."""

    def __init__(self, function: Any, options: object) -> None:
        self._function = function
        self._options = options

    @cached_property
    def _files(self) -> Any:
        """Made at the first call, when the helpers that stand later in the kernel's file exist too."""
        try:
            files = FunctionCache(self._function)
        except RuntimeError:  # Numba found no folder that it may write to
            return None
        digest = ingredients(self._function, self._options)
        # The digest is in the name too: Numba writes the index first, which may then point to older code.
        files._cache_file = IndexDataCacheFile(files.cache_path, f"{files._impl.filename_base}.{digest}", digest)
        return files

    @property
    def cache_path(self) -> str | None:
        return self._files.cache_path if self._files else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own method first imports all that its compiler can translate, though stored code needs none of it."""
        if self._files:
            rtsys.initialize(context)
            with suppress(Exception):  # a damaged file fails in the unpickling, in any way
                return self._files._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._files:
            with suppress(Exception):  # the disk is full, or the index is damaged
                self._files.save_overload(signature, compiled)

    def flush(self) -> None:
        if self._files:
            self._files.flush()


def ingredients(kernel: Any, options: object = None) -> str:
    """A digest of the files of all code that a kernel reaches in its package, and of the constants that this reads."""
    package = kernel.__module__.partition(".")[0]
    found = {repr(options)}
    seen: set[int] = set()
    waiting = [kernel]
    while waiting:
        value = waiting.pop()
        value = getattr(value, "py_func", None) or getattr(value, "_defn", value)  # a kernel's or an intrinsic's source
        if id(value) in seen or not _belongs(value, package):
            continue
        seen.add(id(value))
        found.add(_file_digest(str(sys.modules[value.__module__].__file__)))
        for name, used in _used_by(value, package):
            if isinstance(used, bool | int | float | complex | str | tuple | np.generic):
                found.add(f"{value.__module__}.{name} = {used!r}")
            elif isinstance(used, np.ndarray):
                found.add(f"{value.__module__}.{name} = {used.shape} {hashlib.sha256(used.tobytes()).hexdigest()}")
            elif not isinstance(used, ModuleType):
                waiting.append(used)
    return hashlib.sha256("\n".join(sorted(found)).encode()).hexdigest()[:12]


def _belongs(value: Any, package: str) -> bool:
    return isinstance(value, FunctionType | type) and value.__module__.partition(".")[0] == package


def _used_by(function: Any, package: str) -> Iterator[tuple[str, Any]]:
    """The globals that a function names, also as attributes of the package's modules."""
    if not isinstance(function, FunctionType):
        return
    names = set(_names(function.__code__))
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        yield name, value
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
            yield from ((f"{name}.{inner}", getattr(value, inner)) for inner in names & vars(value).keys())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
