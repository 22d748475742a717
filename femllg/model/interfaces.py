"""The tables [[interface]]: where the mesh is cut, and what couples the sides in place of the exchange."""

import logging
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from femllg.errors import InputError
from femllg.inputs.settings import positive, within
from femllg.inputs.units import pretty
from femllg.mesh import Mesh, geometry, topology
from femllg.mesh.bodies import TOUCHING, Bodies
from femllg.mesh.cut import cut
from femllg.mesh.facing import Overlaps, corner_rule, joined
from femllg.mesh.lattice import copies, facing_sides, meeting_faces, meeting_overlaps, period_of
from femllg.model.tables import Keys, magnetic_tags, tables
from femllg.numerics.arrays import Bools, Floats, Ints

log = logging.getLogger(__name__)

KEYS = ("regions", "exchange", "thickness", "J1", "J2", "max_gap")

_GAP = 5e-9  # m: about as far as RKKY coupling reaches
_LONGEST = 1e-6  # m; more than this is a number whose unit was forgotten


class Links(NamedTuple):
    """Quadrature points of the interfaces.

    `a` and `b` (points, nodes) interpolate m on each side, from nodes in the mesh's order. J1 and J2 (points,) are the
    couplings times the points' areas, in joules.

    On a periodic mesh it may be a copy of the side b that lies against the side a: the one that is moved by the lattice
    vector `offsets` (points, 3), in metres. A Bloch wave u at the nodes is then a @ u on one side of a point, and
    exp(i k·offset) b @ u on the other.
    """

    a: sparse.csr_array
    b: sparse.csr_array
    J1: Floats
    J2: Floats
    offsets: Floats


class Interface:
    """One table. It is about each pair of its regions, unless a later table is too."""

    def __init__(self, keys: Keys, magnet: Mesh, given_mesh: Mesh) -> None:
        self.keys, name = keys, keys.name
        given = keys.need("regions", 'the regions that meet, as ["top", "bottom"], or "all"')
        self.everywhere = isinstance(given, str) and given.strip().lower() == "all"
        tags = list(magnet.regions) if self.everywhere else magnetic_tags(given, magnet, given_mesh, f"{name}.regions")
        self.tags = list(dict.fromkeys(tags))
        self.coupled = "J1" in keys or "J2" in keys
        # The layers of one region are coupled only in a lattice, whose cell may hold a single layer.
        self.with_itself = self.coupled and len(self.tags) == 1 and bool(magnet.periodic)
        if self.coupled:
            self.require_two_regions()
        # Whether it is also about the bodies of one region that touch each other.
        self.within_regions = not self.coupled and (self.everywhere or len(self.tags) == 1)
        if not self.coupled:
            keys.need("exchange", "exchange = 0 to cut it or a fraction to weaken it, or a coupling J1 or J2 in J/m²")
            keys.refuse("max_gap", "only J1 and J2 reach across a gap. Give one, or leave this out.")
        self.exchange = within(keys.get("exchange", 0), f"{name}.exchange", 0, 1)
        self.weakened = 0 < self.exchange < 1
        if self.exchange == 1 and self.coupled:
            raise InputError(
                f"{name}.exchange: 1 joins the regions fully, so J1 and J2 would do nothing. Leave it out."
            )
        if self.weakened:
            keys.need("thickness", 'the width of the boundary in which the exchange is weakened, such as "1 nm"')
        self.thickness, self.max_gap = self._length("thickness"), self._length("max_gap")

    def require_two_regions(self) -> None:
        if len(self.tags) < 2 and not self.with_itself:
            raise InputError(
                f"{self.keys.name}.regions: an interface needs two different magnetic regions, and there is one."
            )

    def _length(self, key: str) -> float | None:
        if key not in self.keys:
            return None
        name = f"{self.keys.name}.{key}"
        length = positive(self.keys[key], "m", name, zero=key == "max_gap")
        if length > _LONGEST:
            raise InputError(f'{name}: {length:g} m is too long. A bare number is in metres; write "1 nm".')
        return length


