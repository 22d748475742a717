"""What Gmsh does for a sample of parts, in the child process. Each group is a model of its own."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from femllg.mesh.shapes.gmsh_ends import Ends, imprinted, tie
from femllg.mesh.shapes.gmsh_script import SEGMENTS, geo, gmsh, mesh_graded_curves, model, occ
from femllg.mesh.shapes.parts import occ as solids
from femllg.mesh.shapes.parts.painting import paint
from femllg.numerics.arrays import Bools, Floats, Ints

Arrays = dict[str, Any]
_ROUND_A_CELL = {2: [0, 2, 3, 1], 3: [0, 4, 6, 2, 1, 5, 7, 3]}  # Gmsh's order of the corners of a square and a cube
_LOST = 1e-2  # of the volume: more than OpenCASCADE's quadrature explains


def main(body: str, arguments: dict[str, Any]) -> Arrays:
    """The arrays of each job, under its number. Nothing is meshed if one of the `unseen` parts is empty."""
    found: Arrays = {}
    meshers: list[Callable[[], Arrays]] = []
    unseen = set(arguments["unseen"])
    for number, job in enumerate(arguments["jobs"]):
        model.add(str(number))
        if "faces" in job:
            meshers.append(partial(_triangles, **job))
        else:
            volumes, owners, acted = _pieces(job)
            found |= {f"{number}.owners": owners, f"{number}.acted": acted}
            unseen -= {part for copy in np.flatnonzero(acted) for part in job["parts"][copy]}
            meshers.append(partial(_tetrahedra, job, volumes, owners))
    for number, mesher in enumerate([] if unseen else meshers):
        model.setCurrent(str(number))
        found |= {f"{number}.{name}": array for name, array in mesher().items()}
    return found


def _triangles(faces: list[Any], corners: list[Any], sizes: list[Any]) -> Arrays:
    """For each face, its inner nodes and its triangles. These count first the given nodes of its rim."""
    built = []
    for face in faces:
        points = [geo.addPoint(x, y, 0) for x, y in face["points"]]
        loops = [[geo.addLine(points[a], points[b]) for a, b in pairwise([*loop, loop[0]])] for loop in face["loops"]]
        for line in np.concatenate(loops):
            geo.mesh.setTransfiniteCurve(line, 2)
        built.append((geo.addPlaneSurface([geo.addCurveLoop(loop) for loop in loops]), points))
    geo.synchronize()
    _set_options(MeshSizeExtendFromBoundary=0, MeshSizeFromCurvature=0, MeshSizeMin=0)
    _set_sizes("SurfacesList", {tag: face["size"] for (tag, _), face in zip(built, faces, strict=True)}, corners, sizes)
    model.mesh.generate(2)
    found = {}
    for number, (surface, points) in enumerate(built):
        inner, coordinates, _ = model.mesh.getNodes(2, surface)
        ids = np.concatenate([*(model.mesh.getNodes(0, point)[0] for point in points), inner])
        cells = model.mesh.getElementsByType(2, surface)[1]
        if not len(cells) or not np.isin(cells, ids).all():
            raise ValueError("an area got no cells")
        found[f"{number}.points"] = coordinates.reshape(-1, 3)[:, :2]
        found[f"{number}.cells"] = _rows(ids, cells).reshape(-1, 3)
    return found


def _pieces(job: dict[str, Any]) -> tuple[list[int], Ints, Bools]:
    """The volumes to mesh, the copy that fills each in each mirror image (images, volumes), and which copies act."""
    images = {int(axis): np.array(copies) for axis, copies in job["images"].items()}
    lumps = np.array(job["lumps"])
    built = [
        _fused([_placed(**job["bodies"][copy]) for copy in np.flatnonzero(lumps == lump)]) for lump in np.unique(lumps)
    ]
    if images:
        low = np.array([0 if axis in images else -job["reach"] for axis in range(3)])
        *pieces, sector = _fragments([*built, [occ.addBox(*low, *job["reach"] - low)]])
        pieces = [np.intersect1d(own, sector) for own in pieces]
    else:
        pieces = _fragments(built)
    volumes = np.unique(np.concatenate(pieces))
    inside = [np.searchsorted(volumes, own) for own in pieces]
    painted = []
    for mirrored in product((False, True), repeat=len(images)):
        original = np.arange(len(lumps))
        for image in np.array(list(images.values()))[list(mirrored)]:
            original = image[original]
        painted.append(paint(job["copies"], [inside[lump] for lump in lumps[original]], (len(volumes),)))
    owners, acted = map(np.array, zip(*painted, strict=True))
    filled = (owners >= 0).any(axis=0)
    occ.remove([solid for solid in occ.getEntities(3) if solid[1] not in volumes[filled]], recursive=True)
    for dimension in (2, 1, 0):  # what was only scaffolding; OpenCASCADE keeps all that a volume needs
        occ.remove(occ.getEntities(dimension), recursive=True)
    occ.synchronize()
    cell = [Ends(*ends) for ends in job["ends"]]
    kept = imprinted(volumes[filled].tolist(), cell)
    tie(cell)
    return kept, owners[:, filled], np.isin(lumps, lumps[acted.any(axis=0)])


def _placed(kind: str, lengths: dict[str, Any], turn: list[float], shift: list[float]) -> int:
    volume = getattr(solids, kind)(**lengths)
    if angle := np.linalg.norm(turn):
        occ.rotate([(3, volume)], 0, 0, 0, *turn, angle)
    occ.translate([(3, volume)], *shift)
    return int(volume)


def _fused(volumes: list[int]) -> list[int]:
    """Their union, without the faces between them. Its volume is checked against that of their fragments."""
    if len(volumes) == 1:
        return volumes
    first, *others = [(3, volume) for volume in volumes]
    pieces = _fragments([[occ.copy([solid])[0][1]] for solid in (first, *others)])
    whole = np.unique(np.concatenate(pieces)).tolist()
    mass = _mass(whole)
    occ.remove([(3, tag) for tag in whole], recursive=True)
    fused = [tag for _, tag in occ.fuse([first], others)[0]]
    if abs(_mass(fused) - mass) > _LOST * mass:
        raise ValueError("its parts could not be joined")
    return fused


def _fragments(bodies: list[list[int]]) -> list[Ints]:
    """The pieces into which bodies cut each other, for each of them. OpenCASCADE can lose one without a word."""
    if len(bodies) == 1:
        return [np.array(bodies[0])]
    masses = list(map(_mass, bodies))
    split = iter(occ.fragment([(3, volume) for body in bodies for volume in body], [])[1])
    pieces = [[tag for _ in body for _, tag in next(split)] for body in bodies]
    if not np.allclose(list(map(_mass, pieces)), masses, rtol=_LOST, atol=0):
        raise ValueError("its parts could not be joined")
    return list(map(np.array, pieces))


def _mass(volumes: list[int]) -> float:
    return sum(abs(occ.getMass(3, volume)) for volume in volumes)


def _tetrahedra(job: dict[str, Any], volumes: list[int], owners: Ints) -> Arrays:
    if not volumes:
        return {}
    _set_options(MeshSizeExtendFromBoundary=1, MeshSizeFromCurvature=SEGMENTS, MeshSizeMin=job["finest"])
    cell_sizes = np.append(job["cell_sizes"], np.inf)[owners].min(axis=0)
    _set_sizes("VolumesList", dict(zip(volumes, cell_sizes, strict=True)), job["corners"], job["sizes"])
    mesh_graded_curves()
    model.mesh.generate(3)
    ids, coordinates, _ = model.mesh.getNodes()
    blocks = [model.mesh.getElementsByType(4, volume)[1] for volume in volumes]
    if not all(map(len, blocks)):
        raise ValueError("a volume got no cells")
    return {
        "points": coordinates.reshape(-1, 3),
        "cells": _rows(ids, np.concatenate(blocks)).reshape(-1, 4),
        "pieces": np.repeat(np.arange(len(blocks)), [len(block) // 4 for block in blocks]),
    }


def _set_sizes(entities: str, cell_sizes: dict[int, float], corners: list[Any], sizes: list[Any]) -> None:
    """Each entity's own size, or the background's where that is smaller."""
    field = model.mesh.field
    fields = []
    for size in sorted(set(cell_sizes.values())):
        fields.append(field.add("Constant"))
        field.setNumber(fields[-1], "VIn", size)
        field.setNumbers(fields[-1], entities, [tag for tag in cell_sizes if cell_sizes[tag] == size])
    if sizes:
        fields.append(field.add("PostView"))
        field.setNumber(fields[-1], "ViewTag", _view(np.array(corners), np.array(sizes)))
        field.setNumber(fields[-1], "UseClosest", 0)
    smallest = field.add("Min")
    field.setNumbers(smallest, "FieldsList", fields)
    field.setAsBackgroundMesh(smallest)
    _set_options(MeshSizeMax=max(cell_sizes.values()))


def _view(corners: Floats, sizes: Floats) -> int:
    axes = corners.shape[2]
    order = _ROUND_A_CELL[axes]
    places = np.pad(corners[:, order], ((0, 0), (0, 0), (0, 3 - axes))).swapaxes(1, 2).reshape(len(sizes), -1)
    view = gmsh.view.add("sizes")
    gmsh.view.addListData(view, "SQ" if axes == 2 else "SH", len(sizes), np.hstack([places, sizes[:, order]]).ravel())
    return int(view)


def _set_options(**options: float) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def _rows(ids: Ints, wanted: Ints) -> Ints:
    order = np.argsort(ids)
    return order[np.searchsorted(ids[order], wanted)]
