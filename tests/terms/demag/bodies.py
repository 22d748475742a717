"""Meshes as plain (positions, cells), and measures of their stray field."""

import numpy as np

from femllg.mesh import box
from femllg.terms.demag.operator import StrayField
from femllg.validation.aharoni import coupling, factors

NM = 1e-9


def brick(size, cells, at=(0, 0, 0)):
    mesh = box(size, cells, "nm")
    return mesh.positions + np.multiply(at, NM), mesh.cells


def joined(*bodies):
    """Bodies in one mesh, sharing no node."""
    offsets = np.cumsum([0, *(len(positions) for positions, _ in bodies[:-1])])
    cells = [cells + offset for (_, cells), offset in zip(bodies, offsets, strict=True)]
    return np.vstack([positions for positions, _ in bodies]), np.vstack(cells)


def kept(positions, cells, mask):
    used, cells = np.unique(cells[mask], return_inverse=True)
    return positions[used], cells.reshape(-1, 4)


def shaken(size, cells, seed=0):
    """A brick with irregular cells: each node moves, but not off its faces."""
    positions, tetrahedra = brick(size, cells)
    inside = (positions > positions.min(axis=0)) & (positions < positions.max(axis=0))
    shifts = np.random.default_rng(seed).uniform(-0.22, 0.22, positions.shape) * np.divide(size, cells) * NM
    return positions + inside * shifts, tetrahedra


def graded_cube(edge, cells, ratio):
    """A cube whose cells grow by `ratio` along each axis."""
    positions, tetrahedra = brick((cells,) * 3, (cells,) * 3)
    stretched = ratio ** (positions / NM / (cells - 1)) - 1
    return stretched * edge * NM / stretched.max(), tetrahedra


def volumes(positions, cells):
    return np.abs(np.linalg.det(positions[cells[:, 1:]] - positions[cells[:, :1]])) / 6


def nodal_moments(positions, cells, Ms=1.0):
    return np.bincount(cells.ravel(), np.repeat(Ms * volumes(positions, cells) / 4, 4))


def field(operator, m):
    out = np.empty(m.shape)
    operator.apply(m, out)
    return out


def uniform(positions, direction):
    return np.tile(np.asarray(direction, float), (len(positions), 1))


def energy(operator, positions, cells, m):
    """2E/μ0 of any state, for Ms = 1."""
    return -nodal_moments(positions, cells) @ (field(operator, m) * m).sum(axis=1)


def energies(positions, cells, Ms=1.0, tolerance=1e-3, directions=None):
    """2E/μ0 of the uniform state along each direction: the volume times the factor, for Ms = 1."""
    operator = StrayField(positions, cells, Ms * np.ones(len(cells)), tolerance)
    moments = nodal_moments(positions, cells, Ms)
    directions = np.eye(3) if directions is None else directions
    return np.array([-moments @ field(operator, uniform(positions, axis)) @ axis for axis in directions])


def measured_factors(positions, cells, **keys):
    return energies(positions, cells, **keys) / volumes(positions, cells).sum()


def antiparallel_energies(length, width, thickness, gap, layers):
    """2E/(μ0 Ms²) in nm³ of equal layers that point in turn along and against x, y or z."""
    exact = layers * length * width * thickness * factors(thickness, length, width)
    for apart in range(1, layers):
        between = apart * (thickness + gap) - thickness
        exact += (layers - apart) * (-1) ** apart * coupling(thickness, between, thickness, length, width)
    return exact[[1, 2, 0]]


def prism_field(size, points):
    """H/Ms at points (k, 3) of the prism from the origin to `size`, magnetised along z: two charged rectangles."""
    H = np.zeros(points.shape)
    for corner in np.ndindex(2, 2, 2):
        x, y, z = (points - np.multiply(corner, size)).T
        terms = [-np.arcsinh(y / np.hypot(x, z)), -np.arcsinh(x / np.hypot(y, z))]
        terms.append(np.arctan(x * y / (z * np.sqrt(x * x + y * y + z * z))))
        H -= (-1) ** sum(corner) * np.transpose(terms) / (4 * np.pi)
    return H
