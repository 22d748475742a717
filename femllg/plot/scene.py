"""One view of a mesh as pixels. It is worked out once, and can then be painted with any number of fields."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from scipy import sparse

from femllg.mesh import Mesh
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.plot.raster import rasterise
from femllg.plot.sections import triangles, zeros_of
from femllg.plot.views import View

_MARGIN = 3  # pixels around the body, for its outline
_CREASE = np.cos(np.radians(40))
_LIGHT = np.array([-0.3, 0.6, 0.74])  # right, up, towards the viewer
_GLOSS = 0.36  # the grey of a black surface that faces the light


class Section:
    """A view's triangles as the camera sees them: `screen` (triangles, 3, 3) holds right, up and depth."""

    def __init__(self, mesh: Mesh, view: View) -> None:
        self.mesh, self.view = mesh, view
        corners, self.cells = triangles(mesh, view)
        self.screen = corners @ view.camera.T
        shown = mesh.points if view.normal is None else corners.reshape(-1, 3)
        self.box = np.array([shown.min(axis=0), shown.max(axis=0)])
        hull = np.stack(np.meshgrid(*self.box.T), axis=-1).reshape(-1, 3) @ view.camera[:2].T
        self.low, self.size = hull.min(axis=0), np.ptp(hull, axis=0)


class Scene:
    """A section on a grid of about `pixels` = (across, up). Arrays by pixel have their first row at the bottom."""

    def __init__(self, section: Section, pixels: Floats) -> None:
        self.mesh, self.view, self._section = section.mesh, section.view, section
        counts = np.maximum(np.round(pixels), 8).astype(int)
        self._counts = counts
        self._step = section.size / counts
        self._origin = section.low + (0.5 - _MARGIN) * self._step
        low, high = section.low - _MARGIN * self._step, section.low + section.size + _MARGIN * self._step
        self.extent = (low[0], high[0], low[1], high[1])
        corners = (section.screen - [*self._origin, 0]) / [*self._step, self._step.max()]
        self._triangle, self._depth = rasterise(corners, (counts[1] + 2 * _MARGIN, counts[0] + 2 * _MARGIN))
        self.inside: Bools = self._triangle >= 0
        self.cells: Ints = section.cells[self._triangle[self.inside]]  # of each pixel that is inside
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        self._normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        self._normals[self._normals[:, 2] < 0] *= -1  # an isosurface is seen from either side

    def of_zeros(self, fields: Sequence[Floats]) -> "Scene":
        """The same pixels, showing the surfaces on which these nodal fields are zero."""
        corners, cells = zip(*(zeros_of(self.mesh, field) for field in fields), strict=True)
        section = copy(self._section)
        section.screen = np.concatenate(corners) @ self.view.camera.T
        section.cells = np.concatenate(cells)
        return Scene(section, self._counts)

    def borders(self, labels: Bools) -> Bools:
        """For each pixel that is inside, whether its label differs from a neighbour's."""
        return (_borders(self._by_pixel(labels)) & ~_borders(self.inside))[self.inside]

    def place(self, rows: Ints, columns: Ints) -> Floats:
        """Right and up, (k, 2), in the mesh's unit."""
        return self._origin + np.column_stack([columns, rows]) * self._step

    def sample(self, nodal: Floats) -> Floats:
        """A nodal field (nodes, k) at each pixel that is inside."""
        return self._weights @ nodal

    def painted(self, colors: Floats, edges: bool = False) -> Ints:
        """An RGBA image in bytes, from the RGB of each pixel that is inside; `edges` adds those of the cells."""
        image = np.ones((*self.inside.shape, 4), np.float32)
        image[self.inside, :3] = self._lit(colors)
        image[..., 3] = self.inside | self._outline
        if edges:
            faces = self._by_pixel(self.cells) if self.view.position is not None else self._triangle
            image[_borders(faces, wide=False), :3] *= 0.45
        lines = self._region_borders | self._outline
        # Grey on black, or a body that points down would have no form.
        image[lines, :3] = np.where(image[lines, :3].max(axis=1, keepdims=True) < 0.4, 0.55, 0.15)
        return (255 * image + 0.5).astype(np.uint8)

    @property
    def pixels_per_face(self) -> float:
        return len(self.cells) / max(len(np.unique(self._triangle)) - 1, 1)

    @cached_property
    def _weights(self) -> sparse.csr_array:
        """The matrix (pixels, nodes) of barycentric coordinates."""
        depth = self._depth[self.inside] * self._step.max()
        points = np.column_stack([self.place(*np.nonzero(self.inside)), depth]) @ self.view.camera
        cells, which = np.unique(self.cells, return_inverse=True)
        corners = self.mesh.points[self.mesh.cells[cells]]
        inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        shares = np.einsum("pi,pij->pj", points - corners[which, 0], inverses[which])
        weights = np.clip(np.column_stack([1 - shares.sum(axis=1), shares]), 0, 1)
        weights /= weights.sum(axis=1, keepdims=True)
        parts = weights.ravel(), self.mesh.cells[self.cells].ravel(), 4 * np.arange(len(weights) + 1)
        return sparse.csr_array(parts, shape=(len(weights), len(self.mesh.points)))

    def _lit(self, colors: Floats) -> Floats:
        """Light colours get faint shadows and dark ones a gloss, since lightness stands for m_z. Slices get neither."""
        if self.view.position is not None:
            return colors
        facing = np.maximum(self._normals @ _LIGHT, 0)[self._triangle[self.inside], None]
        darkness = np.maximum(1 - 2 * colors.max(axis=1, keepdims=True), 0)
        shade = 1 if self.view.normal is not None else np.minimum(0.72 + 0.36 * facing, 1)
        return colors * shade + _GLOSS * darkness * (0.15 + 0.85 * facing**2)

    @cached_property
    def _region_borders(self) -> Bools:
        return _borders(self._by_pixel(np.searchsorted(sorted(self.mesh.regions), self.mesh.tags[self.cells])))

    @cached_property
    def _outline(self) -> Bools:
        """The silhouette, the creases, and where one part passes in front of another."""
        outline = _borders(self.inside)
        if self.view.position is None:
            for near, far in _NEIGHBOURS:
                pairs = self.inside[near] & self.inside[far] & (self._triangle[near] != self._triangle[far])
                a, b = self._normals[self._triangle[near][pairs]], self._normals[self._triangle[far][pairs]]
                slope = 1 / np.maximum(np.minimum(a[:, 2], b[:, 2]), 1e-9)
                jump = abs(self._depth[near] - self._depth[far])[pairs] > 3 * slope
                pairs[pairs] = jump | ((a * b).sum(axis=1) < _CREASE)
                outline[near] |= pairs
                outline[far] |= pairs
        return outline

    def _by_pixel(self, values: Ints | Bools) -> Ints:
        grid = np.full(self.inside.shape, -1)
        grid[self.inside] = values
        return grid


_NEIGHBOURS = ((np.s_[1:, :], np.s_[:-1, :]), (np.s_[:, 1:], np.s_[:, :-1]))


def _borders(labels: Ints | Bools, wide: bool = True) -> Bools:
    """The pixels at which the label changes: on both sides of the change if `wide`, else on one."""
    borders = np.zeros(labels.shape, bool)
    for near, far in _NEIGHBOURS:
        differs = labels[near] != labels[far]
        borders[near] |= differs
        borders[far] |= differs & wide
    return borders
