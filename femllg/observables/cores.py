"""The places of a vortex core and of a skyrmion, between the nodes. Each is NaN unless there is just one."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from femllg.mesh import topology
from femllg.model.space import Space
from femllg.numerics.arrays import Bools, Floats
from femllg.observables.section import Section, cross, sections, signed_areas

_NOTHING = (math.nan,) * 3
_TIE_BREAK = (1.3e-10, 0.7e-10)  # added to (mx, my), so that a core on a node or an edge lies in just one triangle
_LEAST_IN_PLANE = 0.3  # the rms of (mx, my): with less, the layer is saturated along z and holds no vortex
_LEAST_BACKGROUND = 0.3  # the mean mz on the rim: with less, the layer lies in the plane and holds no skyrmion
_SPECKS = 0.25  # of a skyrmion's area: other reversed patches may have so much, as at a temperature


class _InLayers(ABC):
    """The mean over the layers in which one is found."""

    names: ClassVar[tuple[str, ...]]

    def __init__(self, space: Space, chosen: Bools) -> None:
        self._sections = sections(space, chosen)

    def __call__(self, m: Floats) -> list[float]:
        found = [self.find(section, section.values @ m) for section in self._sections]
        found = [one for one in found if not math.isnan(one[0])]
        return np.mean(found or [_NOTHING], axis=0).tolist()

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
    """The centroid of the patch in which mz is opposite to that on the rim, and the radius of a disc of its area."""

    names = ("skyrmion_x", "skyrmion_y", "skyrmion_radius")

    def find(self, section: Section, m: Floats) -> tuple[float, float, float]:
        background = m[section.rim, 2].mean()
        depth = -np.sign(background) * m[:, 2]
        inside = depth > 0
        if abs(background) < _LEAST_BACKGROUND or not inside.any():
            return _NOTHING
        patch = topology.components(section.sides[inside[section.sides].all(axis=1)], len(m))[1]
        triangles = section.triangles[inside[section.triangles].any(axis=1)]
        areas, moments = _positive_parts(section.points[triangles], depth[triangles])
        patches = np.where(inside, patch, -1)[triangles].max(axis=1)
        largest = np.bincount(patches, areas).argmax()
        area = areas[patches == largest].sum()
        if not area or largest in patch[section.rim] or areas.sum() > (1 + _SPECKS) * area:
            return _NOTHING
        x, y = moments[patches == largest].sum(axis=0) / area
        return x, y, math.sqrt(area / math.pi)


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
