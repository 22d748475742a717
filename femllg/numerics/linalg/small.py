"""3-vectors and 3×3 matrices inside kernels. They are tuples (a matrix is its rows), so they live in registers."""

from collections.abc import Callable
from itertools import product
from typing import Any

from numba import types
from numba.extending import intrinsic

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import inlined

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

ZERO = (0.0, 0.0, 0.0)


def _access(rank: int, writes: bool) -> Callable[..., Any]:
    """Reading or writing entry i of a C-contiguous array of vectors (n, 3) or matrices (n, 3, 3), unchecked.

    Plain indexing leaves the stride and the sign of i to run time, which keeps LLVM from vectorising over the nodes.
    """
    vector = types.UniTuple(types.float64, 3)
    kind = vector if rank == 1 else types.UniTuple(vector, 3)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        data = context.make_array(call.args[0])(context, builder, values[0]).data
        index = context.cast(builder, values[1], call.args[1], types.intp)
        entry = context.get_constant_undef(kind)
        for offset, place in enumerate(product(range(3), repeat=rank)):
            flat = builder.add(
                builder.mul(index, index.type(3**rank), flags=["nsw"]), index.type(offset), flags=["nsw"]
            )
            address = builder.gep(data, [flat], inbounds=True)
            if writes:
                builder.store(builder.extract_value(values[2], list(place)), address)
            else:
                entry = builder.insert_value(entry, builder.load(address), list(place))
        return context.get_dummy_value() if writes else entry

    def fits(array: Any) -> bool:
        return (array.dtype, array.ndim, array.layout) == (types.float64, rank + 1, "C")

    def read(typing: Any, array: Any, i: Any) -> Any:
        return (kind(array, i), lower) if fits(array) else None

    def write(typing: Any, array: Any, i: Any, entry: Any) -> Any:
        return (types.void(array, i, kind), lower) if fits(array) else None

    return intrinsic(write if writes else read)


load: Callable[[Floats, int], Vector] = _access(1, writes=False)
store: Callable[[Floats, int, Vector], None] = _access(1, writes=True)
load_matrix: Callable[[Floats, int], Matrix] = _access(2, writes=False)
store_matrix: Callable[[Floats, int, Matrix], None] = _access(2, writes=True)


@inlined
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(s: float, a: Vector) -> Vector:
    return s * a[0], s * a[1], s * a[2]


@inlined
def add_scaled(a: Vector, s: float, b: Vector) -> Vector:
    """a + s b"""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def shifted_skew(s: float, a: Vector) -> Matrix:
    """The matrix of v ↦ s v + a × v."""
    return (s, -a[2], a[1]), (a[2], s, -a[0]), (-a[1], a[0], s)


@inlined
def outer(a: Vector, b: Vector) -> Matrix:
    return scale(a[0], b), scale(a[1], b), scale(a[2], b)


@inlined
def add_scaled_matrix(A: Matrix, s: float, B: Matrix) -> Matrix:
    """A + s B"""
    return add_scaled(A[0], s, B[0]), add_scaled(A[1], s, B[1]), add_scaled(A[2], s, B[2])


@inlined
def apply(A: Matrix, v: Vector) -> Vector:
    return dot(A[0], v), dot(A[1], v), dot(A[2], v)


@inlined
def apply_transposed(A: Matrix, v: Vector) -> Vector:
    return add_scaled(add_scaled(scale(v[0], A[0]), v[1], A[1]), v[2], A[2])


@inlined
def multiply(A: Matrix, B: Matrix) -> Matrix:
    return apply_transposed(B, A[0]), apply_transposed(B, A[1]), apply_transposed(B, A[2])


@inlined
def resolvent(A: Matrix) -> Matrix:
    """(1 − A)⁻¹"""
    B = add_scaled_matrix(shifted_skew(1.0, ZERO), -1.0, A)
    a, b, c = cross(B[1], B[2]), cross(B[2], B[0]), cross(B[0], B[1])
    s = 1.0 / dot(B[0], a)
    return scale(s, (a[0], b[0], c[0])), scale(s, (a[1], b[1], c[1])), scale(s, (a[2], b[2], c[2]))
