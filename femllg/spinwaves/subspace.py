"""The linearised equation, projected on a growing orthonormal basis."""

import numpy as np

from femllg.errors import SolverError
from femllg.numerics.arrays import Floats, Numbers
from femllg.spinwaves.equation import LinearEquation, real_parts

_NEW = 1e-7  # a unit direction with less than this outside the basis is left out: the rest is rounding


class Subspace:
    """`vectors` (count, size) are orthonormal, and `images` holds A times each. They are real if the equation is.

    `stiffness` and `drag` are the projections of A and C. They keep a positive energy positive and a damped motion
    damped, so the projected problem has no false slow modes. A real basis serves ω and −ω alike.
    """

    def __init__(self, equation: LinearEquation, capacity: int) -> None:
        self.equation = equation
        self.capacity = min(capacity, equation.size)
        self._vectors, self._images = np.empty((2, self.capacity, equation.size), float if equation.real else complex)
        self.stiffness: Floats = np.zeros((0, 0))
        self.drag: Floats = np.zeros((0, 0))

    def __len__(self) -> int:
        return len(self.stiffness)

    @property
    def vectors(self) -> Floats:
        return self._vectors[: len(self)]

    @property
    def images(self) -> Floats:
        return self._images[: len(self)]

    @property
    def complete(self) -> bool:
        """Whether the basis spans every vector, so that the projected problem is the whole one."""
        return len(self) == self.equation.size

    def has_room_for(self, count: int) -> bool:
        return len(self) + count <= self.capacity or self.capacity == self.equation.size

    def extend(self, directions: Floats) -> int:
        """Add what is new in a stack of directions, as far as there is room. Returns the number of new vectors."""
        old = len(self)
        new = self._orthonormal(directions)[: self.capacity - old]
        count = old + len(new)
        self._vectors[old:count] = new
        for index in range(old, count):
            self._images[index] = self.equation.stiffness(self._vectors[index])
        basis, images = self._vectors[:count], self._images[:count]
        if not np.isfinite(images[old:]).all():
            raise SolverError("The field's derivative is not finite at the state of rest. Check your own terms.")
        self.stiffness = _bordered(self.stiffness, inner_products(basis, images[old:]), inner_products(new, images))
        transposed = self.equation.drag(new, transposed=True)
        self.drag = _bordered(
            self.drag, inner_products(basis, self.equation.drag(new)), inner_products(transposed, basis)
        )
        return len(new)

    def restrict(self, coefficients: Floats) -> Floats:
        """Keep only the span of some combinations (count, len). Returns the new basis in terms of the old."""
        _, sizes, frame = np.linalg.svd(_unit_rows(coefficients), full_matrices=False)
        frame = frame[sizes > _NEW]
        self._vectors[: len(frame)] = frame @ self.vectors
        self._images[: len(frame)] = frame @ self.images
        self.stiffness = frame.conj() @ self.stiffness @ frame.T
        self.drag = frame.conj() @ self.drag @ frame.T
        return frame

    def combine(self, coefficients: Numbers) -> Numbers:
        """The vectors that these coefficients (count, len) stand for."""
        return mixed_product(coefficients, self.vectors)

    def imbalance(self, coefficients: Numbers, rates: Numbers) -> Numbers:
        """(A + λ C) v for the vectors v of these coefficients, each with its rate λ."""
        moving = rates[:, None] * coefficients
        if not self.equation.real:
            return coefficients @ self.images + self.equation.drag(moving @ self.vectors)
        both = real_parts(coefficients) @ self.images
        both += self.equation.drag(real_parts(moving) @ self.vectors)
        return _joined(both)

    def _orthonormal(self, directions: Floats) -> Floats:
        new = _unit_rows(directions)
        for _ in range(2):  # the second pass removes what rounding left in the first
            new = new - inner_products(new, self.vectors).conj() @ self.vectors
            squares, mixtures = np.linalg.eigh(inner_products(new, new))
            kept = np.flatnonzero(squares > _NEW**2)[::-1]
            new = (mixtures[:, kept] / np.sqrt(squares[kept])).T @ new
        return new


def inner_products(first: Numbers, second: Numbers) -> Numbers:
    """aᴴ b for each vector a of the first stack and b of the second. Only the smaller stack is copied."""
    return first.conj() @ second.T if len(first) <= len(second) else (first @ second.conj().T).conj()


def mixed_product(coefficients: Numbers, stack: Floats) -> Numbers:
    """coefficients @ stack, without a complex copy of the stack."""
    if np.iscomplexobj(stack) or not np.iscomplexobj(coefficients):
        return coefficients @ stack
    return _joined(real_parts(coefficients) @ stack)


def _joined(parts: Floats) -> Numbers:
    """The inverse of `real_parts`."""
    whole = np.empty((len(parts) // 2, parts.shape[1]), complex)
    whole.real, whole.imag = np.split(parts, 2)
    return whole


def _unit_rows(stack: Floats) -> Floats:
    lengths = np.linalg.norm(stack, axis=1)
    return stack[lengths > 0] / lengths[lengths > 0, None]


def _bordered(matrix: Floats, columns: Floats, rows: Floats) -> Floats:
    old = len(matrix)
    return np.block([[matrix, columns[:old]], [rows]]) if old else rows
