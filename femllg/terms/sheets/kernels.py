"""What the kernels here need of Numba beyond `numerics`: less bookkeeping, and lanes in another order."""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir

from femllg.numerics.compiled import Function, serial
from femllg.numerics.linalg.lanes import Vector, intrinsic

unsigned = cast(Callable[[Any], int], numba.uint64)  # an index that Numba need not test for a minus sign


def uncounted(function: Function) -> Function:
    """A `serial` kernel that makes no array, and so needs no counts of references.

    Numba otherwise updates a count, atomically, for each array handed to a helper. In a kernel of many small helpers
    that takes several times as long as the arithmetic.
    """
    kernel: Any = serial(function)
    kernel.targetoptions["_nrt"] = False
    return cast(Function, kernel)


def _picker(*picks: int) -> Callable[[Vector], Vector]:
    """A function that fills each group of four lanes with these of its lanes."""

    def pick(typing: Any, kind: Any) -> Any:
        def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
            lanes = [group + lane for group in range(0, kind.count, 4) for lane in picks]
            return builder.shuffle_vector(
                *values, *values, ir.Constant(ir.VectorType(ir.IntType(32), kind.count), lanes)
            )

        return kind(kind), lower

    return intrinsic(pick)


# Named by what they make of the lanes (x, y, z, o). In a vector, o is zero.
yxoo = _picker(1, 0, 3, 3)
zoxo = _picker(2, 3, 0, 3)
ozyo = _picker(3, 2, 1, 3)
xxxx = _picker(0, 0, 0, 0)
yyyy = _picker(1, 1, 1, 1)
oooo = _picker(3, 3, 3, 3)
