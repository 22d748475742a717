"""From what a reader found to a checked Mesh."""

import re
from collections import defaultdict
from itertools import combinations

import numpy as np

from femllg.errors import InputError
from femllg.mesh import extrude
from femllg.mesh.groups import regions_of_groups
from femllg.mesh.limits import require_room
from femllg.mesh.matching import lattice_ranks, rounding
from femllg.mesh.mesh import Mesh, checked
from femllg.mesh.raw import CORNERS, SOLIDS, Block, Index, Raw, require_length
from femllg.mesh.repair import COINCIDENT, check_nodes, count, weld
from femllg.mesh.scale import size_warnings
from femllg.mesh.split import Splitter
from femllg.numerics.arrays import Floats, Ints

Surface = tuple[int | None, str | None, Ints]  # tag, name, and triangles (k, 3) or quadrilaterals (k, 4)
_PIECES = {"tetra": 1, "pyramid": 2, "wedge": 3, "hexahedron": 6}


def build(
    raw: Raw,
    unit: str,
    scale: float,
    merge: bool = False,
    thickness: float | None = None,
    *,
    film: bool = False,
    bodies: bool = True,
    periodic: tuple[int, ...] = (),
) -> Mesh:
    """With an empty `unit` the size is not judged. A `thickness` extrudes a 2-D mesh.

    With `film`, upright cells are split so that they stay in columns. Without `bodies`, nothing is asked of how they
    lie to each other. Along the `periodic` axes, quadrilaterals at the two ends are split alike.
    """
    blocks = _by_kind(raw)
    if thickness is not None and blocks:
        if raw.has_solids:
            raise InputError("thickness is for a mesh of triangles or quadrilaterals, but this one has 3-D cells")
        cells, names = _with_regions(*extrude.plan(raw, blocks))
        raw, prisms = extrude.extruded(raw, cells, thickness)
        raw.region_names = names
        blocks = [prisms]
    solids = [block for block in blocks if block.kind in SOLIDS]
    if not solids:
        raise InputError(_without_volume(raw, blocks))
    require_room(sum(_PIECES[block.kind] * len(block.ids) for block in solids), "cells")
    for block in solids:
        check_nodes(raw.points, block.nodes)
    repairs = []
    if merge:  # before splitting, so that the two sides of a weld choose the same diagonals
        target = _weld(raw.points, solids)
        blocks = [block._replace(nodes=target[block.nodes]) for block in blocks]
        if welded := int((target != np.arange(len(target))).sum()):
            repairs.append(f"welded {count(welded, 'node')} to others at the same place")
    solids, names = _with_regions(raw, [block for block in blocks if block.kind in SOLIDS])
    fields = vector_fields(raw.point_data, len(raw.points))

    splitter = Splitter(np.column_stack([raw.points, *fields.values()]), solids, film, _ranks(raw, solids, periodic))
    pieces = [(block, *splitter.tetrahedra(block.kind, block.nodes)) for block in solids]
    others = [f"{len(block.ids)} of kind {block.kind}" for block in solids if block.kind != "tetra"]
    splitting = [f"split cells into tetrahedra: {', '.join(others)}"] if others else []
    faces = [block for block in blocks if block.kind not in SOLIDS]
    surfaces, surface_tags = _surfaces([*_face_sets(raw, faces), *_side_sets(raw, solids)], splitter)

    edges = np.cumsum([3] + [values.shape[1] for values in fields.values()])
    points, *columns = np.split(splitter.values, edges[:-1], axis=1)
    parts = checked(
        points,
        np.concatenate([cells for _, cells, _ in pieces]),
        np.concatenate([np.asarray(block.tags)[parent] for block, _, parent in pieces]),
        names,
        surfaces,
        dict(zip(fields, columns, strict=True)),
        labels=np.concatenate([block.ids[parent] for block, _, parent in pieces]),
        unit=unit if bodies else None,
    )
    # Splitting and turning the prisms of an extrusion is no news to the user.
    parts["repairs"] = repairs + (splitting + parts["repairs"] if thickness is None else [])
    parts["warnings"] += list(dict.fromkeys(raw.damage + raw.warnings)) + (
        size_warnings(parts["points"], unit, scale) if unit else []
    )
    if unit and raw.metres_per_unit and not np.isclose(raw.metres_per_unit / scale, 1):
        parts["warnings"].append(f'the file says that its unit is {raw.metres_per_unit:g} m, but unit = "{unit}"')
    return Mesh._from_parts(
        **parts,
        unit=unit,
        scale=scale,
        format=raw.format,
        surface_tags={tag: name for tag, name in surface_tags.items() if name in parts["surfaces"]},
        orientations={tag: axes for tag, axes in raw.orientations.items() if tag in parts["regions"]},
    )


