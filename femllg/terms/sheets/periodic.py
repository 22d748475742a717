"""The stray field of sheets that repeat within their plane, or do so but for a phase. See `terms/lattice`."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, sparse

from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints, Numbers
from femllg.numerics.compiled import serial
from femllg.terms.demag.memory import require_room
from femllg.terms.demag.store import Arrays, entry_name, stored_or_built
from femllg.terms.demag.workers import Report, within
from femllg.terms.lattice.axes import Axis
from femllg.terms.lattice.bloch import bloch_field
from femllg.terms.lattice.copies import Copies, add_to_origins
from femllg.terms.lattice.transform import Transform
from femllg.terms.sheets.accuracy import Accuracy, accuracy_for
from femllg.terms.sheets.filing import filed
from femllg.terms.sheets.gaussians import distinct_pairs
from femllg.terms.sheets.halo import with_halo
from femllg.terms.sheets.near import near_part
from femllg.terms.sheets.operator import rounded, source_digest
from femllg.terms.sheets.plan import Grid, Plan
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.products import Blocks, Rows, SymmetricProduct, mass_matrix, multiply, narrow, padded, widen
from femllg.terms.sheets.spectra import lattice_spectra
from femllg.terms.sheets.splines import spreading
from femllg.terms.sheets.tiles import PLAIN
from femllg.terms.term import Progress, WaveField

_ROOM = 1 + 1e-6  # of the grid over the sheets, against rounding


class LatticeSheetField:
    """As `SheetField`. The sheets are one open cell, on the `placed` copies of the space's unknowns."""

    def __init__(
        self, space: Space, cell: Sheets, placed: Copies, tolerance: float, plan: Plan, progress: Progress
    ) -> None:
        def report(fraction: float) -> None:
            progress("setting up the stray field", fraction)

        report(0.0)
        require_room(plan.peak_bytes, space.nodes)
        self._Ms = float(space.Ms.max())
        self._period = space.period
        self._accuracy = accuracy = accuracy_for(tolerance)
        self._reach = reach = accuracy.reach(plan.grid.spacing)
        volumes = rounded(space.moments / self._Ms)
        cell = cell._replace(Ms=rounded(cell.Ms))
        name = entry_name(source_digest(), *cell, *placed, space.period, volumes, float(tolerance))
        problem = cell.in_units_of(reach), placed, space.period / reach, volumes / reach**3, accuracy, report
        arrays = stored_or_built(name, lambda: _build(*problem), lambda: report(0.0))
        self._sharpen, self._spread, self._gather = (
            Rows(*(arrays[f"{matrix}.{key}"] for key in Rows._fields)) for matrix in ("sharpen", "spread", "gather")
        )
        self._near = SymmetricProduct(Blocks(*(arrays[f"near.{key}"] for key in Blocks._fields)), arrays["factors"])
        self._copies = Copies(arrays["origin"], arrays["shifts"])
        self._axes = [Axis(int(points), spacing, int(steps)) for points, spacing, steps in arrays["axes"].tolist()]
        self._pairs, self._kinds = distinct_pairs(cell.heights / reach)
        self._convolve = self._convolution(np.zeros(2))
        self._values = np.zeros((len(self._spread.starts) - 1, 4), np.float32)
        self._x, self._y = np.zeros((2, len(arrays["factors"]), 4), np.float32)
        self._count = space.nodes
        report(1.0)

    def apply(self, m: Floats, out: Floats) -> None:
        """Put in `out` the field in A/m of m, both (unknowns, 3)."""
        count = self._count
        origin = self._copies.origin
        x = self._x
        y = self._y
        scale = narrow(np.ascontiguousarray(m, np.float64), y)
        if not math.isfinite(scale):
            out[...] = np.nan
            return
        y[count:] = y[origin]
        multiply(*self._sharpen, y, x[:count])
        x[count:] = x[origin]
        multiply(*self._spread, x, self._values)
        self._convolve(self._values)
        self._collect(x, y)
        add_to_origins(origin, y[count:], y)
        y[count:] = y[origin]
        multiply(*self._sharpen, y, x[:count])
        widen(x[:count], -self._Ms * scale, out)

    def at_wave_vector(self, k: Floats) -> WaveField:
        """For k (3,) in rad/m, within the first zone and not zero."""
        count = self._count
        own = np.arange(count)
        every = Copies(np.append(own, self._copies.origin), np.pad(self._copies.shifts, ((count, 0), (0, 0))))
        to_copies = every.at(k * self._period)
        starts, columns, weights = self._sharpen
        sharpen = sparse.csr_array((weights, columns.astype(np.int64), starts), (count, len(self._x))) @ to_copies
        return bloch_field(
            forth=(to_copies @ sharpen).tocsr(),
            spread=lambda x: multiply(*self._spread, x, self._values),
            values=self._values,
            convolve=self._convolution(k[:2] * self._reach),
            collect=self._collect,
            back=-self._Ms * (sharpen @ to_copies.conj().T).tocsr(),
        )

    def _collect(self, x: Floats, y: Floats) -> None:
        """Set y to the near part of x plus what the grid holds."""
        multiply(*self._gather, self._values, y[: self._count])
        y[self._count :] = 0
        self._near.add(x, y)

    def _convolution(self, k: Floats) -> Callable[[Numbers], None]:
        transform = Transform(self._axes, k)
        spectra = lattice_spectra(self._pairs, self._accuracy, self._axes, k, [transform.kept(0), transform.kept(1)])
        spectra = np.ascontiguousarray(spectra.swapaxes(0, 1))
        shape = self._axes[0].points, self._axes[1].points, len(self._kinds), 4

        def convolve(values: Numbers) -> None:
            grid = values.reshape(shape)
            waves = np.ascontiguousarray(transform.forward(grid))
            _apply_tensors(spectra, self._kinds, waves, np.empty((len(self._kinds), 3), np.complex64))
            grid[...] = transform.backward(waves)

        return convolve


