"""How much memory an operator will take, and whether the machine has it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from femllg.errors import InputError
from femllg.mesh.limits import memory

if TYPE_CHECKING:  # films use `require_room`, and load nothing else of this operator
    from femllg.terms.demag.charges import Charges
    from femllg.terms.demag.plan import Plan

# Bytes. The first is exact; the others were read from tracemalloc, with which a slow test compares the sum.
_BLOCK = 40  # nine values and a column
_ELEMENT_IN_ASSEMBLY = 560  # mostly its window on the grid
_FACE_IN_ASSEMBLY = 350  # more, for its three charges
_ELEMENT_IN_PROJECTION = 200
_WINDOW_POINT = 12  # a weight for each component of m
_GRID_POINT = 120  # with the convolution's padding and spectrum


def peak_bytes(charges: Charges, plan: Plan) -> int:
    """The near part's blocks, and beside them either what builds them or the far part."""
    work = plan.total
    elements = len(charges.nodes)
    assembly = _ELEMENT_IN_ASSEMBLY * elements + _FACE_IN_ASSEMBLY * int(charges.faces.sum())
    far_part = _ELEMENT_IN_PROJECTION * elements + _WINDOW_POINT * work.window_points + _GRID_POINT * work.grid_points
    return int(_BLOCK * work.blocks + max(assembly, far_part))


def require_room(needed: int, nodes: int) -> None:
    if needed > (limit := memory()):
        raise InputError(
            f"demag: the stray field of these {nodes:,} nodes needs about {needed / 1e9:.3g} GB of memory, and "
            f"there is {limit / 1e9:.3g} GB. Use a coarser or more even mesh, a larger demag.tolerance or more memory."
        )
