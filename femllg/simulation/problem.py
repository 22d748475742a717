"""All that stays the same from stage to stage: the magnet, its constants and its own terms."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import spelled
from femllg.inputs.settings import DemagSettings
from femllg.inputs.slips import formula_slips
from femllg.mesh import Mesh
from femllg.mesh.columns import columns
from femllg.mesh.joints import Joints
from femllg.model.changes import changed_materials
from femllg.model.current import Conductor
from femllg.model.doubts import material_doubts, table_doubts
from femllg.model.film import thickness_warnings, tied_state
from femllg.model.frozen import require_free_nodes
from femllg.model.interfaces import Interfaces
from femllg.model.jumps import jump_warnings, material_jumps
from femllg.model.material import Course, Materials, cell_constants, courses, magnetic_cells
from femllg.model.resolution import resolution_warnings
from femllg.model.space import Space
from femllg.model.tables import Tables
from femllg.model.ties import ties_between
from femllg.numerics.arrays import Floats
from femllg.simulation.digest import digest
from femllg.states import initial_state
from femllg.terms.field import EffectiveField
from femllg.terms.gather import boundary_terms, material_terms, stray_terms
from femllg.terms.seam import Seam
from femllg.terms.stray import Stray
from femllg.terms.term import Term
from femllg.terms.user import UserTerm

log = logging.getLogger(__name__)


class Problem:
    """`mesh` is the mesh as it is solved: the magnetic regions of `given_mesh`, cut along the interfaces."""

    def __init__(
        self,
        mesh: Mesh,
        materials: Materials,
        demag: DemagSettings,
        user_terms: Sequence[Term],
        surface_anisotropy: Tables,
        interfaces: Tables,
    ) -> None:
        self.given_mesh = mesh
        magnetic = magnetic_cells(mesh, materials)
        self.constants = cell_constants(mesh, materials, keep=magnetic)
        magnet, nodes = mesh.subset(magnetic)
        cuts = Interfaces(interfaces, magnet, mesh)
        self.mesh, self.given_nodes = cuts.mesh, nodes[cuts.old_nodes]  # the index in the given mesh of each node
        self.conductor = Conductor(mesh, materials, np.flatnonzero(magnetic))
        ties = ties_between(self.mesh, cuts.copies)
        self.joints = Joints(self.mesh, cuts.copies) if mesh.periodic else None
        frozen = self.constants["frozen"] != 0
        self.space = Space(self.mesh, self.constants["Ms"], ties, frozen)
        if frozen.any():
            require_free_nodes(self.space, frozen)
        self.courses = courses(mesh, materials, magnetic)
        self._materials = dict(materials) if isinstance(materials, Mapping) else materials
        self._magnetic = magnetic
        self._uncut = magnet
        self._cuts = cuts
        self._surfaces = surface_anisotropy
        self._stray_terms = stray_terms(self.space, demag)
        self._boundary_terms = self._of_boundaries(self.constants["A"])
        self._user_terms = [UserTerm(self.space, term) for term in user_terms]
        terms = self._terms(self.constants, self.courses)
        self.field = EffectiveField(self.space, terms)
        self.stray = next((term for term in terms if isinstance(term, Stray)), None)
        self.warnings = [*mesh.repairs, *cuts.mesh_warnings]
        self.warnings += material_doubts(mesh, materials) + table_doubts(mesh, surface_anisotropy, cuts.tables)
        self.warnings += resolution_warnings(self.mesh, self.constants, demag.enabled)
        if self.mesh.film:
            self.warnings += thickness_warnings(self.mesh, columns(self.mesh), self.constants, demag.enabled)
        if self.joints:
            tables = {"surface_anisotropy": surface_anisotropy, "interfaces": interfaces}
            self.warnings += [*material_jumps(materials, self.joints, mesh), *jump_warnings(tables, self.joints)]
        self._started = False
        self._parts = {
            "film": self.mesh.film,
            "period": self.mesh.periodic and self.mesh.period,
            "demag": demag.as_dict(),
            "surface_anisotropy": surface_anisotropy,
            "interfaces": interfaces,
            "terms": [type(term).__name__ for term in user_terms],
        }

    def changed(self, given: Tables, warnings: list[str]) -> tuple[dict[str, Floats], EffectiveField]:
        """The constants and the field with a stage's key `material`. What is doubtful about them joins `warnings`."""
        materials = changed_materials(self._materials, given, self.mesh, self.given_mesh)
        try:
            constants = cell_constants(self.given_mesh, materials, keep=self._magnetic)
        except InputError as error:
            raise InputError(f"material.{error}") from None
        terms = self._terms(constants, courses(self.given_mesh, materials, self._magnetic))
        for name in sorted({term.name for term in terms} - {term.name for term in self.field.terms}):
            warnings.append(
                f"material: the {name} energy counts in E_total, but the table has no column E_{name}, since the "
                "magnet has no such energy outside this stage."
            )
        coarse = resolution_warnings(self.mesh, constants, self.stray is not None)
        warnings += [f"material: {warning}" for warning in coarse if warning not in self.warnings]
        return constants, EffectiveField(self.space, terms, self.field)

    def jumps(self, keys: Mapping[str, Any], t: float, duration: float) -> list[str]:
        """Warnings about what does not repeat with the cell in a stage: its keys, and constants that follow t."""
        if self.joints is None:
            return []
        found = list(jump_warnings(keys, self.joints, t, duration))
        if self.courses and duration:
            known = {warning.partition(":")[0] for warning in self.warnings}
            later = material_jumps(self._materials, self.joints, self.given_mesh, t, duration)
            found += [warning for warning in later if warning.partition(":")[0] not in known]
        return found

    def _terms(self, constants: Mapping[str, Floats], in_time: Mapping[str, list[Course]]) -> list[Term]:
        same_exchange = constants["A"] is self.constants["A"] or np.array_equal(constants["A"], self.constants["A"])
        boundaries = self._boundary_terms if same_exchange else self._of_boundaries(constants["A"])
        return [*material_terms(self.space, constants, in_time), *self._stray_terms, *boundaries, *self._user_terms]

    def _of_boundaries(self, A: Floats) -> list[Term]:
        terms = boundary_terms(self.space, self._uncut, self.given_mesh, self._surfaces, self._cuts.links(A))
        if len((seams := self._cuts.seams()).a):
            terms.append(Seam(self.space, seams, A, self.constants["frozen"] != 0))
        return terms

    def state(self, given: Any) -> Floats:
        """Unit vectors in solver order, from whatever a user may give as m.

        What is doubtful about the first state joins `warnings`; about later ones, it is logged.
        """
        dropped = {tag: name for tag, name in self.given_mesh.regions.items() if tag not in self.mesh.regions}
        if isinstance(given, Mapping) and dropped:
            names = [*map(str, dropped), *dropped.values()]
            given = {key: value for key, value in given.items() if spelled(str(key), names) is None}
        nodes = len(self.given_mesh.points)
        if isinstance(given, np.ndarray) and given.shape == (nodes, 3) and self.mesh is not self.given_mesh:
            if nodes != len(self.mesh.points):
                given = given[self.given_nodes]
            elif not np.array_equal(self.given_nodes, np.arange(nodes)):
                log.warning("m: the array fits both the given mesh and sim.mesh. It is taken in the order of sim.mesh.")
        if given is None:
            raise InputError("m: missing. Give the initial magnetisation, such as m=(1, 0, 0).")
        doubts = list(formula_slips({"m": given}, self.mesh.positions))
        m = initial_state(given, self.mesh, doubts, self.constants["frozen"] != 0, self.joints)
        m, lost = tied_state(self.space, m) if self.mesh.film else (self.space.unknowns.pick(m), [])
        for doubt in doubts + lost:
            (log.warning if self._started else self.warnings.append)(doubt)
        self._started = True
        return np.ascontiguousarray(m, float)

    def fingerprint(self) -> dict[str, str]:
        mesh = self.mesh
        geometry = [mesh.points, mesh.scale, mesh.cells, mesh.tags, mesh.regions, mesh.is_point and mesh.volumes]
        # A constant that is absent is left out, so that a checkpoint outlives the addition of new ones.
        used = {key: values for key, values in self.constants.items() if values.any()}
        parts: dict[str, Any] = {"mesh": geometry, **used, **{key: part for key, part in self._parts.items() if part}}
        parts |= {f"{key} in time": found for key, found in self.courses.items()}
        if len(mesh.cells) < len(self.given_mesh.cells) and self.conductor.conductivity.any():
            parts["conductivity"] = [self.given_mesh.points, self.given_mesh.cells, self.conductor.conductivity]
        return {name: digest(part) for name, part in parts.items()}
