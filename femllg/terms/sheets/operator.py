"""The stray field of a magnetisation that is linear on triangles and does not vary across each sheet."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

from femllg.errors import InputError
from femllg.numerics.arrays import Floats
from femllg.terms.demag.memory import require_room
from femllg.terms.demag.store import Arrays, entry_name, stored_or_built
from femllg.terms.demag.workers import Report, within
from femllg.terms.sheets.fourier import Convolution
from femllg.terms.sheets.gaussians import distinct_pairs
from femllg.terms.sheets.near import near_part
from femllg.terms.sheets.plan import Accuracy, accuracy_for, make_plan
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.products import Blocks, Rows, SymmetricProduct, mass_matrix, multiply, narrow, padded, widen
from femllg.terms.sheets.spectra import tensor_spectra
from femllg.terms.sheets.splines import spreading


def estimate_memory(sheets: Sheets, tolerance: float) -> int:
    """About the most bytes that `SheetField` will hold at once, its set-up included."""
    return make_plan(sheets, accuracy_for(tolerance)).peak_bytes


class SheetField:
    """H_demag at the unknowns, H_i = −(∂E/∂m_i)/(μ0 μ_i).

    `moments` are the μ_i in A·m², and `Ms` is the largest value in the mesh, in A/m. `tolerance` is the error aimed at.
    `progress(label, fraction)` is called during the set-up.
    """

    def __init__(
        self,
        sheets: Sheets,
        moments: Floats,
        Ms: float,
        tolerance: float,
        progress: Callable[[str, float], None] | None = None,
    ) -> None:
        def report(fraction: float) -> None:
            if progress is not None:
                progress("setting up the stray field", fraction)

        report(0.0)
        # Rounded, so that problems which differ in the scale of Ms alone share one stored operator.
        volumes = _rounded(moments / Ms)
        sheets = sheets._replace(Ms=_rounded(sheets.Ms))
        name = entry_name(_code(), *sheets, volumes, float(tolerance))
        accuracy = accuracy_for(tolerance)
        arrays = stored_or_built(name, lambda: _build(sheets, volumes, accuracy, report), lambda: report(0.0))
        self._sharpen, self._spread, self._gather = (
            Rows(*(arrays[f"{matrix}.{key}"] for key in Rows._fields)) for matrix in ("sharpen", "spread", "gather")
        )
        self._near = SymmetricProduct(Blocks(*(arrays[f"near.{key}"] for key in Blocks._fields)), arrays["factors"])
        self._convolution = Convolution(arrays["spectra"], arrays["kinds"])
        self._Ms = Ms
        self._x, self._y = np.zeros((2, len(moments), 4), np.float32)
        report(1.0)

    @property
    def nbytes(self) -> int:
        """The memory that the operator holds."""
        arrays = (*self._sharpen, *self._spread, *self._gather, self._x, self._y)
        return self._convolution.nbytes + self._near.nbytes + sum(array.nbytes for array in arrays)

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
        multiply(*self._spread, x, self._convolution.values)
        self._convolution()
        multiply(*self._gather, self._convolution.values, y)
        self._near.add(x, y)
        multiply(*self._sharpen, y, x)
        widen(x, -self._Ms * scale, out)


def _rounded(values: Floats) -> Floats:
    mantissas, exponents = np.frexp(values)
    return np.ldexp(mantissas.astype(np.float32).astype(float), exponents)


def _code() -> Floats:
    """A digest of this package, since a stored operator must have the bits that a fresh one would."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return np.frombuffer(hashlib.sha256(sources).digest())


def _build(sheets: Sheets, moments: Floats, accuracy: Accuracy, report: Report) -> Arrays:
    plan = make_plan(sheets, accuracy)
    require_room(plan.peak_bytes, len(moments))
    reach = accuracy.spacings * plan.grid.spacing / accuracy.width
    sheets = sheets.in_units_of(reach)
    moments = moments / reach**3
    grid = plan.grid._replace(spacing=plan.grid.spacing / reach)

    near = near_part(sheets, float(moments.mean()), accuracy, within(report, 0.0, 0.8))
    sites = len(sheets.unknown)
    of_sites = sparse.csr_array((np.ones(sites, np.float32), (sheets.unknown, np.arange(sites))))
    gather = of_sites @ spreading(sheets, grid, accuracy)
    spread = padded(gather.T.tocsr())
    gather.data /= np.repeat(moments.astype(np.float32), np.diff(gather.indptr))
    report(0.9)
    pairs, kinds = distinct_pairs(sheets.heights)
    parts: dict[str, Rows | Blocks] = {
        "sharpen": _sharpening(sheets, moments),
        "spread": spread,
        "gather": padded(gather),
        "near": near,
    }
    arrays = {f"{name}.{key}": array for name, part in parts.items() for key, array in part._asdict().items()}
    arrays["factors"] = (moments.mean() / moments).astype(np.float32)
    return arrays | {"spectra": tensor_spectra(pairs, grid, accuracy), "kinds": kinds}


def _sharpening(sheets: Sheets, moments: Floats) -> Rows:
    """S = 1 + ½ L⁻¹(L − M), as in `demag.sharpening`: it gives a wave back what linear interpolation takes from it."""
    mass = mass_matrix(sheets.unknown[sheets.triangles], sheets.Ms * sheets.volumes, len(moments))
    loss = sparse.diags_array(0.5 / moments) @ (sparse.diags_array(mass.sum(axis=1)) - mass)
    return padded((sparse.eye_array(len(moments)) + loss).tocsr())
