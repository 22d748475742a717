"""How much memory an operator will take, and whether the machine has it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from femllg.errors import InputError
from femllg.mesh.limits import memory

if TYPE_CHECKING:  # films use `require_room`, and load nothing else of this operator
    from femllg.terms.demag.charges import Charges
    from femllg.terms.demag.plan import Plan

# Bytes. The first two are exact; the others were read from tracemalloc, with which a slow test compares the sum.
_COLUMN = 4
_BLOCK = 36  # nine values
_ELEMENT = 340  # its nodes, reach and charges
_ELEMENT_WINDOW = 220
_FACE_WINDOW = 350  # more, for its three charges
_ELEMENT_IN_PROJECTION = 200
_WINDOW_POINT = 12  # a weight for each component of m
_GRID_POINT = 120  # with the convolution's padding and spectrum
_AROUND_DISTINCT = 5  # times as many elements as belong to the distinct rows are needed to build them


def peak_bytes(charges: Charges, plan: Plan) -> int:
    """The near part's blocks, and beside them either what builds them or the far part."""
    work = plan.total
    elements = len(charges.nodes)
    windows = _ELEMENT_WINDOW * elements + _FACE_WINDOW * int(charges.faces.sum())
    assembly = _ELEMENT * elements + windows * min(_AROUND_DISTINCT * plan.distinct, 1.0)
    far_part = _ELEMENT_IN_PROJECTION * elements + _GRID_POINT * work.grid_points
    far_part += _WINDOW_POINT * work.window_points * plan.distinct
    return int((_COLUMN + _BLOCK * plan.distinct) * work.blocks + max(assembly, far_part))


def require_room(needed: int, nodes: int) -> None:
    if needed > (limit := memory()):
        raise InputError(
            f"demag: the stray field of these {nodes:,} nodes needs about {needed / 1e9:.3g} GB of memory, and "
            f"there is {limit / 1e9:.3g} GB. Use a coarser or more even mesh, a larger demag.tolerance or more memory."
        )
