"""The spin–orbit torque of a current in a heavy metal beside the magnet."""

import numpy as np

from femllg.errors import InputError
from femllg.mesh import topology
from femllg.mesh.facing import beneath
from femllg.model.current import Conductor
from femllg.model.tables import Keys
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.terms.context import StageContext
from femllg.terms.drive import Drive
from femllg.terms.slonczewski import Injection
from femllg.terms.torque import solved_current

KEYS = ("j", "p", "damping_like", "field_like", "thickness", "normal", "region")


class SpinOrbit(Injection):
    """ε = damping_like/2 and ε′ = field_like/2.

    A solved current gives j p = n × j, with n the `normal` from the metal into the magnet, and j that in the metal's
    surface beneath each place.
    """

    def __init__(self, context: StageContext, keys: Keys) -> None:
        super().__init__(context, keys)
        if "field_like" not in keys:
            keys.need("damping_like", "the efficiency (the spin Hall angle), such as damping_like = 0.1")
        normal = keys.direction("normal", self.space.mesh.centroids)
        if len(normal) > 1:
            raise InputError(f"{keys.name}.normal: must be the same everywhere. Give a torque for each flat face.")
        self.solved = solved_current(context, keys)
        if self.solved:
            keys.refuse("p", "a solved current sets it, as normal × j. Leave it out.")
            j = _in_metal(context.conductor, self.solved.pattern, normal[0], self.inside)
            p = self.mean(np.cross(normal, j))
            self.share, self.drive = np.linalg.norm(p, axis=1), self.solved.amplitude
            if not self.share.max() > 1e-6 * np.abs(self.solved.pattern).max():
                raise InputError(
                    f"{keys.name}.j: no current flows along a non-magnetic conductor beneath the magnet. The metal "
                    "needs magnetic = false and a conductivity, and `normal` (z by default) must point from it into "
                    "the magnet."
                )
            self.polariser = Drive.constant(p)
        else:
            keys.refuse("normal", "goes with a current solved from contacts. A given j goes with p.")
            keys.need("p", "the direction of the spins that enter the magnet, such as p = [0, 1, 0]")
            self.drive, self.polariser = self.prescribed("j", "A/m^2", 1), self.prescribed("p", "", 3)
        self._normal = normal
        no_asymmetry = np.zeros(self.space.nodes)
        self.set_efficiencies(self.constant("damping_like") / 2, no_asymmetry, self.constant("field_like") / 2)

    def current_density(self, t: float) -> Floats:
        self.flow = np.cross(self._p(t), self._normal)
        return super().current_density(t)


def _in_metal(conductor: Conductor, j: Floats, normal: Floats, inside: Floats) -> Floats:
    """For each cell of the magnet, j in the metal where that meets the magnet beneath it; 0 if it does not."""
    mesh = conductor.mesh
    metal, magnet = conductor.conductivity > 0, np.zeros(len(mesh.cells), bool)
    metal[conductor.magnet], magnet[conductor.magnet] = False, inside > 0
    faces, cells = _faces_between(conductor, metal, magnet)
    face = beneath(mesh.centroids[conductor.magnet], mesh.positions[faces], normal)
    return np.concatenate([j[cells], np.zeros((1, 3))])[face]


def _faces_between(conductor: Conductor, first: Bools, second: Bools) -> tuple[Ints, Ints]:
    """The triangles between two sets of cells, with normals that leave the first, and their cells in the first."""
    inner = topology.match_sides(conductor.mesh.cells).inner
    inner = np.concatenate([inner, inner[:, ::-1]])
    sides = inner[first[inner[:, 0] // 4] & second[inner[:, 1] // 4], 0]
    return topology.side_nodes(conductor.mesh.cells, sides), sides // 4
