"""Anisotropy constants lumped at the nodes, where they may follow a course in time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.constants import MU0
from femllg.model.material import Course
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.terms.drive import Drive


class Constant(NamedTuple):
    """In J/m³: `values` (cells,), except in the cells of `courses`."""

    values: Floats
    courses: Sequence[Course] = ()

    @property
    def steady_part(self) -> Floats:
        values = self.values.copy() if self.courses else self.values
        for course in self.courses:
            values[course.cells] = 0
        return values

    @property
    def present(self) -> bool:
        return bool(self.courses) or bool(self.values.any())


class _Varying(NamedTuple):
    column: int
    drive: Drive
    lumping: sparse.csr_array  # from the drive's values to the shares
    to_field: float


class Shares:
    """A node has one share of the energy for each orientation among its cells.

    Those of node i are `starts[i]:starts[i + 1]`, and share k has the axes `axes[orientation[k]]`. A share is
    ∫ K φ_i dV in joules for each of the two constants, so together they have the shape (shares, 2).
    """

    def __init__(self, space: Space, first: Constant, second: Constant, axes: Floats) -> None:
        kind: Ints
        if (axes == axes[0]).all():
            self.axes, kind = np.array(axes[:1]), np.zeros(len(axes), np.int32)
        else:
            self.axes, kind = np.unique(axes, axis=0, return_inverse=True)
        # The constants ride as one complex number, so that they are summed into one pattern.
        both = first.steady_part + 1j * second.steady_part
        acting = both != 0
        for course in (*first.courses, *second.courses):
            acting[course.cells] = True
        quarters = np.repeat((both * space.mesh.volumes / 4)[acting], 4)
        places = space.cells[acting].ravel(), np.repeat(kind[acting], 4)
        sums = sparse.csr_array((quarters, places), (space.nodes, len(self.axes)))
        self.starts = sums.indptr.astype(np.uint32)
        self.orientation = sums.indices.astype(np.uint32)
        self._fixed = np.stack([sums.data.real, sums.data.imag], axis=1)
        self._varying = [
            self._lumped(space, kind, column, course)
            for column, constant in enumerate((first, second))
            for course in constant.courses
        ]
        self.steady = not self._varying
        self._constants = first, second
        self._kind = kind
        self._last = math.nan, self._fixed

    def at(self, t: float) -> tuple[Ints, Ints, Floats, Floats]:
        """`starts`, `orientation`, the shares and `axes`, as kernels take them."""
        if self._varying and t != self._last[0]:
            amounts = self._fixed.copy()
            for part in self._varying:
                amounts[:, part.column] += part.lumping @ part.drive(t)[:, 0]
            self._last = t, amounts
        return self.starts, self.orientation, self._last[1], self.axes

    def by_cell(self, t: float) -> tuple[Floats, Floats, Floats]:
        """The two constants in J/m³, each (cells, 1), and each cell's axes."""
        values = np.array([constant.steady_part for constant in self._constants])
        courses = [course for constant in self._constants for course in constant.courses]
        for course, part in zip(courses, self._varying, strict=True):
            values[part.column, course.cells] = part.drive(t)[:, 0]
        return values[0, :, None], values[1, :, None], self.axes[self._kind]

    def variation(self, t: float, dt: float) -> float:
        return sum(part.drive.variation(t, dt, part.to_field) for part in self._varying)

    def _lumped(self, space: Space, kind: Ints, column: int, course: Course) -> _Varying:
        cells = course.cells
        kinds = len(self.axes)
        labels = np.repeat(np.arange(space.nodes), np.diff(self.starts)) * kinds + self.orientation
        share = np.searchsorted(labels, space.cells[cells].astype(np.int64) * kinds + kind[cells, None])
        site = np.zeros(len(cells), int) if course.value.uniform else np.arange(len(cells))
        quarters = np.repeat(space.mesh.volumes[cells] / 4, 4)
        lumping = sparse.csr_array((quarters, (share.ravel(), np.repeat(site, 4))), (len(labels), site[-1] + 1))
        drive = Drive(course.value, space.mesh.centroids[cells])
        return _Varying(column, drive, lumping, 2 / (MU0 * float(space.Ms[cells].min())))
