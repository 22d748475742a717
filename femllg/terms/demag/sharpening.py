"""The first and last step of an evaluation: m is sharpened, and the gradient is sharpened back.

Linear interpolation loses (kh)²/12 of a wave of m, which the stray field feels twice. So the energy is taken of S m,
with S = 1 + ½ L⁻¹(L − M), where M and L are the consistent and lumped mass matrices weighted by Ms. S leaves a uniform
state and the total moment as they are. Since L⁻¹ Sᵀ = S L⁻¹, one matrix serves both ways.
"""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, serial, threaded
from femllg.numerics.linalg.lanes import fill4, load4, store
from femllg.terms.demag.charges import Incidence, incidence

_HALF_MASS = 1 / 40  # half of M between two corners of a cell, for a unit of Ms·V


class Sharpening(NamedTuple):
    """The off-diagonal part of ½ L⁻¹ M, in compressed rows."""

    starts: Ints
    columns: Ints
    weights: Floats


def build_sharpening(cells: Ints, moments: Floats, lumped: Floats) -> Sharpening:
    """From each cell's Ms·V and the nodal moments L."""
    count = len(lumped)
    room = Sharpening(np.zeros(count + 1, np.int64), np.empty(3 * cells.size, np.int32), np.zeros(3 * cells.size))
    _assemble(cells, moments, incidence(cells, count), lumped, np.full(count, -1), room)
    filled = slice(room.starts[-1])
    return Sharpening(room.starts, room.columns[filled].copy(), room.weights[filled].astype(np.float32))


@serial
def _assemble(cells: Ints, moments: Floats, incident: Incidence, lumped: Floats, slots: Ints, out: Sharpening) -> None:
    """`slots` holds the latest entry in each column."""
    starts, columns, weights = out
    members = incident.members
    filled = 0
    for i in range(len(lumped)):
        for member in range(incident.starts[i], incident.starts[i + 1]):
            cell = members[member] >> 2
            for step in range(1, 4):
                j = cells[cell, (members[member] + step) & 3]
                if slots[j] < starts[i]:
                    slots[j] = filled
                    columns[filled] = j
                    filled += 1
                weights[slots[j]] += _HALF_MASS * moments[cell] / lumped[i]
        starts[i + 1] = filled


@threaded
def sharpen(sharpening: Sharpening, x: Floats, out: Floats) -> None:
    """out = S x for (nodes, 4) arrays in single precision."""
    starts, columns, weights = sharpening
    for i in prange(len(x)):
        own = load4(x, 4 * np.int64(i))
        change = fill4(np.float32(0))
        for k in range(starts[i], starts[i + 1]):
            change += (own - load4(x, 4 * np.int64(columns[np.uint64(k)]))) * weights[np.uint64(k)]
        store(out, 4 * np.int64(i), own + change)
