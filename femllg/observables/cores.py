"""The places of a vortex core and of a skyrmion, between the nodes. Each is NaN unless there is just one."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from femllg.mesh import topology
from femllg.model.space import Space
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.observables.section import Section, cross, sections, signed_areas
from femllg.observables.wrapping import mean_place

_NOTHING = (math.nan,) * 3
_TIE_BREAK = (1.3e-10, 0.7e-10)  # added to (mx, my), so that a core on a node or an edge lies in just one triangle
_LEAST_IN_PLANE = 0.3  # the rms of (mx, my): with less, the layer is saturated along z and holds no vortex
_LEAST_BACKGROUND = 0.3  # the mean mz on the rim: with less, the layer lies in the plane and holds no skyrmion
_SPECKS = 0.25  # of a skyrmion's area: other reversed patches may have so much, as at a temperature


class _InLayers(ABC):
    """The mean over the layers in which one is found."""

    names: ClassVar[tuple[str, ...]]

    def __init__(self, space: Space, chosen: Bools) -> None:
        self._mesh = space.mesh
        self._sections = sections(space, chosen)

    def __call__(self, m: Floats) -> list[float]:
        found = [self.find(section, section.values @ m) for section in self._sections]
        found = [one for one in found if not math.isnan(one[0])]
        mean = np.mean(found or [_NOTHING], axis=0)
        if found and self._mesh.periodic:
            mean[:2] = mean_place(np.array(found)[:, :2], self._mesh, [0, 1])
        return mean.tolist()

    @abstractmethod
    def find(self, section: Section, m: Floats) -> tuple[float, float, float]: ...


class Vortex(_InLayers):
    """Where mx = my = 0.

    Zeros are summed with their winding numbers, so the place moves smoothly while the pair that reverses a core comes
    and goes. The polarity is summed likewise, and changes when the old core is annihilated.
    """

    names = ("vortex_x", "vortex_y", "vortex_polarity")

    def find(self, section: Section, m: Floats) -> tuple[float, float, float]:
        flat = m[:, :2] + _TIE_BREAK
        signs = ((flat[:, 0] > 0) + 2 * (flat[:, 1] > 0))[section.triangles]
        # Both components change sign in a triangle that holds a zero.
        triangles = section.triangles[((signs[:, 0] ^ signs[:, 1]) | (signs[:, 0] ^ signs[:, 2])) == 3]
        corners = flat[triangles]
        opposite = cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])
        winding = (opposite > 0).all(axis=1).astype(int) - (opposite < 0).all(axis=1)
        net = winding.sum()
        if abs(net) != 1 or (flat**2).sum(axis=1).mean() < _LEAST_IN_PLANE**2:
            return _NOTHING
        zeros = winding != 0
        weights = opposite[zeros] / opposite[zeros].sum(axis=1, keepdims=True)
        x, y = np.einsum("k,kc,kcd->d", net * winding[zeros], weights, section.points[triangles[zeros]])
        polarities = np.sign((weights * m[triangles[zeros], 2]).sum(axis=1))
        return x, y, np.sign(net * winding[zeros] @ polarities)


class Skyrmion(_InLayers):
    """The centroid of the patch in which mz is opposite to that on the rim, and the radius of a disc of its area.

    A periodic film may have no rim. Its background is then the sign of mz that reaches right round the cell.
    """

    names = ("skyrmion_x", "skyrmion_y", "skyrmion_radius")

    def find(self, section: Section, m: Floats) -> tuple[float, float, float]:
        if len(section.rim):
            return self._against(m[section.rim, 2].mean(), section, m)
        for side in (m[:, 2] > 0, m[:, 2] < 0):
            found = self._against(m[side, 2].mean(), section, m) if side.any() else _NOTHING
            if not math.isnan(found[0]):
                return found
        return _NOTHING

    def _against(self, background: float, section: Section, m: Floats) -> tuple[float, float, float]:
        depth = -np.sign(background) * m[:, 2]
        inside = depth > 0
        if abs(background) < _LEAST_BACKGROUND or not inside.any():
            return _NOTHING
        count, piece = topology.components(section.sides[inside[section.sides].all(axis=1)], len(m))
        joints = section.copies[inside[section.copies].all(axis=1)]
        patch = topology.components(piece[joints], count)[1][piece] if len(joints) else piece
        triangles = section.triangles[inside[section.triangles].any(axis=1)]
        areas, moments = _positive_parts(section.points[triangles], depth[triangles])
        patches = np.where(inside, patch, -1)[triangles].max(axis=1)
        largest = np.bincount(patches, areas).argmax()
        area = areas[patches == largest].sum()
        if not area or largest in patch[section.rim] or areas.sum() > (1 + _SPECKS) * area:
            return _NOTHING
        if len(joints := joints[patch[joints[:, 0]] == largest]):
            shifts = _shifts_that_join(piece[joints], np.subtract(*section.points[joints.T]), count, section.period)
            moments += areas[:, None] * shifts[np.where(inside, piece, -1)[triangles].max(axis=1)]
        x, y = moments[patches == largest].sum(axis=0) / area
        return _NOTHING if math.isnan(x) else (x, y, math.sqrt(area / math.pi))


def _shifts_that_join(pairs: Ints, steps: Floats, count: int, period: Floats) -> Floats:
    """The shift (count, 2) of each piece that makes one patch of those which the cell's boundary has parted.

    The second of a pair of pieces (k, 2) joins the first once it is moved by its step (k, 2). The shifts are NaN if the
    patch joins its own copy, as a stripe does.
    """
    first, second = pairs.T
    shifts = np.full((count, 2), np.nan)
    shifts[first[0]] = 0
    while np.isnan(shifts[pairs]).any():
        placed = ~np.isnan(shifts[:, 0])
        forwards = placed[first] & ~placed[second]
        backwards = placed[second] & ~placed[first]
        shifts[second[forwards]] = shifts[first[forwards]] + steps[forwards]
        shifts[first[backwards]] = shifts[second[backwards]] - steps[backwards]
    misfits = np.abs(shifts[first] + steps - shifts[second])
    return np.full_like(shifts, np.nan) if (misfits > np.where(period > 0, period / 2, np.inf)).any() else shifts


def _positive_parts(corners: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The area and first moment of each triangle's part where a linear function is positive. No part may be empty."""
    whole = np.abs(signed_areas(corners))
    count = (values > 0).sum(axis=1)
    areas = whole * (count > 1)
    moments = areas[:, None] * corners.mean(axis=1)
    # The zero line cuts off the corner whose sign differs from the other two.
    cut = np.flatnonzero(count < 3)
    sign = np.where(count[cut] == 1, 1, -1)
    order = ((sign[:, None] * np.where(values[cut] > 0, 1, -1)).argmax(axis=1)[:, None] + np.arange(3)) % 3
    values = values[cut[:, None], order]
    corners = corners[cut[:, None], order]
    reach = values[:, :1] / (values[:, :1] - values[:, 1:])
    tips = sign * whole[cut] * reach.prod(axis=1)
    centroids = corners[:, 0] + np.einsum("ke,ked->kd", reach, corners[:, 1:] - corners[:, :1]) / 3
    areas[cut] += tips
    moments[cut] += tips[:, None] * centroids
    return areas, moments
