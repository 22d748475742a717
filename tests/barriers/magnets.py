"""Small magnets with barriers, and their second derivatives by finite differences."""

import numpy as np
from scipy.linalg import null_space

import femllg
from femllg.barriers.terrain import Terrain
from femllg.constants import MU0
from tests.samples import PERMALLOY

MS = 8e5
KU = 3e5
H_K = 2 * KU / (MU0 * MS)
VOLUME = 3e-25


def point(alpha=0.5, **options):
    material = femllg.Material(Ms=MS, Ku=KU, Ku_axis=(0, 0, 1), alpha=alpha)
    return femllg.Simulation(femllg.point(VOLUME), material, (0, 0, 1), **options)


def rod(length, roughness=0.0, alpha=0.5, **options):
    """Cells of 1 nm, whose inner nodes are moved along the rod by up to `roughness`."""
    mesh = femllg.box((length, 2, 2), (length, 1, 1), "nm")
    points = mesh.points.copy()
    inner = (points[:, 0] > 0) & (points[:, 0] < length)
    points[inner, 0] += np.random.default_rng(0).uniform(-roughness, roughness, inner.sum())
    material = femllg.Material(Ms=MS, A=1e-11, Ku=KU, Ku_axis=(1, 0, 0), alpha=alpha)
    return femllg.Simulation(femllg.Mesh(points, mesh.cells, "nm"), material, (1, 0, 0), demag=False, **options)


def platelet(bricks=(8, 3, 1), **options):
    mesh = femllg.box((5 * bricks[0], 5 * bricks[1], 3), bricks, "nm", film=True)
    return femllg.Simulation(mesh, PERMALLOY.replace(alpha=0.2), (1, 0, 0), **options)


def terrain_of(sim):
    stage = sim._current
    return Terrain(stage.field, 0.0, stage.alpha, stage.gamma, None)


def done(work):
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def dense_stiffness(sim, state):
    """The second derivative in A/m at a state on the mesh's nodes, and the matrix of the damped motion in 1/s."""
    stage = sim._current
    m = sim._space.from_mesh(state)
    axes = np.array([null_space(one[None]) for one in m])
    roots = np.sqrt(sim._space.moments).repeat(2)
    alpha = stage.alpha[:, None]

    def slope_and_rate(v):
        moved = (m + v) / np.linalg.norm(m + v, axis=1, keepdims=True)
        H = np.empty_like(m)
        stage.field.total(moved, 0.0, H)
        turning = np.cross(moved, H)
        slope = np.cross(moved, turning)
        rate = -stage.gamma[:, None] / (1 + alpha**2) * (turning + alpha * slope)
        return np.einsum("ijk,nij->nik", axes, np.array([slope, rate])).reshape(2, -1)

    columns = []
    for index in range(2 * len(m)):
        v = np.zeros_like(m)
        v[index // 2] = 1e-5 * axes[index // 2, :, index % 2]
        columns.append((slope_and_rate(v) - slope_and_rate(-v)) / 2e-5)
    stiffness, motion = np.transpose(columns, (1, 2, 0))
    stiffness = roots[:, None] * stiffness / roots
    return (stiffness + stiffness.T) / 2, motion
