"""Tells whether a relaxation has removed a wall, a vortex or a skyrmion.

A texture is recognised from m alone, wherever that came from, by the directions that it takes within one body. The
test for having one is strict and that for keeping it is lax, so that a doubtful case draws no warning.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints

_SMOOTH = 0.5  # the mean cosine between neighbours: 0 for random directions, and near 1 for any texture
_WALL = 80.0  # degrees: the least angle between two domains, which takes in the 90° walls of cubic crystals
_DOMAIN = 20.0  # degrees within which a node belongs to a domain
_HAS, _KEEPS = 40.0, 60.0  # degrees within which m must come to a direction, at the start and at the end
_SHRUNK = 2 / 3  # a texture is gone when the widest angle within it has fallen to this share


class _Body(NamedTuple):
    """One connected part of a state. Its edges and cells count its own nodes."""

    m: Floats
    moments: Floats
    edges: Ints
    cells: Ints

    def far_apart(self) -> tuple[Floats, Floats]:
        """Two directions of m that are about as far apart as any."""
        one = self.m[(self.m @ self.m[0]).argmin()]
        other = self.m[(self.m @ one).argmin()]
        return self.m[(self.m @ other).argmin()], other

    def spread(self) -> float:
        one, other = self.far_apart()
        return _degrees(float(one @ other))

    def axes(self) -> Floats:
        """The principal axes of m as rows, the one that it favours most first."""
        return np.linalg.eigh((self.m.T * self.moments) @ self.m)[1].T[::-1]

    def reaches(self, directions: Floats, within: float) -> bool:
        """Whether m comes near each of these directions, and near its opposite."""
        parts = self.m @ directions.T
        return _degrees(float(min(parts.max(axis=0).min(), -parts.min(axis=0).max()))) < within

    def winds(self, plane: Floats) -> bool:
        """Whether the part of m in this plane turns once around some face."""
        # Both parts are moved a little, since the angle of a core that lies just on a node is only rounding.
        x, y = (self.m @ plane.T + 1e-3).T
        angles = np.arctan2(y, x)[self.cells]
        for face in ((0, 1, 2), (0, 1, 3), (0, 2, 3)):  # what leaves a cell by its fourth face came in by one of these
            turns = (np.diff(angles[:, [*face, face[0]]], axis=1) + np.pi) % (2 * np.pi) - np.pi
            if (abs(turns.sum(axis=1)) > np.pi).any():
                return True
        return False

    def share_near(self, direction: Floats) -> float:
        return float(self.moments[self.m @ direction > math.cos(math.radians(_DOMAIN))].sum() / self.moments.sum())

    def domains(self, axis: Floats, within: float) -> int:
        """The number of patches on one side of the plane across `axis` in which m comes near the axis."""
        along = self.m @ axis
        first, second = self.edges.T
        patch = _components(self.edges[(along[first] > 0) == (along[second] > 0)], len(along))
        return len(np.unique(patch[abs(along) > math.cos(math.radians(within))]))


def may_hold_texture(m: Floats) -> bool:
    """A quick look, which rules out every state near a uniform one."""
    return _degrees(float((m @ m[0]).min())) > _WALL / 2


def lost_texture(space: Space, start: Floats, end: Floats) -> str | None:
    """The kind of texture that `start` has and `end` lacks: "wall", "vortex" or "skyrmion"."""
    for nodes, edges, cells in _bodies(space, start):
        before, after = (_Body(m[nodes], space.moments[nodes], edges, cells) for m in (start, end))
        kind = _kind(before)
        if kind and not _keeps(kind, before, after):
            return kind
    return None


def _kind(body: _Body) -> str | None:
    first, second = body.edges.T
    if np.einsum("ij,ij->", body.m[first], body.m[second]) < _SMOOTH * len(first) or body.spread() < _WALL:
        return None
    axes = body.axes()
    if body.reaches(axes, _HAS):
        return "skyrmion"
    if body.reaches(axes[:2], _HAS) and body.winds(axes[:2]):
        return "vortex"
    # A wall parts domains, and a twist that is spread over the whole body has none.
    in_domains = max(sum(map(body.share_near, ends)) for ends in (body.far_apart(), (axes[0], -axes[0])))
    return "wall" if in_domains > 0.5 else None


def _keeps(kind: str, before: _Body, after: _Body) -> bool:
    if after.spread() < _SHRUNK * before.spread():
        return False
    axes = after.axes()
    if kind == "vortex":
        return any(after.winds(np.delete(axes, normal, axis=0)) for normal in range(3))
    if kind == "skyrmion" and not after.reaches(axes, _KEEPS):
        return False
    # Of several walls or skyrmions some may be left. They can be counted if the domains have kept their axis.
    axis = before.axes()[0]
    turned = _degrees(abs(float(axis @ axes[0]))) > _DOMAIN
    return turned or after.domains(axis, _KEEPS) >= before.domains(axis, _DOMAIN)


def _bodies(space: Space, m: Floats) -> Iterator[tuple[Ints, Ints, Ints]]:
    """The nodes, edges and cells of each connected body in which m is far from uniform."""
    body = _components(space.edges, space.nodes)
    first = np.unique(body, return_index=True)[1]
    varied = np.einsum("ij,ij->i", m, m[first[body]]) < math.cos(math.radians(_WALL / 2))
    for label in np.unique(body[varied]):
        inside = body == label
        own = np.cumsum(inside) - 1
        edges, cells = (own[corners[inside[corners[:, 0]]]] for corners in (space.edges, space.cells))
        yield np.flatnonzero(inside), edges, cells


def _components(edges: Ints, nodes: int) -> Ints:
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_array((np.ones(len(edges), bool), tuple(edges.T.astype(np.int32))), (nodes, nodes))
    return connected_components(graph, directed=False)[1]


def _degrees(cosine: float) -> float:
    return math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))