def vector_fields(fields: dict[str, Floats], nodes: int) -> dict[str, Floats]:
    """Each field as (nodes, k), with three scalars such as M_x, M_y, M_z joined into the vector M."""
    fields = {
        name: np.asarray(values, float).reshape(nodes, -1)
        for name, values in fields.items()
        if nodes and len(values) == nodes and values.size and values.dtype.kind in "iuf"
    }
    for name in list(fields):
        if match := re.fullmatch(r"(.+?)([_. ]?)([xX])", name):
            parts = [match[1] + match[2] + letter for letter in ("xyz" if match[3] == "x" else "XYZ")]
            if match[1] not in fields and all(part in fields and fields[part].shape[1] == 1 for part in parts):
                fields[match[1]] = np.hstack([fields.pop(part) for part in parts])
    return fields


def _by_kind(raw: Raw) -> list[Block]:
    """The blocks joined by kind, with rows of `raw.points` in place of node numbers."""
    index = Index(raw.node_ids)
    again = np.flatnonzero(index.ids[1:] == index.ids[:-1])
    moved = again[(raw.points[index.order[again]] != raw.points[index.order[again + 1]]).any(axis=1)]
    if len(moved):
        raise InputError(f"node {index.ids[moved[0]]} is given twice, at two places. Renumber the nodes")
    gathered = defaultdict(list)
    for block in raw.blocks:
        gathered[block.kind, block.tags is None and block.kind not in SOLIDS].append(block)
    blocks = []
    for (kind, untagged), same in gathered.items():
        numbers, ids = np.concatenate([b.nodes for b in same]), np.concatenate([b.ids for b in same])
        nodes = index.find(numbers)
        if nodes.min() < 0:
            row, column = np.argwhere(nodes < 0)[0]
            raise InputError(f"element {ids[row]} uses node {numbers[row, column]}, which the file does not hold")
        tags = np.concatenate([np.zeros_like(b.ids) if b.tags is None else b.tags for b in same])
        blocks.append(Block(kind, nodes, None if untagged else tags, ids))
    return blocks


def _without_volume(raw: Raw, blocks: list[Block]) -> str:
    faces = count(sum(len(block.ids) for block in blocks), "face")
    if not blocks:
        return "it holds no 3-D cells and no faces. Mesh the volume before saving (in Gmsh, -3)"
    flat = extrude.flat_axes(raw.points, blocks)
    if flat.any():
        turn = "" if flat[2] else "Turn it into the x-y plane. "
        return f"it is a 2-D mesh of {faces}, with no 3-D cells. {turn}Give thickness to have it extruded along z"
    return (
        f"it holds only a surface of {faces}, with no 3-D cells. Mesh the volume (in Gmsh, -3, with the volume in a "
        "Physical Volume if there are physical groups)"
    )


def _weld(points: Floats, solids: list[Block]) -> Ints:
    """The node that stands for each node: the first of those at its place."""
    return weld(points, _used(solids), COINCIDENT * _shortest(points, solids))


