"""Keeps dense linear algebra on one thread, where its results do not depend on the machine's cores."""

from contextlib import AbstractContextManager
from typing import Any


def on_one_thread() -> AbstractContextManager[Any]:
    """The matrices are small, so more threads would gain little, and would spin against those of the kernels."""
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")
