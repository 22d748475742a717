"""For the child process of `mesher`: builds one body in Gmsh, and meshes it.

Lengths are in cell sizes, so Gmsh's absolute tolerances suit every unit. Each body returns the name of each of its
volumes; a flat outline has none.
"""

from itertools import pairwise
from typing import Any

import gmsh
import numpy as np

from femllg.mesh.shapes.gmsh_ends import Ends, imprinted, tie
from femllg.mesh.shapes.mesher import FILE

SEGMENTS = 32  # edges round a full circle, at least
GROWTH = 0.25  # of the length of the edges along a sector's straight sides, over the distance from a tight bend

gmsh.initialize(readConfigFiles=False, interruptible=False)
_OPTIONS = {"General.Terminal": 0, "General.NumThreads": 1, "Mesh.MeshSizeMax": 1, "Mesh.MeshSizeFromPoints": 0}
for _name, _value in (_OPTIONS | {"Mesh.MeshSizeFromCurvature": SEGMENTS}).items():
    gmsh.option.setNumber(_name, _value)
model, occ, geo = gmsh.model, gmsh.model.occ, gmsh.model.geo


def outline(half_widths: list[float], rounded: bool, hole: float, sector: bool) -> dict[int, str]:
    """The sector that `mirrors` describes, or else the whole outline."""
    a, b = half_widths
    if not rounded:
        face = occ.addRectangle(-a, -b, 0, 2 * a, 2 * b)
    else:
        face = occ.addDisk(0, 0, 0, max(a, b), min(a, b), zAxis=[0, 0, 1], xAxis=[1, 0, 0] if a >= b else [0, 1, 0])
        if hole:
            face = occ.cut([(2, face)], [(2, occ.addDisk(0, 0, 0, hole, hole))])[0][0][1]
    if sector:
        reach = 2 * max(a, b)
        corners = [(0, 0), (reach, 0), (reach, reach)] + ([] if a == b else [(0, reach)])
        points = [occ.addPoint(x, y, 0) for x, y in corners]
        loop = occ.addCurveLoop([occ.addLine(*ends) for ends in pairwise([*points, points[0]])])
        occ.intersect([(2, face)], [(2, occ.addPlaneSurface([loop]))])
    occ.synchronize()
    if sector:
        mesh_graded_curves()
    return {}


def ellipsoid(radii: list[float], sector: bool) -> dict[int, str]:
    """The sector that `mirrors` describes, or else the whole body."""
    gmsh.option.setNumber("Mesh.MeshSizeMin", min(1, 2 * np.pi * min(radii) / SEGMENTS))  # or a sharp rim runs away
    octant = {"angle1": 0, "angle3": np.pi / 2} if sector else {}
    ball = occ.addSphere(0, 0, 0, radii[0], **octant)
    if len(set(radii)) > 1:
        occ.dilate([(3, ball)], 0, 0, 0, *(radius / radii[0] for radius in radii))
    occ.synchronize()
    if sector:
        mesh_graded_curves()
    return {ball: "ellipsoid" if len(set(radii)) > 1 else "sphere"}


def mesh_graded_curves() -> None:
    """Left alone, a sector's straight sides would have long edges right up to the short ones of a curve."""
    bends = []
    for _, curve in model.getEntities(1):
        for end in np.ravel(model.getParametrizationBounds(1, curve)):
            if 0 < (curvature := model.getCurvature(1, curve, [end])[0]) < np.inf:
                bends.append([*model.getValue(1, curve, [end]), 2 * np.pi / SEGMENTS / curvature])
    table = np.reshape(bends, (-1, 4))

    def size(dimension: int, tag: int, x: float, y: float, z: float, proposed: float) -> float:
        return (table[:, 3] + GROWTH * np.linalg.norm(table[:, :3] - (x, y, z), axis=1)).min(initial=proposed)

    model.mesh.setSizeCallback(size)
    model.mesh.generate(1)
    model.mesh.removeSizeCallback()


def step(cell_size: float, most_cubes: float, axes: list[int], pitches: list[float] | None) -> dict[int, str]:
    """`cell_size` is in millimetres. The solids repeat along the `axes`, by default without a gap."""
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.option.setNumber("Geometry.OCCScaling", 1 / cell_size)
    # Left alone, every small fillet would be given a full circle's edges and pass their size on to its neighbours.
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.25)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    solids = [entity for entity in occ.importShapes(FILE) if entity[0] == 3]
    occ.synchronize()
    if not solids:
        raise ValueError("the file holds no solid")
    if sum(abs(occ.getMass(*entity)) for dimension in (2, 3) for entity in occ.getEntities(dimension)) > most_cubes:
        raise ValueError("at this cell size it has more cells than fit in memory")
    labels = [model.getEntityName(*solid).rpartition("/")[2].strip() for solid in solids]
    named = len(set(labels)) == len(labels) and all(label and "Open CASCADE" not in label for label in labels)
    pieces = occ.fragment(solids, [])[1] if len(solids) > 1 else [solids]  # so that solids that touch share nodes
    occ.synchronize()
    names = {tag: labels[k] if named else f"solid{k + 1}" for k, own in enumerate(pieces) for _, tag in own}
    cell = [ends for axis in axes if (ends := Ends.of_model(axis, pitches[axis] if pitches else None))]
    volumes = imprinted(list(names), cell)
    tie(cell)
    return dict(zip(volumes, names.values(), strict=True))


