"""How hot loops are compiled and how many threads they get."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from femllg.numerics.kernel_cache import KernelCache

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

prange: Callable[..., range] = numba.prange

# An idle OpenMP thread spins for milliseconds by default. On a machine with other work, each of a step's many short
# kernels then waits that long for a thread that has lost its core.
os.environ.setdefault("GOMP_SPINCOUNT", "2000")

NODES_PER_THREAD = 8000  # with fewer, sharing a kernel costs more than it saves
BLOCK = 256  # nodes; a kernel of several passes makes them all on one block while it is in the first-level cache

_threads = ContextVar("threads", default=0)  # quicker to read than Numba's own count

# NaN and infinity must survive, so that a diverging solve is seen; hence not the whole of fastmath.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}, "no_cfunc_wrapper": True}
_OTHER_PARALLELISM = ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion")


def inlined(function: Function) -> Function:
    """A small helper of kernels, which LLVM inlines into them."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def _compiled(function: Any, **options: Any) -> Any:
    kernel = numba.njit(nogil=True, **options, **_OPTIONS)(function)
    kernel._cache = KernelCache(function, sorted(_OPTIONS["fastmath"]))
    return kernel


def serial(function: Function) -> Function:
    """A kernel for one thread, cached on disk."""
    return cast(Function, _compiled(function))


def threaded(function: Function) -> Function:
    """A kernel whose `prange` loops are shared among threads, cached on disk.

    For one thread the same source is compiled without the threading, which halves the time to compile and to call it.
    """
    twin = FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ = f"{function.__qualname__}_threaded"  # the name of its file in the cache
    only_prange: Any = dict.fromkeys(_OTHER_PARALLELISM, False)
    shared = _compiled(twin, parallel=only_prange)
    alone = serial(function)

    @wraps(function)
    def kernel(*arguments: Any) -> Any:
        return (shared if (_threads.get() or numba.get_num_threads()) > 1 else alone)(*arguments)

    return cast(Function, kernel)


@inlined
def block_count(nodes: int) -> int:
    return (nodes + BLOCK - 1) // BLOCK


@inlined
def block_of(array: Any, block: int) -> Any:
    start = numba.int64(block) * BLOCK
    return array[start : start + BLOCK]


def thread_limit() -> int:
    """The most threads that kernels can use: the cores, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Run the kernels called inside on `count` threads."""
    before = numba.get_num_threads()
    numba.set_num_threads(min(count, thread_limit()))
    token = _threads.set(min(count, thread_limit()))
    try:
        yield
    finally:
        _threads.reset(token)
        numba.set_num_threads(before)


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("femllg"):
            self.said = True
            log.info("Compiling kernels for this machine. This takes up to a minute, on first use only.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
