"""From the parts of a periodic sample to its cell, and the bodies that fill it."""

import numpy as np

from femllg.mesh.shapes.dimensions import Dimensions
from femllg.mesh.shapes.parts.bodies import Copy
from femllg.mesh.shapes.parts.cell import Cell, box_of, cell_of, images, sticking_out, without_twins
from femllg.mesh.shapes.parts.part import Parts
from femllg.mesh.shapes.parts.strips import as_strip


def wrapped(parts: Parts, given: Dimensions, warnings: list[str]) -> tuple[list[Copy], Cell]:
    """The images in the cell, and the cell. Copies that only repeat others are taken out of `parts`."""
    asked = given.repetition
    cell = cell_of(parts.copies, asked, given.unit)
    if asked.pitches is None and (found := sticking_out(parts.copies, cell)):
        part, axis = found
        warnings.append(
            f"mesh.{parts.about(part)} sticks out of the first part along {'xyz'[axis]}, which makes the period "
            f"{cell.period[axis]:.6g} {given.unit}. Give period: then a part that reaches beyond it wraps around"
        )
    for index, copy in enumerate(parts.copies):
        with parts.blamed(copy.part):
            parts.copies[index] = as_strip(copy, cell)
    cell = cell_of(parts.copies, asked, given.unit)  # now with the roughness of the edges that are left
    parts.copies = without_twins(parts.copies, cell)
    copies = images(parts.copies, cell)
    warnings += _cuts_across_gaps(parts, cell)
    return copies, cell


def _cuts_across_gaps(parts: Parts, cell: Cell) -> list[str]:
    """A large cut that shapes one dot may reach the next one unawares."""
    found = {}
    for copy in parts.copies:
        if copy.mode == "cut":
            low, high = box_of(copy)
            own = (low < cell.high - cell.close) & (high > cell.low + cell.close)
            others = (low + cell.period < cell.high - cell.close) | (high - cell.period > cell.low + cell.close)
            for axis in np.flatnonzero((cell.period > 0) & ~cell.filled & (copy.part > cell.trimmed) & own & others):
                found[copy.part] = "xyz"[axis]
    return [
        f"mesh.{parts.about(part)} reaches across the gap along {letter}, so it is also cut from the next copy of the "
        "sample. Make it smaller if that is not meant"
        for part, letter in found.items()
    ]