def _build(cell: Sheets, placed: Copies, period: Floats, moments: Floats, accuracy: Accuracy, report: Report) -> Arrays:
    """Lengths are in units of the near part's reach."""
    sheets, labels, copies = with_halo(cell, placed, period, 1.0)
    unit = float(moments.mean())
    factors = (unit / moments).astype(np.float32)
    near = filed(near_part(sheets, labels, unit, accuracy, within(report, 0, 0.9)), sheets)

    part, sites = sheets.around(np.flatnonzero(labels == PLAIN))
    grid, axes = _grid_over(part, period, accuracy)
    own = np.flatnonzero(labels[sites] == PLAIN)
    scales = np.full(len(own), math.sqrt(1 / unit), np.float32)
    gather = sparse.csr_array((scales, (part.unknown[own], own)), (len(moments), len(sites)))
    gather = gather @ spreading(part, grid, accuracy)
    sheet, point = np.divmod(gather.indices, math.prod(grid.shape))
    gather.indices = point * len(part.heights) + sheet  # the sheets of one grid point lie side by side

    mass = mass_matrix(part.unknown[part.triangles], part.Ms * part.volumes, len(moments) + len(copies.origin))
    mass = sparse.diags_array(0.5 / moments) @ mass[: len(moments)]
    sharpen = sparse.diags_array(1 + mass.sum(axis=1), shape=mass.shape) - mass  # as in `operator`
    parts: dict[str, Rows | Blocks] = {"near": near, "sharpen": padded(sharpen.tocsr())}
    parts["spread"] = padded(gather.T.tocsr())
    gather.data *= np.repeat(factors, np.diff(gather.indptr))
    parts["gather"] = padded(gather)
    arrays: Arrays = {"factors": np.append(factors, factors[copies.origin]), "axes": np.array(axes), **copies._asdict()}
    return arrays | {f"{name}.{key}": array for name, one in parts.items() for key, array in one._asdict().items()}


def _grid_over(sheets: Sheets, period: Floats, accuracy: Accuracy) -> tuple[Grid, list[Axis]]:
    """Its steps divide the period. They may differ along x and y, since a finer one does no harm."""
    spacing = 1 / accuracy.reach(1.0)
    axes = []
    for pitch, extent in zip(period[:2].tolist(), 2 * abs(sheets.points).max(axis=0), strict=True):
        steps = fft.next_fast_len(math.ceil(pitch / spacing), real=True) if pitch else 0
        step = pitch / steps if steps else spacing
        axes.append(Axis(math.ceil(_ROOM * extent / step) + accuracy.order - 1, step, steps))
    x, y = axes
    return Grid(spacing, (x.points, y.points), (x.spacing / spacing, y.spacing / spacing)), axes


@serial
def _apply_tensors(spectra: Floats, kinds: Ints, waves: Numbers, given: Numbers) -> None:
    """In place on `waves` (x, y, sheets, 4). The tensors are laid out as for `fourier.Convolution`."""
    for i in range(waves.shape[0]):
        for j in range(waves.shape[1]):
            for b in range(len(kinds)):
                for axis in range(3):
                    given[b, axis] = waves[i, j, b, axis]
            for a in range(len(kinds)):
                x = y = z = np.complex64(0)
                for b in range(len(kinds)):
                    kind = kinds[a, b]
                    shear = spectra[i, j, kind, 0, 3]
                    x += spectra[i, j, kind, 0, 0] * given[b, 0] + shear * given[b, 1]
                    y += spectra[i, j, kind, 0, 1] * given[b, 1] + shear * given[b, 0]
                    z += spectra[i, j, kind, 0, 2] * given[b, 2]
                    if a != b:
                        turn = np.complex64(1j if a < b else -1j)
                        xz = turn * spectra[i, j, kind, 1, 0]
                        yz = turn * spectra[i, j, kind, 1, 1]
                        x += xz * given[b, 2]
                        y += yz * given[b, 2]
                        z += xz * given[b, 0] + yz * given[b, 1]
                waves[i, j, a, 0] = x
                waves[i, j, a, 1] = y
                waves[i, j, a, 2] = z