class Interfaces:
    """`mesh` is the magnet with its cuts, and `old_nodes` the index in the magnet of each of its nodes. Nodes with
    the same entry in `copies` lie whole periods apart, and no cut parts them.

    `mesh_warnings` are the given mesh's, less what they say of contacts that a table rules or that are not magnetic.
    """

    def __init__(self, given: Any, magnet: Mesh, given_mesh: Mesh) -> None:
        self.magnet = magnet
        self.tables = [Interface(keys, magnet, given_mesh) for keys in tables(given, KEYS, "interfaces")]
        self.mesh = magnet
        self.old_nodes: Ints = np.arange(len(magnet.points))
        self._meeting = meeting_faces(magnet)
        self.copies = copies(self._meeting, len(magnet.points)) if magnet.periodic else self.old_nodes
        if self.tables:
            self.mesh, self.old_nodes, self.copies = cut(magnet, self._parted, self._meeting)
        self.mesh_warnings = given_mesh.warnings
        self._contacts = joined([])  # of bodies that touch without sharing nodes, with areas in m²
        self._rulers = np.zeros(0, int)  # the index of the table that rules each, or −1
        others = [warning for warning in given_mesh.warnings if not warning.startswith(TOUCHING)]
        if others != given_mesh.warnings and (self.tables or magnet is not given_mesh):
            self.mesh_warnings = others + self._find_contacts()

    def _find_contacts(self) -> list[str]:
        """Returns the warnings on those that no table rules."""
        magnet = self.magnet
        shortest = geometry.edge_lengths(magnet.points, magnet.cells).min()
        bodies = Bodies(magnet.points, magnet.cells, magnet.tags, topology.match_sides(magnet.cells), shortest)
        found = bodies.contacts()
        first, second = magnet.tags[found.a // 4], magnet.tags[found.b // 4]
        self._contacts = found._replace(areas=found.areas * magnet.scale**2)
        self._rulers = self._table(first, second)
        for index, table in enumerate(self.tables):
            if table.within_regions:
                self._rulers[(first == second) & np.isin(first, table.tags)] = index
        return bodies.warnings(found.where(self._rulers < 0), magnet.regions, magnet.unit)

    def seams(self) -> Overlaps:
        """The contacts without common nodes that have the full exchange."""
        full = np.array([*(table.exchange == 1 for table in self.tables), False])
        return self._contacts.where(full[self._rulers])

    def links(self, A: Floats) -> Links | None:
        """The couplings, given the exchange stiffness A by cell; None if there are none."""
        if not self.tables:
            return None
        sides, parts = topology.match_sides(self.magnet.cells), []
        outer = np.setdiff1d(sides.outer, self._meeting.sides(self.magnet))
        for index, table in enumerate(self.tables):
            shared = self._shared(index, sides.inner)
            touching = self._contacts.where(self._rulers == index)
            facing = None
            if table.coupled and (table.max_gap is not None or not len(shared.a)):
                facing = self._facing(index, outer, _GAP if table.max_gap is None else table.max_gap)
            self._require_contact(table, [shared, touching], facing)
            area = shared.areas.sum() + (touching if facing is None else facing).areas.sum()
            log.info("%s covers %.6g nm².", table.keys.name, area * 1e18)
            # Faces that touch also face each other, and must not get J1 and J2 twice.
            kinds = [(shared, True, True), (touching, facing is None, True), (facing, True, False)]
            parts += [self._points(table, one, A, *flags) for one, *flags in kinds if one is not None and len(one.a)]
        a, b, *rest = zip(*parts, strict=True)
        links = Links(sparse.vstack(a, "csr"), sparse.vstack(b, "csr"), *map(np.concatenate, rest))
        return _merged(links) if links.J1.any() or links.J2.any() else None

    def _table(self, first: Ints, second: Ints) -> Ints:
        """The index of the table that rules each pair of tags, or −1."""
        found = np.full(len(first), -1)
        for index, table in enumerate(self.tables):
            found[np.isin(first, table.tags) & np.isin(second, table.tags) & (first != second)] = index
        return found

    def _parted(self, first: Ints, second: Ints) -> Bools:
        return np.array([*(table.exchange < 1 for table in self.tables), False])[self._table(first, second)]

    def _shared(self, index: int, inner: Ints) -> Overlaps:
        """The faces that the table's regions had in common, by the sides of their cells."""
        a, b = inner[self._table(*self.magnet.tags[inner // 4].T) == index].T
        on_a, on_b = (topology.side_nodes(self.magnet.cells, side) for side in (a, b))
        across = self._meeting.where(self._table(*self.magnet.tags[self._meeting.cells].T) == index)
        within_cell = Overlaps.of_whole_faces(a, b, on_a, on_b, self.magnet.positions)
        return joined([within_cell, meeting_overlaps(self.magnet, across)])

    def _facing(self, index: int, outer: Ints, reach: float) -> Overlaps:
        """The outer faces of the table's regions that face each other, as seen from the region that is named first."""
        magnet, tags = self.magnet, self.tables[index].tags
        tag = magnet.tags[outer // 4]
        if self.tables[index].with_itself:
            found = facing_sides(magnet, outer[tag == tags[0]], outer[tag == tags[0]], reach)
            return found.where(found.a < found.b)  # each pair of faces is found from both
        found = facing_sides(magnet, outer[np.isin(tag, tags[:-1])], outer[np.isin(tag, tags[1:])], reach)
        pair = magnet.tags[found.a // 4], magnet.tags[found.b // 4]
        order = np.argsort(tags)
        earlier, later = (order[np.searchsorted(tags, one, sorter=order)] for one in pair)
        kept = (earlier < later) & (self._table(*pair) == index)
        return found.where(kept)

    def _require_contact(self, table: Interface, touching: list[Overlaps], facing: Overlaps | None) -> None:
        name = f"{table.keys.name}.regions"
        found = touching if facing is None else [*touching, facing]
        met = set(self.magnet.tags[np.concatenate([side for one in found for side in (one.a, one.b)]) // 4].tolist())
        if not met:
            table.require_two_regions()
        lonely = [tag for tag in table.tags if tag not in met]
        later = self.tables[self.tables.index(table) + 1 :]
        wider = (other for other in later if set(table.tags) <= set(other.tags))
        if table.with_itself:
            wider = (other for other in wider if other.with_itself)
        alone = len(table.tags) == 1 and not table.with_itself
        if overruled := next((other for other in wider if not alone or other.within_regions), None):
            raise InputError(f"{name}: {overruled.keys.name} comes later and overrules all of it. Put that one first.")
        lonely = [tag for tag in lonely if not met or not any(tag in other.tags for other in later)]
        if lonely and not (table.everywhere and met):
            region = self.magnet.regions[lonely[0]]
            if facing is not None:
                reach = pretty(_GAP if table.max_gap is None else table.max_gap, "m")
                others = "no other layer or copy of itself" if table.with_itself else "none of the others"
                raise InputError(f"{name}: '{region}' faces {others} within {reach}. Give a larger max_gap.")
            way = "give max_gap" if table.coupled else "give J1; regions that lie apart have no exchange to cut"
            raise InputError(f"{name}: '{region}' shares no face with the others. To couple across a spacer, {way}.")
        if table.weakened and not any(len(one.a) for one in touching):
            raise InputError(f"{table.keys.name}.exchange: these regions lie apart and have none. Use J1 alone.")

    def _points(self, table: Interface, found: Overlaps, A: Floats, with_J: bool, touching: bool) -> Links:
        """A quadrature point at each corner of the overlaps, with the table's J1 and J2 and its weakened exchange."""
        mesh = self.mesh
        middle = np.einsum("ij,ijk->ik", found.areas, found.on_a) / found.areas.sum(axis=1, keepdims=True)
        centres = np.einsum("ij,ijk->ik", middle, mesh.positions[topology.side_nodes(mesh.cells, found.a)])
        J1, J2 = (table.keys.scalar(key, "J/m^2", centres) * with_J for key in ("J1", "J2"))
        if touching and table.weakened and table.thickness:
            # A slab of stiffness s A in place of A yields more than the bulk by thickness (1/s − 1)/(2A).
            first, second = A[found.a // 4], A[found.b // 4]
            mean = 2 * first * second / np.where(first + second > 0, first + second, 1.0)
            J1 = J1 + 2 * mean * table.exchange / ((1 - table.exchange) * table.thickness)
        polygon, areas, a, b = corner_rule(mesh.cells, len(mesh.points), found)
        return Links(a, b, J1[polygon] * areas, J2[polygon] * areas, found.shifts[polygon] * period_of(mesh))


def _merged(links: Links) -> Links:
    """The links with the points that join the same two nodes, across the same periods, made one."""
    a, b = links.a, links.b
    a.eliminate_zeros()
    b.eliminate_zeros()
    nodal = (np.diff(a.indptr) == 1) & (np.diff(b.indptr) == 1)
    pair = a.indices[a.indptr[:-1]] * np.int64(a.shape[1]) + b.indices[b.indptr[:-1]]
    if links.offsets.any():
        offsets, which = np.unique(links.offsets + 0.0, axis=0, return_inverse=True)
        pair = pair * len(offsets) + which.ravel()
    _, kept, point = np.unique(np.where(nodal, pair, -1 - np.arange(len(pair))), return_index=True, return_inverse=True)
    J1, J2 = (np.bincount(point, J).astype(float) for J in (links.J1, links.J2))
    return Links(a[kept], b[kept], J1, J2, links.offsets[kept])
