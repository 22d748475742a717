"""Warnings about a state that does not repeat with the cell of a periodic mesh."""

import math

import numpy as np

from femllg.inputs.values import Value
from femllg.mesh import Mesh
from femllg.mesh.joints import Joints, Jump, directions, in_time
from femllg.numerics.arrays import Bools, Floats, Ints

_WIDEST_ANGLE = 30.0  # degrees between neighbouring nodes, beyond which a mesh does not resolve a state


def formula_jumps(value: Value, joints: Joints, cells: Bools) -> list[str]:
    return [_text(value.name, jump) for jump in joints.of_formula(directions(in_time(value, np.zeros(1))), cells)]


def nodal_jumps(m: Floats, nodes: Ints, joints: Joints, cells: Bools, name: str) -> list[str]:
    """`m` is given at the `nodes` of these cells."""
    everywhere = np.zeros(joints.mesh.points.shape)
    everywhere[nodes] = m
    return [_text(name, jump) for jump in joints.of_nodes(everywhere, cells)]


def overlap_of_copies(m: Floats, turns: Floats, mesh: Mesh, name: str) -> list[str]:
    """About a texture that wraps round the cell. Its copies meet within the cell, where `turns` changes."""
    found = []
    for axis in np.flatnonzero(np.ptp(turns, axis=0)):
        corners = m[mesh.cells[np.ptp(turns[mesh.cells, axis], axis=1) > 0]]
        angle = _degrees(np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1).max(initial=0))
        if angle > _WIDEST_ANGLE:
            found.append(
                f"{name}: jumps by up to {angle:.3g}° half a period along {'xyz'[axis]} from its centre, where it "
                "meets its copy. A skyrmion must be smaller than the cell, and a lone vortex needs an edge around it."
            )
    return found


def _text(name: str, jump: Jump) -> str:
    return (
        f"{name}: jumps by up to {_degrees(jump.size):.3g}° where the cell meets its copy along {jump.axis}. Both ends "
        "take the value at the low one. Give a state that repeats with the cell: walls come in pairs, and a wave fits "
        "a whole number of times."
    )


def _degrees(chord: float) -> float:
    return math.degrees(2 * math.asin(min(chord / 2, 1.0)))