def _ranks(raw: Raw, solids: list[Block], periodic: tuple[int, ...]) -> Ints:
    """The order of the nodes that decides how cells are split."""
    ranks = np.arange(len(raw.points))
    if periodic and any(block.kind != "tetra" for block in solids):
        used = _used(solids)
        slack = rounding(raw.points[used], _shortest(raw.points, solids))
        ranks[used] = lattice_ranks(raw.points[used], used, list(periodic), slack)
    return ranks


def _used(solids: list[Block]) -> Ints:
    return np.unique(np.concatenate([block.nodes.ravel() for block in solids]))


def _shortest(points: Floats, solids: list[Block]) -> float:
    shortest = np.inf
    for block in solids:
        for start, end in combinations(block.nodes.T, 2):
            lengths = np.linalg.norm(points[start] - points[end], axis=1)
            shortest = min(shortest, lengths[lengths > 0].min(initial=np.inf))
    return shortest


def _with_regions(raw: Raw, solids: list[Block]) -> tuple[list[Block], dict[int, str]]:
    found = regions_of_groups(raw, np.concatenate([block.ids for block in solids])) if raw.groups else None
    if found is None:
        return solids, raw.region_names
    tags = np.split(found[0], np.cumsum([len(block.ids) for block in solids])[:-1])
    return [block._replace(tags=own) for block, own in zip(solids, tags, strict=True)], found[1]


def _face_sets(raw: Raw, faces: list[Block]) -> list[Surface]:
    found: list[Surface] = []
    spare: list[Surface] = []
    own_name, joint_names = _names_of_tags(raw)
    for block in faces:
        if block.tags is not None:
            order = np.argsort(block.tags, kind="stable")
            tags, starts = np.unique(block.tags[order], return_index=True)
            for tag, rows in zip(tags.tolist(), np.split(order, starts[1:]), strict=True):
                found.append((tag, own_name.get(tag), block.nodes[rows]))
                found += [(None, name, block.nodes[rows]) for name in joint_names.get(tag, ())]
        index = Index(block.ids)
        for group in raw.groups:
            members = index.find(group.ids)
            (spare if group.fallback else found).append((group.tag, group.name, block.nodes[members[members >= 0]]))
    return found if any(len(nodes) for _, _, nodes in found) else spare


def _names_of_tags(raw: Raw) -> tuple[dict[int, str], dict[int, list[str]]]:
    """The name that means just the faces of a tag, and the names of the other surfaces that hold them."""
    sets = defaultdict(list, {name: list(tags) for name, tags in raw.surface_sets.items()})
    for tag, name in raw.surface_names.items():
        if name:
            sets[name].append(tag)
    own, joint = {}, defaultdict(list)
    for name, tags in sets.items():
        for tag in tags:
            if len(tags) == 1 and tag not in own:
                own[tag] = name
            else:
                joint[tag].append(name)
    return own, joint


def _side_sets(raw: Raw, solids: list[Block]) -> list[Surface]:
    found: list[Surface] = []
    for block in solids if raw.side_sets else []:
        index = Index(block.ids)
        for tag, name, ids, sides, table in raw.side_sets:
            require_length(len(sides), len(ids), f"the list of sides of the surface {name or tag}", "elements")
            rows = index.find(ids)
            if len(odd := sides[(rows >= 0) & ((sides < 1) | (sides > len(table[block.kind])))]):
                raw.warnings.append(f"the surface {name or tag} names side {odd[0]} of a {block.kind}, which has none")
            for side, corners in enumerate(table[block.kind], 1):
                found.append((tag, name, block.nodes[rows[(rows >= 0) & (sides == side)]][:, corners]))
    return found


def _surfaces(found: list[Surface], splitter: Splitter) -> tuple[dict[str, Ints], dict[int, str]]:
    triangles, tags = defaultdict(list), {}
    for tag, name, faces in found:
        if len(faces):
            name = name or str(tag)
            triangles[name].append(faces if faces.shape[1] == CORNERS["triangle"] else splitter.triangles(faces)[0])
            if tag is not None:
                tags[tag] = name
    return {name: np.concatenate(parts) for name, parts in triangles.items()}, tags
