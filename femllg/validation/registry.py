"""The reference problems by name, and running one."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from femllg.errors import SolverError
from femllg.validation.checks import Check, Result


class Problem(NamedTuple):
    """`place` is "module.function" in this package. The first line of that function's docstring is the summary.

    A quick problem takes a second or two at most; those run when none is named.
    """

    place: str
    quick: bool = False

    @property
    def function(self) -> Callable[[], Result]:
        module, _, name = self.place.rpartition(".")
        return getattr(import_module(f"femllg.validation.{module}"), name)

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").partition("\n")[0]

    def run(self) -> Result:
        """Solve the problem. A solver that fails is a check that fails."""
        try:
            return self.function()
        except SolverError as error:
            return Result([Check("the solver", "finishes", "", str(error), False, "")])


PROBLEMS = {
    # The point element
    "switching": Problem("point.switching", quick=True),
    "step-size": Problem("point.step_size", quick=True),
    "time-order": Problem("point.time_order", quick=True),
    "cubic-energy": Problem("point.cubic_energy", quick=True),
    "easy-cone": Problem("point.easy_cone", quick=True),
    "astroid": Problem("point.astroid", quick=True),
    # On a mesh, without the stray field
    "bloch-wall": Problem("rods.bloch_wall", quick=True),
    "spin-wave": Problem("rods.spin_wave", quick=True),
    "mesh-time-order": Problem("rods.mesh_time_order", quick=True),
    "stiff-rod": Problem("rods.stiff_rod", quick=True),
    "wall-pinning": Problem("rods.wall_pinning"),
    # With the stray field
    "demag-factors": Problem("uniform_bodies.demag_factors", quick=True),
    "prism": Problem("uniform_bodies.prism"),
    "flat-cells": Problem("uniform_bodies.flat_cells", quick=True),
    "two-bodies": Problem("uniform_bodies.two_bodies", quick=True),
    "two-materials": Problem("uniform_bodies.two_materials", quick=True),
    "energy-conservation": Problem("standard.energy_conservation"),
    "sp3": Problem("standard.problem_3"),
    "sp4": Problem("standard.problem_4"),
    "sp4-unstructured": Problem("standard.problem_4_unstructured"),
    "cube": Problem("standard.cube"),
    "fmr": Problem("resonance.ferromagnetic_resonance"),
    # Modes and response
    "damped-point": Problem("modes.damped_point", quick=True),
    "square-modes": Problem("modes.square_modes"),
    "skyrmion-modes": Problem("modes.skyrmion_modes"),
    "response-in-time": Problem("modes.response_in_time"),
    # Periodic meshes
    "endless-bodies": Problem("periodic.endless_bodies", quick=True),
    "cube-array": Problem("periodic.cube_array", quick=True),
    "film-waves": Problem("periodic.film_waves"),
    "magnonic-crystal": Problem("periodic.magnonic_crystal", quick=True),
    "dmi-shift": Problem("periodic.dmi_shift", quick=True),
    "supercell": Problem("periodic.supercell"),
    # Barriers and lifetimes
    "point-barrier": Problem("barriers.point_barrier", quick=True),
    "brown-rate": Problem("barriers.brown_rate", quick=True),
    "rod-barrier": Problem("barriers.rod_barrier"),
    "ellipse-barrier": Problem("barriers.ellipse_barrier"),
    "lifetime-in-noise": Problem("barriers.lifetime_in_noise"),
    # DMI, torques, temperature, interfaces and strain
    "skyrmion": Problem("chiral.skyrmion"),
    "edge-canting": Problem("chiral.edge_canting", quick=True),
    "helix": Problem("chiral.helix", quick=True),
    "sp5": Problem("currents.problem_5"),
    "wall-speed": Problem("currents.wall_speed", quick=True),
    "critical-currents": Problem("currents.critical_currents", quick=True),
    "resistance": Problem("currents.resistance", quick=True),
    "oersted": Problem("currents.oersted_field"),
    "langevin": Problem("thermal.langevin"),
    "equipartition": Problem("thermal.equipartition"),
    "same-noise": Problem("thermal.same_noise", quick=True),
    "reorientation": Problem("layers.reorientation"),
    "antiferromagnet": Problem("layers.antiferromagnet", quick=True),
    "grains": Problem("layers.grains", quick=True),
    "stress-anisotropy": Problem("strain.stress_anisotropy", quick=True),
    "galfenol": Problem("strain.galfenol"),
}
