"""The stray field of a P1 magnetisation that repeats on a lattice, or does so but for a phase."""

import math

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats
from femllg.terms.demag.accuracy import Accuracy, accuracy_for
from femllg.terms.demag.body import Body
from femllg.terms.demag.charges import Charges
from femllg.terms.demag.halo import Halo, axes_of, periodic_plan, with_halo
from femllg.terms.demag.lattice_sum import LatticeSum
from femllg.terms.demag.level import near_arrays, stored_near_part, stored_windows, window_arrays
from femllg.terms.demag.memory import peak_bytes, require_room
from femllg.terms.demag.operator import Progress, fitted, to_double, to_single, weigh
from femllg.terms.demag.plan import Plan
from femllg.terms.demag.projection import Projection
from femllg.terms.demag.regular import repeating_order
from femllg.terms.demag.sharpening import build_sharpening, sharpen
from femllg.terms.demag.store import Arrays, entry_name, stored_or_built
from femllg.terms.demag.workers import Report, within
from femllg.terms.lattice.axes import Axis
from femllg.terms.lattice.bloch import bloch_field
from femllg.terms.lattice.copies import Copies, add_to_origins
from femllg.terms.term import WaveField


def estimate_memory(body: Body, period: Floats, tolerance: float) -> int:
    """About the most bytes that `LatticeField` will hold at once, its set-up included."""
    return _planned(body, body.charges(), accuracy_for(tolerance), period / body.length_unit)[2]


def _planned(body: Body, charges: Charges, accuracy: Accuracy, period: Floats) -> tuple[Plan, Halo, int]:
    assert body.copies is not None
    plan = periodic_plan(body.sites(charges), accuracy, period)
    halo = with_halo(body.points, body.copies, charges, plan, period)
    # A node has about as many more neighbours as the halo adds nodes.
    work = plan.work._replace(blocks=plan.work.blocks * len(halo.points) / len(body.points))
    return plan, halo, peak_bytes(halo.charges, plan._replace(work=work))


def _build(body: Body, period: Floats, accuracy: Accuracy, report: Report) -> Arrays:
    plan, halo, needed = _planned(body, *fitted(body, accuracy), period)
    require_room(needed, len(body.points))
    order = repeating_order(halo.points, halo.charges.nodes)
    points = halo.points[order]
    charges = halo.charges._replace(nodes=np.argsort(order).astype(np.int32)[halo.charges.nodes])
    wide = plan._replace(grid=plan.grid.grown_to(points))
    arrays, original = near_arrays(points, charges, halo.labels, wide, within(report, 0, 0.9), "")
    own = charges.take(np.flatnonzero(halo.labels == 0))
    arrays |= window_arrays(points, own, original, plan, within(report, 0.9, 1), "")
    grid = plan.grid
    arrays |= {"frame": grid.frame, "spacing": np.array([grid.spacing]), "stretch": np.array(grid.stretch)}
    arrays |= {"axes": np.array(axes_of(grid, period))}
    return arrays | {"origin": halo.nodes.origin[order].astype(np.int32), "shifts": halo.nodes.shifts[order]}


class LatticeField:
    """As `StrayField`, between the nodes of the lattice that `body.copies` names. `period` (3,) is in metres."""

    def __init__(self, body: Body, period: Floats, tolerance: float, progress: Progress) -> None:
        def report(fraction: float) -> None:
            progress("setting up the stray field", fraction)

        assert body.copies is not None
        self._body = body
        self._own = body.copies
        self._period = period
        report(0.0)
        pitches = period / body.length_unit
        name = entry_name(body.points, body.cells, body.Ms, *body.copies, pitches, float(tolerance))
        arrays = stored_or_built(
            name, lambda: _build(body, pitches, accuracy_for(tolerance), report), lambda: report(0.0)
        )
        axes = [Axis(int(points), spacing, int(steps)) for points, spacing, steps in arrays["axes"].tolist()]
        self._frame = arrays["frame"]
        self._halo = Copies(arrays["origin"], arrays["shifts"])
        self._near = stored_near_part(arrays, "")
        self._projection = Projection(*stored_windows(arrays, ""), tuple(axis.points for axis in axes))
        self._kernel = LatticeSum(axes, float(arrays["spacing"][0]), tuple(arrays["stretch"].tolist()))
        self._convolve = self._kernel.at(np.zeros(3))

        cells = self._own.origin[body.cells].astype(np.int32)
        self._lumped = np.asarray(np.bincount(cells.ravel(), np.repeat(body.Ms * body.volumes / 4, 4)), float)
        self._sharpening = build_sharpening(cells, body.Ms * body.volumes, self._lumped)
        self._factors = -body.Ms_unit / self._lumped
        self._order = np.arange(len(self._lumped), dtype=np.int32)
        self._x, self._y = np.zeros((2, len(self._lumped), 4), np.float32)
        self._halo_x, self._halo_y = np.zeros((2, len(self._halo.origin), 4), np.float32)
        self._twist: sparse.csr_array | None = None
        report(1.0)

    @property
    def last_time(self) -> float:
        """Of the widest Gaussian on the grid, in m²."""
        return float(self._kernel.times[-1]) * self._body.length_unit**2

    def apply(self, m: Floats, out: Floats) -> None:
        """Put in `out` the field in A/m of m, both (nodes of the lattice, 3)."""
        x = self._x
        y = self._y
        scale = to_single(np.ascontiguousarray(m, np.float64), self._order, y)
        if not math.isfinite(scale):
            out[...] = np.nan
            return
        sharpen(self._sharpening, y, x)
        np.take(x, self._halo.origin, axis=0, out=self._halo_x, mode="clip")
        self._projection.spread(self._halo_x)
        self._convolve(self._projection.values)
        self._collect(self._halo_x, self._halo_y)
        y[:] = 0
        add_to_origins(self._halo.origin, self._halo_y, y)
        weigh(self._factors, y)
        sharpen(self._sharpening, y, x)
        to_double(x, scale, self._order, out)

    def at_wave_vector(self, k: Floats) -> WaveField:
        """For k (3,) in rad/m, within the first zone and not zero."""
        turns = k * self._period
        forth = (self._halo.at(turns) @ self._sharpening_at(turns)).tocsr()
        return bloch_field(
            forth=forth,
            spread=self._projection.spread,
            values=self._projection.values,
            convolve=self._kernel.at(self._frame @ k * self._body.length_unit),
            collect=self._collect,
            back=(sparse.diags_array(self._factors) @ forth.conj().T).tocsr(),
        )

    def _collect(self, x: Floats, y: Floats) -> None:
        """Set y to the near part of x plus what the grid holds."""
        self._near.multiply(x, y)
        self._projection.gather(y)

    def _sharpening_at(self, turns: Floats) -> sparse.csr_array:
        if self._twist is None:
            body = self._body
            starts, columns, weights = build_sharpening(
                body.cells, body.Ms * body.volumes, self._lumped[self._own.origin]
            )
            mass = sparse.csr_array((weights.astype(float), columns, starts))
            self._twist = sparse.diags_array(mass.sum(axis=1)) - mass
        to_nodes = self._own.at(turns)
        return sparse.eye_array(len(self._lumped)) + to_nodes.conj().T @ self._twist @ to_nodes
