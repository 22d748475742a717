"""The first and last step of an evaluation: m is sharpened, and the gradient is sharpened back.

Linear interpolation loses (kh)²/12 of a wave of m, which the stray field feels twice. So the energy is taken of S m,
with S = 1 + ½ L⁻¹(L − M), where M and L are the consistent and lumped mass matrices weighted by Ms. S leaves a uniform
state and the total moment as they are. Since L⁻¹ Sᵀ = S L⁻¹, one matrix serves both ways.
"""

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, serial, threaded
from femllg.numerics.linalg.lanes import fill4, load4, store
from femllg.terms.demag.charges import incidence


def build_sharpening(cells: Ints, moments: Floats, lumped: Floats) -> dict[str, Floats | Ints]:
    """The off-diagonal part of ½ L⁻¹ M in compressed rows, from each cell's Ms·V and the nodal moments L."""
    count = len(lumped)
    incident, members = incidence(cells, count)
    starts = np.zeros(count + 1, np.int64)
    columns, weights = np.empty(3 * cells.size, np.int32), np.zeros(3 * cells.size)
    _assemble(cells, moments, incident, members, np.full(count, -1), lumped, starts, columns, weights)
    filled = slice(starts[-1])
    return {
        "lumped": lumped,
        "starts": starts,
        "columns": columns[filled].copy(),
        "weights": weights[filled].astype("f4"),
    }


@serial
def _assemble(
    cells: Ints,
    moments: Floats,
    incident: Ints,
    members: Ints,
    slots: Ints,
    lumped: Floats,
    starts: Ints,
    columns: Ints,
    weights: Floats,
) -> None:
    filled = 0
    for i in range(len(lumped)):
        for member in range(incident[i], incident[i + 1]):
            cell = members[member] >> 2
            for step in range(1, 4):
                j = cells[cell, (members[member] + step) & 3]
                if slots[j] < starts[i]:
                    slots[j], columns[filled] = filled, j
                    filled += 1
                weights[slots[j]] += moments[cell] / (40 * lumped[i])
        starts[i + 1] = filled


@threaded
def sharpen(starts: Ints, columns: Ints, weights: Floats, x: Floats, out: Floats) -> None:
    """out = S x for (nodes, 4) arrays in single precision."""
    for i in prange(len(x)):
        own, change = load4(x, 4 * np.int64(i)), fill4(np.float32(0))
        for k in range(starts[i], starts[i + 1]):
            change += (own - load4(x, 4 * np.int64(columns[np.uint64(k)]))) * weights[np.uint64(k)]
        store(out, 4 * np.int64(i), own + change)
