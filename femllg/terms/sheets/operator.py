"""The stray field of a magnetisation that is linear on triangles and does not vary across each sheet."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

from femllg.errors import InputError
from femllg.numerics.arrays import Floats, Ints
from femllg.terms.demag.memory import require_room
from femllg.terms.demag.store import Arrays, entry_name, stored_or_built
from femllg.terms.demag.workers import Report, within
from femllg.terms.sheets.accuracy import Accuracy, accuracy_for
from femllg.terms.sheets.filing import filed
from femllg.terms.sheets.fourier import Convolution
from femllg.terms.sheets.gaussians import distinct_pairs
from femllg.terms.sheets.near import near_part
from femllg.terms.sheets.plan import Plan
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.products import Blocks, Rows, SymmetricProduct, mass_matrix, multiply, narrow, padded, widen
from femllg.terms.sheets.spectra import tensor_spectra
from femllg.terms.sheets.splines import spreading
from femllg.terms.sheets.tiles import OUTSIDE, PLAIN


class SheetField:
    """H_demag at the unknowns, H_i = −(∂E/∂m_i)/(μ0 μ_i).

    `moments` are the μ_i in A·m², and `Ms` is the largest value in the mesh, in A/m. `tolerance` is the error aimed at,
    and `plan` was made for it. `progress(label, fraction)` is called during the set-up.
    """

    def __init__(
        self,
        sheets: Sheets,
        moments: Floats,
        Ms: float,
        tolerance: float,
        plan: Plan,
        progress: Callable[[str, float], None] | None = None,
    ) -> None:
        def report(fraction: float) -> None:
            if progress is not None:
                progress("setting up the stray field", fraction)

        report(0.0)
        # Rounded, so that problems which differ in the scale of Ms alone share one stored operator.
        volumes = rounded(moments / Ms)
        sheets = sheets._replace(Ms=rounded(sheets.Ms))
        name = entry_name(source_digest(), *sheets, volumes, float(tolerance))
        accuracy = accuracy_for(tolerance)
        arrays = stored_or_built(name, lambda: _build(sheets, volumes, plan, accuracy, report), lambda: report(0.0))
        self._sharpen, self._spread, self._gather = (
            Rows(*(arrays[f"{matrix}.{key}"] for key in Rows._fields)) for matrix in ("sharpen", "spread", "gather")
        )
        self._near = SymmetricProduct(Blocks(*(arrays[f"near.{key}"] for key in Blocks._fields)), arrays["factors"])
        self._values = np.zeros((arrays["ends"][-1], 4), np.float32)  # of all the grids
        self._convolutions = [
            Convolution(arrays[f"spectra.{level}"], arrays[f"kinds.{level}"], values)
            for level, values in enumerate(np.split(self._values, arrays["ends"][:-1]))
        ]
        self._Ms = Ms
        self._x, self._y = np.zeros((2, len(moments), 4), np.float32)
        report(1.0)

    @property
    def nbytes(self) -> int:
        """The memory that the operator holds."""
        arrays = (*self._sharpen, *self._spread, *self._gather, self._x, self._y)
        return self._near.nbytes + sum(grid.nbytes for grid in self._convolutions) + sum(a.nbytes for a in arrays)

    def apply(self, m: Floats, out: Floats) -> None:
        """Put in `out` the field in A/m of m, both (unknowns, 3). It is linear in m, which may be of any size."""
        x = self._x
        y = self._y
        if not m.shape == out.shape == (len(x), 3):
            raise InputError(f"m: expected shape ({len(x)}, 3) for m and its field, not {m.shape} and {out.shape}")
        scale = narrow(np.ascontiguousarray(m, np.float64), y)
        if not math.isfinite(scale):
            out[...] = np.nan
            return
        multiply(*self._sharpen, y, x)
        multiply(*self._spread, x, self._values)
        for convolve in self._convolutions:
            convolve()
        multiply(*self._gather, self._values, y)
        self._near.add(x, y)
        multiply(*self._sharpen, y, x)
        widen(x, -self._Ms * scale, out)


def rounded(values: Floats) -> Floats:
    mantissas, exponents = np.frexp(values)
    return np.ldexp(mantissas.astype(np.float32).astype(float), exponents)


def source_digest() -> Floats:
    """A digest of this package, since a stored operator must have the bits that a fresh one would."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return np.frombuffer(hashlib.sha256(sources).digest())


def _build(sheets: Sheets, moments: Floats, plan: Plan, accuracy: Accuracy, report: Report) -> Arrays:
    require_room(plan.peak_bytes, len(moments))
    unit = float(moments.mean())
    levels = list(plan.levels())
    shares = np.cumsum([0.0, *(len(level.sites) for level, _ in levels)])
    shares *= 0.9 / shares[-1]  # of the time, roughly
    arrays: Arrays = {"factors": (unit / moments).astype(np.float32)}
    pieces = []
    spreads = []
    for index, (level, outer) in enumerate(levels):
        # Each level works in units of its reach.
        reach = accuracy.reach(level.grid.spacing)
        part, labels = _labelled(sheets, level)
        part = part.in_units_of(reach)
        grid = level.grid._replace(spacing=level.grid.spacing / reach)
        pieces += near_part(part, labels, unit / reach**3, accuracy, within(report, *shares[index : index + 2]))
        inside = np.flatnonzero(labels != OUTSIDE)
        # With the root of the unit in both P and Pᵀ, one factor for each unknown serves the far and the near part.
        scales = np.full(len(inside), math.sqrt(reach**3 / unit), np.float32)
        of_sites = sparse.csr_array((scales, (part.unknown[inside], inside)), (len(moments), len(labels)))
        spreads.append(of_sites @ spreading(part, grid, accuracy))
        pairs, arrays[f"kinds.{index}"] = distinct_pairs(part.heights)
        coarser = None if outer is None else outer.spacing / level.grid.spacing
        arrays[f"spectra.{index}"] = tensor_spectra(pairs, grid, accuracy, coarser)

    arrays["ends"] = np.cumsum([matrix.shape[1] for matrix in spreads])
    gather = sparse.hstack(spreads, format="csr")
    spreads.clear()
    parts: dict[str, Rows | Blocks] = {"sharpen": _sharpening(sheets, moments), "spread": padded(gather.T.tocsr())}
    gather.data *= np.repeat(arrays["factors"], np.diff(gather.indptr))
    parts["gather"] = padded(gather)
    del gather
    parts["near"] = filed(pieces, sheets)
    return arrays | {f"{name}.{key}": array for name, part in parts.items() for key, array in part._asdict().items()}


def _labelled(sheets: Sheets, level: Plan) -> tuple[Sheets, Ints]:
    """The part of the sheets that a level covers, and the label of each of its sites."""
    labels = np.full(len(sheets.points), OUTSIDE)
    labels[level.sites] = PLAIN
    for index, group in enumerate(level.groups):
        labels[group.sites] = index
    part, sites = sheets.around(level.sites)
    return part, labels[sites]


def _sharpening(sheets: Sheets, moments: Floats) -> Rows:
    """S = 1 + ½ L⁻¹(L − M), as in `demag.sharpening`: it gives a wave back what linear interpolation takes from it."""
    mass = mass_matrix(sheets.unknown[sheets.triangles], sheets.Ms * sheets.volumes, len(moments))
    loss = sparse.diags_array(0.5 / moments) @ (sparse.diags_array(mass.sum(axis=1)) - mass)
    return padded((sparse.eye_array(len(moments)) + loss).tocsr())
