"""For the child process of `mesher`: has Gmsh give the two ends of a periodic cell the same triangles."""

from typing import NamedTuple

import gmsh
import numpy as np

from femllg.numerics.arrays import Floats

model, occ = gmsh.model, gmsh.model.occ
_ALIKE = 1e-3  # in cell sizes: far more than the error of the curves in which OpenCASCADE cuts curved faces
_VERTICES_ALIKE = 1e-5  # of the model's size, for Gmsh's own comparison of two faces' corners
_IMPRINTS = 2  # rounds over the axes; the second passes on what the first has added to the cell's edges


class Ends(NamedTuple):
    axis: int
    low: float
    high: float

    @classmethod
    def of_model(cls, axis: int, pitch: float | None) -> "Ends | None":
        """The planes through the model's outermost corners, unless the pitch leaves a gap between them."""
        along = [model.getValue(0, point, [])[axis] for _, point in model.getEntities(0)]
        ends = cls(axis, min(along, default=0), max(along, default=0))
        return ends if np.ptp(ends[1:]) > _ALIKE and (pitch is None or pitch < np.ptp(ends[1:]) + _ALIKE) else None

    @property
    def step(self) -> Floats:
        return (self.high - self.low) * np.eye(3)[self.axis]

    def faces(self) -> tuple[list[int], list[int]]:
        """Those at the low end, and those at the high end."""
        tags = np.array([tag for _, tag in model.getEntities(2)], int)
        spans = np.reshape([model.getBoundingBox(2, tag)[self.axis :: 3] for tag in tags], (-1, 2))
        low, high = (tags[np.abs(spans - plane).max(axis=1) < _ALIKE].tolist() for plane in (self.low, self.high))
        return low, high

    def pairs(self, curved: bool) -> tuple[list[tuple[int, int]], bool]:
        """The faces at the low end with their equals, and whether no others could overlap."""
        low, high = self.faces()
        if not (low and high):
            return [], True
        these = np.array([_marks(face, self.step, curved) for face in low])
        those = np.array([_marks(face, np.zeros(3), curved) for face in high])
        found = []
        for face, marks in zip(low, these, strict=True):
            apart = np.abs(those - marks).max(axis=1)
            if apart.min() < _ALIKE:
                found.append((face, high[apart.argmin()]))
        return found, len(found) in (len(low), len(high))


def _marks(face: int, step: Floats, curved: bool) -> Floats:
    """Numbers that tell a face, once it is moved by `step`, from every other one in its plane."""
    curves = model.getAdjacencies(2, face)[1]
    points = np.unique(np.concatenate([model.getAdjacencies(1, curve)[1] for curve in curves]))
    corners = np.array([model.getValue(0, point, []) for point in points]) + step
    marks = [[len(curves)], corners.mean(axis=0), corners.min(axis=0), corners.max(axis=0)]
    if curved:
        marks += [occ.getCenterOfMass(2, face) + step, [np.sqrt(occ.getMass(2, face))]]
    return np.concatenate(marks)


def imprinted(volumes: list[int], cell: list[Ends]) -> list[int]:
    """The volumes of OpenCASCADE, with the faces at each end parted along the lines of the opposite end."""
    for ends in cell * _IMPRINTS:
        if ends.pairs(curved=True)[1]:
            continue
        stamps = []
        for faces, way in zip(ends.faces(), (1, -1), strict=True):
            moved = occ.copy([(2, face) for face in faces])
            occ.translate(moved, *way * ends.step)
            stamps += moved
        pieces = occ.fragment([(3, volume) for volume in volumes], stamps)[1][: len(volumes)]
        if any(len(own) != 1 for own in pieces):
            raise ValueError("the ends of the cell could not be made alike")
        volumes = [own[0][1] for own in pieces]
        for dimension in (2, 1, 0):  # OpenCASCADE keeps all that a volume needs
            occ.remove(occ.getEntities(dimension), recursive=True)
        occ.synchronize()
    return volumes


def tie(cell: list[Ends], curved: bool = True) -> None:
    """Each face at a high end will be meshed as the copy of its equal. Only OpenCASCADE's faces may be `curved`."""
    tolerance = gmsh.option.getNumber("Geometry.Tolerance")
    gmsh.option.setNumber("Geometry.Tolerance", _VERTICES_ALIKE)
    for ends in cell:
        move = np.eye(4)
        move[:3, 3] = ends.step
        for low, high in ends.pairs(curved)[0]:
            model.mesh.setPeriodic(2, [high], [low], move.ravel())
    gmsh.option.setNumber("Geometry.Tolerance", tolerance)
