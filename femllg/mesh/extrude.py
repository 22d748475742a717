"""A flat mesh of triangles and quadrilaterals, raised into prisms that stand on z = 0."""

from dataclasses import replace

import numpy as np

from femllg.errors import InputError
from femllg.mesh.limits import require_room
from femllg.mesh.raw import Block, Group, Raw
from femllg.mesh.repair import check_nodes
from femllg.mesh.split import distinct
from femllg.mesh.topology import row_keys
from femllg.mesh.upright import second_diagonal, turned
from femllg.numerics.arrays import Bools, Floats, Ints

_LEVEL = 1e-6  # of its extent: a mesh is flat if single precision explains its relief


def flat_axes(points: Floats, faces: list[Block]) -> Bools:
    """Whether the faces have no extent along x, y and z."""
    used = points[np.unique(np.concatenate([block.nodes.ravel() for block in faces]))]
    return np.ptp(used, axis=0) <= _LEVEL * np.ptp(used, axis=0).max()


def plan(raw: Raw, faces: list[Block]) -> tuple[Raw, list[Block]]:
    """The groups and names that give a 2-D mesh its regions, as they do for solids, and its cells, each once."""
    for block in faces:
        check_nodes(raw.points, block.nodes)
    if not flat_axes(raw.points, faces)[2]:
        raise InputError("thickness extrudes a flat mesh along z, but this one does not lie in a plane of constant z")
    names = {tag: name for name, tags in sorted(raw.surface_sets.items(), key=lambda s: -len(s[1])) for tag in tags}
    marks = Raw(raw.format, groups=list(raw.groups), warnings=raw.warnings)
    marks.region_names = names | raw.surface_names
    cells, listings = [], []
    for kind in dict.fromkeys(block.kind for block in faces):
        same = [block for block in faces if block.kind == kind]
        nodes = np.concatenate([block.nodes for block in same])
        ids = np.concatenate([block.ids for block in same])
        tags = np.concatenate([np.zeros_like(block.ids) if block.tags is None else block.tags for block in same])
        _, first, twin = np.unique(row_keys(nodes), return_index=True, return_inverse=True)
        listings.append((ids[first[twin]], tags))
        kept = np.sort(first)
        cells.append(Block(kind, nodes[kept], tags[kept], ids[kept]))
    ids, tags = map(np.concatenate, zip(*listings, strict=True))
    if len(ids) > sum(len(block.ids) for block in cells) and not raw.groups:  # a face is listed for each of its groups
        marks.groups = [Group(tag, marks.region_names.get(tag), ids[tags == tag]) for tag in np.unique(tags).tolist()]
    return marks, cells


def extruded(raw: Raw, cells: list[Block], thickness: float) -> tuple[Raw, Block]:
    """The nodes with their fields, and the prisms, in as many layers as make them about as high as they are wide."""
    triangles, tags, ids = map(np.concatenate, zip(*(_triangles(raw.points, block) for block in cells), strict=True))
    edges = raw.points[triangles] - raw.points[np.roll(triangles, 1, axis=1)]
    layers = max(float(np.rint(thickness / np.median(np.linalg.norm(edges, axis=2)))), 1.0)
    require_room(3 * len(triangles) * layers, "thickness")
    levels = np.arange(int(layers) + 1)
    # Prisms are cut from their lowest node, so with the even levels first each layer is the mirror image of the next.
    order = np.argsort(levels % 2, kind="stable")
    first = np.argsort(order) * len(raw.points)  # the first node of each level
    heights = np.linspace(0, thickness, len(levels))[order].repeat(len(raw.points))
    points = np.column_stack([np.tile(raw.points[:, :2], (len(levels), 1)), heights])
    fields = {name: np.concatenate([values] * len(levels)) for name, values in raw.point_data.items()}
    solid = replace(raw, points=points, point_data=fields, groups=[], side_sets=[])
    prisms = np.concatenate([triangles + first[:-1, None, None], triangles + first[1:, None, None]], axis=2)
    return solid, Block("wedge", prisms.reshape(-1, 6), np.tile(tags, int(layers)), np.tile(ids, int(layers)))


def _triangles(points: Floats, block: Block) -> tuple[Ints, Ints, Ints]:
    """The triangles with their tags and ids. A quadrilateral is cut along the shorter diagonal that lies inside it."""
    tags = np.asarray(block.tags)
    if block.kind == "triangle":
        return block.nodes, tags, block.ids
    quads = turned(block.nodes, second_diagonal(points[block.nodes, :2]).astype(int))
    triangles = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    proper = distinct(triangles)  # a quadrilateral that names a node twice is a triangle
    return triangles[proper], tags.repeat(2)[proper], block.ids.repeat(2)[proper]
