"""Other cells of the same lattice, cell for cell."""

import numpy as np

import femllg
from femllg.mesh import Mesh
from femllg.mesh.lattice import meeting_faces
from femllg.mesh.tiling import tiled

NM = 1e-9
PERMALLOY = femllg.Material(Ms=8e5, A=1.3e-11, alpha=0.5)


def supercell(mesh, counts):
    return tiled(mesh, counts, meeting_faces(mesh)).mesh


def cut_at(mesh, start):
    """The cell that begins at `start`, in the mesh's unit. That must lie on planes of nodes, or in a gap."""
    wide = supercell(mesh, [2 if pitch else 1 for pitch in mesh.period])
    ahead = wide.centroids / mesh.scale - start
    inside = ((ahead > 0) & (ahead < mesh.period)) | (np.array(mesh.period) == 0)
    return Mesh._from_parts(**vars(wide.subset(inside.all(axis=1))[0]) | {"period": mesh.period})


def waves(mesh, seed=0):
    """For each region a function for m, which is smooth, has no symmetry and has the mesh's period."""
    rng = np.random.default_rng(seed)
    k = 2 * np.pi / np.where(mesh.period, mesh.period, 2.3 * np.ptp(mesh.points, axis=0)) / mesh.scale

    def one(phases, mean):
        return lambda x, y, z: tuple(
            c + np.sin(k[0] * x + a) * np.cos(k[1] * y + b) + 0.6 * np.sin(k[2] * z + a + b)
            for (a, b), c in zip(phases, mean, strict=True)
        )

    return {name: one(rng.uniform(0, 6, (3, 2)), rng.normal(size=3)) for name in mesh.regions.values()}


def simulation(mesh, materials=PERMALLOY, m=(1, 0, 0), **keys):
    return femllg.Simulation(mesh, materials, m=m, **{"demag": False} | keys)


def energies(sim, **keys):
    """The energies in a stage with these keys, in joules."""
    row = sim.evolve(0, **keys)[0]
    return {column[2:]: value for column, value in row.items() if column.startswith("E_")}