def shells(
    points: list[Any], triangles: list[Any], shell_of_point: list[int], solids: list[list[int]]
) -> dict[int, str]:
    """Each solid lists its outer shell and then its cavities. Their surfaces are meshed anew."""
    whole = model.addDiscreteEntity(2)
    model.mesh.addNodes(2, whole, np.arange(1, len(points) + 1), np.ravel(points))
    model.mesh.addElementsByType(whole, 2, [], np.ravel(triangles) + 1)
    model.mesh.classifySurfaces(np.radians(40), True, True, np.radians(40))
    patches: dict[int, list[int]] = {}
    for _, patch in model.getEntities(2):
        if len(nodes := model.mesh.getElementsByType(2, patch)[1]):
            patches.setdefault(shell_of_point[int(nodes[0]) - 1], []).append(patch)
    model.mesh.createGeometry()
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 0)  # facets have none
    volumes = [geo.addVolume([geo.addSurfaceLoop(patches[shell]) for shell in solid]) for solid in solids]
    geo.synchronize()
    return {volume: f"solid{k}" for k, volume in enumerate(volumes, 1)}


def polyhedra(
    points: list[Any], grains: list[list[list[int]]], numbers: list[int], box: list[float] | None, ends: list[Any]
) -> dict[int, str]:
    """Grains as faces of point indices. If they do not fill the `box`, the rest of it is the boundary phase.

    The pieces of a grain that wraps round the `ends` of a periodic box have the same one of the `numbers`.
    """
    kernel = occ if box else geo
    tags = {point: kernel.addPoint(*points[point]) for point in sorted({p for g in grains for f in g for p in f})}
    lines: dict[tuple[int, int], int] = {}
    faces: dict[frozenset[int], int] = {}

    def line(start: int, end: int) -> int:
        if (start, end) not in lines:
            lines[start, end] = kernel.addLine(tags[start], tags[end])
            lines[end, start] = lines[start, end] * (1 if box else -1)
        return lines[start, end]

    def face(corners: list[int]) -> int:
        if frozenset(corners) not in faces:
            loop = kernel.addCurveLoop([line(*ends) for ends in pairwise([*corners, corners[0]])])
            faces[frozenset(corners)] = kernel.addPlaneSurface([loop])
        return faces[frozenset(corners)]

    volumes = [kernel.addVolume([kernel.addSurfaceLoop([face(corners) for corners in grain])]) for grain in grains]
    names = {volume: f"grain{k}" for k, volume in zip(numbers, volumes, strict=True)}
    if box:
        *own, whole = occ.fragment([(3, volume) for volume in volumes], [(3, occ.addBox(0, 0, 0, *box))])[1]
        names = {tag: f"grain{k}" for k, pieces in zip(numbers, own, strict=True) for _, tag in pieces}
        names |= {tag: "boundary" for _, tag in whole if tag not in names}
    kernel.synchronize()
    tie([Ends(*own) for own in ends], curved=bool(box))
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)  # or every short edge would refine its surroundings
    return names


def main(body: str, arguments: dict[str, Any]) -> dict[str, Any]:
    names = globals()[body](**arguments)
    model.mesh.generate(3 if names else 2)
    ids, coordinates, _ = model.mesh.getNodes()
    blocks = [model.mesh.getElementsByType(4, volume)[1].reshape(-1, 4) for volume in names]
    if not all(map(len, blocks)):
        raise ValueError("a volume got no cells")
    cells = np.concatenate(blocks) if names else model.mesh.getElementsByType(2)[1].reshape(-1, 3)
    used, cells = np.unique(cells, return_inverse=True)
    order = np.argsort(ids)
    labels = list(dict.fromkeys(names.values()))
    return {
        "points": coordinates.reshape(-1, 3)[order[np.searchsorted(ids[order], used)]],
        "cells": cells.reshape(-1, 4 if names else 3),
        "tags": np.repeat([labels.index(name) + 1 for name in names.values()], [len(block) for block in blocks]),
        "names": np.array(labels, str),
    }
