"""How the bodies of a mesh lie to each other: apart, in contact without common nodes, or overlapping."""

from collections.abc import Mapping

import numpy as np

from femllg.errors import InputError
from femllg.mesh import contact, geometry, topology
from femllg.mesh.facing import Overlaps, joined
from femllg.mesh.overlap import overlapping_cells
from femllg.mesh.repair import COINCIDENT, count, folded, listed, place, senses, weld
from femllg.mesh.skin import Skin
from femllg.numerics.arrays import Floats, Ints

TOUCHING = "bodies touch without sharing their nodes"  # how the warning begins
_TANGLE = 20  # so few cells that are folded over their neighbours are a flaw in a body, and not a second body


class Bodies:
    """The bodies of positively oriented cells. Lengths, such as the `shortest` edge, are in the unit of `points`.

    One body with no crack costs a pass over its outer faces. Faces that match are paired by their nodes, and only the
    others are sought by position.
    """

    def __init__(self, points: Floats, cells: Ints, tags: Ints, sides: topology.Sides, shortest: float) -> None:
        self.points = points
        self.cells = cells
        self.tags = tags
        outer, inner = self._unfolded(sides)
        faces = topology.side_nodes(cells, outer)
        self.same_place = weld(points, np.unique(faces), COINCIDENT * shortest)
        self.coincident = np.flatnonzero(np.bincount(self.same_place)[self.same_place] > 1)
        alike = self._alike(outer) if len(self.coincident) else np.zeros((0, 2), int)
        first, second = (senses(self.same_place[topology.side_nodes(cells, some)]) for some in alike.T)
        self.doubled = alike[first == second]
        self.twins = alike[first != second]
        inner = np.concatenate([inner, self.twins]) if len(self.twins) else inner
        self.skin = Skin(points, cells, outer[~np.isin(outer, self.twins)], inner, self.same_place)

    def _unfolded(self, sides: topology.Sides) -> tuple[Ints, Ints]:
        """The outer and inner sides, with a face between two bodies on the same side of it taken as outer."""
        wrong = folded(self.cells, sides.inner)
        if not wrong.any():
            return sides.outer, sides.inner
        piece = topology.components(sides.inner[~wrong] // 4, len(self.cells))[1]
        first, second = piece[sides.inner // 4].T
        sizes = np.bincount(piece)
        wrong &= (first != second) & (np.minimum(sizes[first], sizes[second]) >= _TANGLE) | (not len(sides.outer))
        return np.union1d(sides.outer, sides.inner[wrong]), sides.inner[~wrong]

    def _alike(self, outer: Ints) -> Ints:
        """The pairs (k, 2) of outer sides on the same three places, unless a third is there too."""
        keys = topology.row_keys(self.same_place[topology.side_nodes(self.cells, outer)])
        order = np.argsort(keys, kind="stable")
        _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        return outer[order[starts[counts == 2, None] + np.arange(2)]]

    def require_apart(self, regions: Mapping[int, str]) -> None:
        found = self.doubled[0] // 4 if len(self.doubled) else overlapping_cells(self.skin)
        if found is not None:
            first, second = (self._name(cell, regions) for cell in np.sort(found))
            centre = geometry.centroids(self.points, self.cells[found]).mean(axis=0)
            raise InputError(
                f"bodies overlap near {place(centre)}: {first}, and {second}. That space would count twice. Remove a "
                "body that is there twice, or cut them against each other (in Gmsh, BooleanFragments) and mesh again"
            )

    def _name(self, cell: int, regions: Mapping[int, str]) -> str:
        own = self.skin.pieces == self.skin.pieces[cell]
        nodes = self.points[np.unique(self.cells[own])]
        extent = f"from {place(nodes.min(axis=0))} to {place(nodes.max(axis=0))}"
        return f"the body of region {regions[int(self.tags[cell])]!r}, {count(int(own.sum()), 'cell')} {extent}"

    def contacts(self) -> Overlaps:
        """Where sides of cells lie on each other, but m is free to differ between them."""
        found = contact.unmatched(self.skin, np.union1d(self.skin.cracked, self._closed_rings()))
        found = joined([contact.matching(self.points, self.cells, self.twins, self.same_place), found])
        return found.where(~contact.stitched(self.cells, found))

    def _closed_rings(self) -> Ints:
        """The pieces with two nodes at one place and no matching faces, as where the ends of a split ring meet."""
        if len(self.twins) or not len(self.coincident):
            return np.zeros(0, int)
        piece = np.zeros(len(self.points), int)
        piece[self.cells] = self.skin.pieces[:, None]
        copies = self.coincident[self.same_place[self.coincident] != self.coincident]
        return piece[copies][piece[copies] == piece[self.same_place[copies]]]

    def warnings(self, contacts: Overlaps, regions: Mapping[int, str], unit: str) -> list[str]:
        """What to say of contacts that nothing couples."""
        if not len(contacts.a):
            return []
        tags, region = np.unique(self.tags[np.stack([contacts.a, contacts.b]) // 4], return_inverse=True)
        keys, pair = np.unique(topology.row_keys(region.reshape(2, -1).T), return_inverse=True)
        pairs = tags[np.stack(np.divmod(keys, len(tags)))]
        areas = np.bincount(pair, contacts.areas.sum(axis=1))
        between = [
            f"within {regions[a]!r}" if a == b else f"between {regions[a]!r} and {regions[b]!r}"
            for a, b in pairs[:, np.argsort(-areas, kind="stable")].T.tolist()
        ]
        first, second = (regions[tag] for tag in pairs[:, 0].tolist())
        named = f'["{first}", "{second}"]' if len(areas) == 1 and first != second else '"all"'
        way = f"add an [[interface]] with regions = {named} and exchange = 1"
        if contact.stitched(self.same_place[self.cells], contacts).all():
            way = f"weld them with mesh.merge = true, or {way}"
        area = f"{areas.sum():.6g} {unit}²" if unit else f"{areas.sum():.6g}"
        return [
            f"{TOUCHING}, over an area of {area} ({listed(between, 4)}), so exchange does not couple them. To couple "
            f"them, {way}; exchange = 0 there leaves them apart without this warning"
        ]


def check_bodies(bodies: Bodies, regions: Mapping[int, str], unit: str) -> list[str]:
    """Refuse bodies that overlap, and return the warnings on those that touch."""
    bodies.require_apart(regions)
    contacts = bodies.contacts()
    if len(bodies.coincident) and not len(contacts.a):
        return [
            f"{len(bodies.coincident)} coincident nodes, one at {place(bodies.points[bodies.coincident[0]])}: parts "
            "meet there in edges or corners, and are not coupled by exchange"
        ]
    return bodies.warnings(contacts, regions, unit)
