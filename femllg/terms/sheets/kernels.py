"""Two ways to spare a kernel the bookkeeping that Numba does by default."""

from collections.abc import Callable
from typing import Any, cast

import numba

from femllg.numerics.compiled import Function, serial

unsigned = cast(Callable[[Any], int], numba.uint64)  # an index that Numba need not test for a minus sign


def uncounted(function: Function) -> Function:
    """A `serial` kernel that makes no array, and so needs no counts of references.

    Numba otherwise updates a count, atomically, for each array handed to a helper. In a kernel of many small helpers
    that takes several times as long as the arithmetic.
    """
    kernel: Any = serial(function)
    kernel.targetoptions["_nrt"] = False
    return cast(Function, kernel)
