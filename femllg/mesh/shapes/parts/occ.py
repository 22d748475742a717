"""The solids of parts in Gmsh's OpenCASCADE kernel, for the child process. Each function returns its volume's tag."""

import math
from itertools import product
from typing import Any

import numpy as np

from femllg.mesh.shapes.gmsh_script import model, occ

# Round bodies are turned so that the seams of their surfaces lie on no mirror plane, and in no sector that is meshed.
_SEAM = math.radians(217)
_SECTIONS_PER_TURN = 24  # of a helix, whose volume is then right to 1e-4


def ellipsoid(radii: list[float], askew: bool = False) -> int:
    """`askew` puts the poles of its surface where no other face is likely to pass."""
    # Gmsh fails on a needle unless the poles of its surface are at the tips.
    longest = 2 if radii[2] == max(radii) else int(np.argmax(radii))
    ball = _seam_away(occ.addSphere(0, 0, 0, radii[0]))
    if askew:
        occ.rotate([(3, ball)], 0, 0, 0, 3, -2, 1, 1)
    elif longest != 2:
        occ.rotate([(3, ball)], 0, 0, 0, 1, 1, 1, 2 * math.pi / 3 * (1 + longest))
    if len(set(radii)) > 1:
        occ.dilate([(3, ball)], 0, 0, 0, *(radius / radii[0] for radius in radii))
    return ball


def cylinder(radii: list[float], hole: float, height: float) -> int:
    a, b = radii
    if a != b:
        long_axis = [-1, 0, 0] if a > b else [0, -1, 0]
        return _raised(occ.addDisk(0, 0, 0, max(a, b), min(a, b), zAxis=[0, 0, 1], xAxis=long_axis), height)
    loops = [occ.addCurveLoop([occ.addCircle(0, 0, 0, radius)]) for radius in (a, hole) if radius]
    return _seam_away(_raised(occ.addPlaneSurface(loops), height))


def prism(loops: list[Any], height: float) -> int:
    outer, *holes = ([(2, _face([np.insert(run, 2, 0, axis=1) for run in loop]))] for loop in loops)
    for hole in holes:
        outer = occ.cut(outer, hole)[0]
    return _raised(outer[0][1], height)


def revolution(profile: list[Any]) -> int:
    face = _face([np.insert(run, 1, 0, axis=1) for run in profile])
    volume = _volume_among(occ.revolve([(2, face)], 0, 0, 0, 0, 0, 1, 2 * math.pi))
    occ.remove([(2, face)])
    return _seam_away(volume)


def torus(radius: float, tube: float) -> int:
    return _seam_away(occ.addTorus(0, 0, 0, radius, tube))


def helix(radius: float, tube: float, pitch: float, height: float) -> int:
    """A negative pitch is left-handed."""
    turns = height / pitch
    sections = []
    # A loft through circles of four arcs. OpenCASCADE's own pipe along a helix has the wrong volume, and no mesh.
    for share in np.linspace(0, 1, math.ceil(abs(turns) * _SECTIONS_PER_TURN) + 4):
        angle = 2 * math.pi * turns * share
        outward = np.array([math.cos(angle), math.sin(angle), 0])
        along = np.cross((0, 0, 2 * math.pi * turns * radius), outward) + np.array([0, 0, height])
        across = np.cross(along / np.linalg.norm(along), outward)
        middle = radius * outward + (0, 0, height * share)
        centre = occ.addPoint(*middle)
        ends = [occ.addPoint(*middle + tube * way) for way in (outward, across, -outward, -across)]
        sections.append(occ.addCurveLoop([occ.addCircleArc(ends[k - 1], centre, ends[k]) for k in range(4)]))
    return _volume_among(occ.addThruSections(sections, makeSolid=True, maxDegree=3))


def cuboid(half: list[float], rounding: float) -> int:
    return _rounded(occ.addBox(*np.negative(half), *np.multiply(half, 2)), rounding)


def octahedron(reach: float, rounding: float) -> int:
    tips = [np.diag(signs) * reach for signs in product((1, -1), repeat=3)]
    faces = [_face([corners[[k, (k + 1) % 3]] for k in range(3)]) for corners in tips]
    return _rounded(occ.addVolume([occ.addSurfaceLoop(faces, sewing=True)]), rounding)


def _rounded(volume: int, radius: float) -> int:
    if not radius:
        return volume
    occ.synchronize()
    edges = {abs(tag) for _, tag in model.getBoundary(model.getBoundary([(3, volume)]), combined=False)}
    return _volume_among(occ.fillet([volume], sorted(edges), [radius]))


def _face(runs: list[Any]) -> int:
    """The plane face within lines and splines, each of which begins where the one before it ends."""
    starts = [occ.addPoint(*run[0]) for run in runs]
    curves = []
    for run, start, end in zip(runs, starts, [*starts[1:], starts[0]], strict=True):
        inner = [occ.addPoint(*point) for point in run[1:-1]]
        curves.append(occ.addSpline([start, *inner, end]) if inner else occ.addLine(start, end))
    return int(occ.addPlaneSurface([occ.addCurveLoop(curves)]))


def _raised(face: int, height: float) -> int:
    return _volume_among(occ.extrude([(2, face)], 0, 0, height))


def _seam_away(volume: int) -> int:
    occ.rotate([(3, volume)], 0, 0, 0, 0, 0, 1, _SEAM)
    return volume


def _volume_among(entities: list[tuple[int, int]]) -> int:
    return next(tag for dimension, tag in entities if dimension == 3)
