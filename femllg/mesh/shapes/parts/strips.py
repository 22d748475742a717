"""A rough rectangle that runs through the cell is an endless strip: its two edges repeat, and its ends stay flat."""

from dataclasses import replace

import numpy as np
import shapely

from femllg.errors import InputError
from femllg.mesh.shapes.parts import rings
from femllg.mesh.shapes.parts.bodies import Copy
from femllg.mesh.shapes.parts.cell import Cell
from femllg.mesh.shapes.parts.outlines import prism


def as_strip(copy: Copy, cell: Cell) -> Copy:
    """The copy itself, unless it is rough and has flat ends that meet."""
    rough = copy.body.rough
    if rough is None:
        return copy
    ends = np.reshape(rough.smooth.bounds, (2, 2))
    turn = np.abs(copy.pose.turn[:, :2]) > 1 - 1e-12
    steps = (cell.steps * cell.filled) @ turn  # along the body's own x and y
    through = [axis for axis in rough.flat_axes() if steps[axis] and np.ptp(ends[:, axis]) > steps[axis] - cell.close]
    if not through:
        return copy._replace(body=replace(copy.body, rough=None))
    if len(through) > 1 or not rings.is_box(rough.smooth):
        raise InputError(
            "roughness: would tear apart the ends at which this outline meets its copies. Only a rectangle that "
            "repeats along one of its sides can be rough there. Make holes and notches with rough parts that are cut"
        )
    (axis,) = through
    if steps[axis] < 2 * rough.correlation:
        raise InputError(f"roughness.correlation_length: must be less than half the period, {steps[axis]:.4g}")
    random = np.random.default_rng(rough.seed)
    edges = []
    for side in ends[:, 1 - axis]:
        noise = rings.noise_round(steps[axis], rough.correlation, random)
        along = ends[:, axis].mean() + np.linspace(-0.5, 0.5, len(noise) + 1) * steps[axis]
        edges.append(np.column_stack([along, side + rough.amplitude * np.append(noise, noise[0])]))
    ring = rings.as_curve(np.vstack([edges[0], edges[1][::-1]])[:, :: 1 - 2 * axis], copy.cell_size)
    if (edges[0][:, 1] >= edges[1][:, 1]).any():
        raise InputError("roughness: makes the strip's edges cross. Give a smaller amplitude")
    middle = np.append((ring.min(axis=0) + ring.max(axis=0)) / 2, 0)
    body = prism(shapely.Polygon(ring - middle[:2]), copy.body.height, copy.cell_size, copy.body.edge_size, {})
    return copy._replace(body=body, pose=copy.pose._replace(shift=copy.pose(middle)))
