"""The stray field of a P1 magnetisation on a tetrahedral mesh."""

import math
from collections.abc import Callable

import numpy as np

from femllg.errors import InputError
from femllg.inputs.settings import DEMAG_TOLERANCE
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.terms.demag.accuracy import Accuracy, accuracy_for
from femllg.terms.demag.body import Body, checked_body
from femllg.terms.demag.charges import Charges
from femllg.terms.demag.flatness import shapes_of, with_clusters
from femllg.terms.demag.level import Level, build_level
from femllg.terms.demag.limits import extra_refinement
from femllg.terms.demag.memory import peak_bytes, require_room
from femllg.terms.demag.plan import make_plan
from femllg.terms.demag.probe import field_of
from femllg.terms.demag.regular import repeating_order
from femllg.terms.demag.sharpening import Sharpening, build_sharpening, sharpen
from femllg.terms.demag.store import Arrays, entry_name, stored_or_built
from femllg.terms.demag.workers import Report

__all__ = ["StrayField", "estimate_memory"]

Progress = Callable[[str, float], None]

_NEGLIGIBLE = 1e-15  # of the largest entry of m: below this, products could become subnormal, which is slow


def estimate_memory(positions: Floats, cells: Ints, Ms: Floats, tolerance: float = DEMAG_TOLERANCE) -> int:
    """About the most bytes that `StrayField` will hold at once, its set-up included."""
    body = checked_body(positions, cells, Ms)
    charges = body.charges()
    return peak_bytes(charges, make_plan(body.sites(charges), accuracy_for(tolerance)))


def fitted(body: Body, accuracy: Accuracy) -> tuple[Charges, Accuracy]:
    """The charges and the accuracy, as the shapes of the cells need them."""
    shapes = shapes_of(body)
    charges = with_clusters(body, body.charges(), shapes)
    return charges, accuracy._replace(refinement=accuracy.refinement + extra_refinement(body, charges, shapes))


def _build(body: Body, accuracy: Accuracy, report: Report) -> Arrays:
    order = repeating_order(body.points, body.cells)
    body = body.renumbered(order)
    charges, accuracy = fitted(body, accuracy)
    sites = body.sites(charges)
    plan = make_plan(sites, accuracy)
    require_room(peak_bytes(charges, plan), len(body.points))
    sharpening = build_sharpening(body.cells, body.Ms * body.volumes, sites.lumped)
    return build_level(sites, charges, plan, report) | sharpening._asdict() | {"lumped": sites.lumped, "order": order}


class StrayField:
    """H_demag at the nodes, H_i = −(∂E/∂m_i)/(μ0 μ_i) with E = −½ μ0 Σ μ_i m_i·H_i and μ_i = Σ Ms V/4.

    `positions` (nodes, 3) are in metres and `Ms` (cells,) in A/m. `tolerance` is the relative error aimed at in a
    smooth state's energy. `progress(label, fraction)` is called during the set-up. Callers check first that the
    cells are not too flat, with `limits.refuse_flat_cells`.
    """

    def __init__(
        self,
        positions: Floats,
        cells: Ints,
        Ms: Floats,
        tolerance: float = DEMAG_TOLERANCE,
        progress: Progress | None = None,
    ) -> None:
        def report(fraction: float) -> None:
            if progress is not None:
                progress("setting up the stray field", fraction)

        accuracy = accuracy_for(tolerance)
        self._body = body = checked_body(positions, cells, Ms)
        report(0.0)
        name = entry_name(body.points, body.cells, body.Ms, float(tolerance))
        arrays = stored_or_built(name, lambda: _build(body, accuracy, report), lambda: report(0.0))
        self.level = Level(arrays)
        self._sharpening = Sharpening(*(arrays[name] for name in Sharpening._fields))
        self._order = arrays["order"]  # the caller's node for each of the operator's
        self._factors = -self._body.Ms_unit / arrays["lumped"]
        self._x, self._y = np.zeros((2, len(self._factors), 4), np.float32)
        report(1.0)

    @property
    def nbytes(self) -> int:
        """The memory that the operator holds."""
        arrays = (*self._body[:4], *self._sharpening, self._order, self._factors, self._x, self._y)
        return self.level.nbytes + sum(array.nbytes for array in arrays)

    def apply(self, m: Floats, out: Floats) -> None:
        """Put in `out` the field in A/m of m, both (nodes, 3). It is linear in m, which may be of any size."""
        if not m.shape == out.shape == (len(self._x), 3):
            raise InputError(
                f"m: expected shape ({len(self._x)}, 3) for m and its field, not {m.shape} and {out.shape}"
            )
        x = self._x
        y = self._y
        scale = to_single(np.ascontiguousarray(m, np.float64), self._order, y)
        if not math.isfinite(scale):
            out[...] = np.nan  # and keep it out of the buffers
            return
        sharpen(self._sharpening, y, x)
        self.level.multiply(x, y)
        weigh(self._factors, y)
        sharpen(self._sharpening, y, x)
        to_double(x, scale, self._order, out)

    def field_at(self, m: Floats, points: Floats) -> Floats:
        """The field in A/m, (k, 3), of the linearly interpolated m (nodes, 3) at any points (k, 3) in metres.

        The field jumps across the magnet's surface. A point on it gets the mean of the two sides.
        """
        body = self._body
        m = np.asarray(m, np.float64)
        points = np.asarray(points, np.float64)
        if m.shape != body.points.shape:
            raise InputError(f"m: expected shape {body.points.shape}, not {m.shape}")
        if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
            raise InputError(
                f"points: expected finite coordinates in metres of shape (k, 3); the shape is {points.shape}"
            )
        targets = np.ascontiguousarray((points - body.centre) / body.length_unit)
        return body.Ms_unit * field_of(body.points, body.charges(), m, targets)


@serial
def to_single(m: Floats, order: Ints, out: Floats) -> float:
    """Put m/scale in single precision, and return the scale: a power of two, or NaN if m is not finite."""
    largest = nan_if_not_finite = 0.0
    for i in range(len(m)):
        largest = max(largest, max(abs(m[i, 0]), abs(m[i, 1]), abs(m[i, 2])))
        nan_if_not_finite += (m[i, 0] + m[i, 1] + m[i, 2]) * 0.0
    scale = math.ldexp(0.5, max(math.frexp(largest)[1], -1000))
    for i in range(len(m)):
        for axis in range(3):
            value = m[order[i], axis] / scale
            out[i, axis] = value if abs(value) > _NEGLIGIBLE else 0.0
        out[i, 3] = 0.0
    return scale + nan_if_not_finite


@serial
def weigh(factors: Floats, y: Floats) -> None:
    for i in range(len(y)):
        for axis in range(4):
            y[i, axis] *= np.float32(factors[i])


@serial
def to_double(x: Floats, scale: float, order: Ints, out: Floats) -> None:
    for i in range(len(x)):
        for axis in range(3):
            out[order[i], axis] = x[i, axis] * scale
