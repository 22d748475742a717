"""Tied layers from triangles in the plane, and the energies that closed forms give them. Lengths are in nm."""

import itertools
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from femllg.mesh import Mesh
from femllg.model.space import Space
from femllg.model.ties import Ties
from femllg.terms.sheets.accuracy import accuracy_for
from femllg.terms.sheets.operator import SheetField
from femllg.terms.sheets.plan import make_plan
from femllg.terms.sheets.prisms import sheets_of


class Layer(NamedTuple):
    points: np.ndarray  # (nodes, 2)
    triangles: np.ndarray
    z: tuple  # the heights of its planes of nodes
    Ms: float | np.ndarray = 1.0  # or by triangle


def rectangle(size, cells, at=(0, 0, 0), Ms=1.0, shake=0.0, ratio=1.0, seed=0):
    """Bricks cut as mirror images. Inner nodes move by `shake` of a cell, and cells grow by `ratio` along each axis."""
    nx, ny = cells
    index = np.stack(np.meshgrid(np.arange(nx + 1.0), np.arange(ny + 1.0), indexing="ij"), axis=2).reshape(-1, 2)
    index += ((index > 0) & (index < cells)) * np.random.default_rng(seed).uniform(-shake, shake, index.shape)
    shares = index / cells if ratio == 1 else (ratio ** (index / cells) - 1) / (ratio - 1)
    triangles = []
    for i, j in np.ndindex(nx, ny):
        corners = i * (ny + 1) + j + np.array([0, ny + 1, ny + 2, 1])
        a, b, c, d = np.roll(corners, (i + j) % 2)
        triangles += [(a, b, c), (a, c, d)]
    return Layer(shares * size[:2] + at[:2], np.array(triangles), (at[2], at[2] + size[2]), Ms)


def refined(size, cells, at=(0, 0, 0), Ms=1.0, growth=6.0):
    """A rectangle whose triangles shrink towards its middle, by exp(growth/2)."""
    layer = rectangle((2, 2, size[2]), (cells, cells), (-1, -1, at[2]), Ms)
    ring = np.abs(layer.points).max(axis=1, keepdims=True)
    shares = layer.points * np.exp(growth * (np.maximum(ring, 0.5) - 1))
    return layer._replace(points=(shares + 1) / 2 * size[:2] + at[:2])


def centres(layer):
    return layer.points[layer.triangles].mean(axis=1)


def kept(layer, mask):
    used, triangles = np.unique(layer.triangles[mask], return_inverse=True)
    return layer._replace(points=layer.points[used], triangles=triangles.reshape(-1, 3))


def tied_space(layers, together=False):
    """The space, and the layer of each unknown. With `together`, layers share the unknowns of like columns."""
    points, cells, Ms, columns = [], [], [], []
    for index, layer in enumerate(layers):
        count = len(layer.points)
        start = sum(map(len, points))
        a, b, c = np.sort(layer.triangles, axis=1).T
        for plane, z in enumerate(layer.z):
            points.append(np.column_stack([layer.points, np.full(count, z)]))
            columns.append(np.column_stack([layer.points, np.full(count, 0 if together else index)]))
            if plane:
                for corners in [
                    (a, b, c, c + count),
                    (a, b, b + count, c + count),
                    (a, a + count, b + count, c + count),
                ]:
                    cells.append(start + (plane - 1) * count + np.column_stack(corners))
                    Ms.append(np.broadcast_to(layer.Ms, len(a)))
    mesh = Mesh(np.vstack(points), np.vstack(cells), "nm")
    ties = np.unique(np.vstack(columns).round(9), axis=0, return_inverse=True)[1].ravel()
    space = Space(mesh, np.concatenate(Ms).astype(float), Ties.within_one_cell(ties))
    return space, space.unknowns.pick(np.vstack(columns)[:, 2]).astype(int)


class Film:
    def __init__(self, *layers, tolerance=1e-3, together=False, progress=None):
        self.space, self.layer = tied_space(layers, together)
        self.moments = self.space.moments * 1e27
        self.points = self.space.positions[:, :2] * 1e9
        sheets = sheets_of(self.space)
        self.plan = make_plan(sheets, accuracy_for(tolerance))
        self.operator = SheetField(sheets, self.space.moments, self.space.Ms.max(), tolerance, self.plan, progress)

    def field(self, m):
        out = np.empty((self.space.nodes, 3))
        self.operator.apply(np.broadcast_to(m, out.shape), out)
        return out

    def energy(self, m, other=None):
        """2E/μ0, or the like bilinear form of two states."""
        return -np.sum(self.moments[:, None] * (m if other is None else other) * self.field(m))

    def tensor(self, first=0, second=0):
        """The bilinear form (3, 3) between the uniform states of two layers."""
        fields = [self.field(np.outer(self.layer == second, axis)) for axis in np.eye(3)]
        return -np.array([(self.moments * (self.layer == first)) @ field for field in fields]).T

    def matrix(self):
        """The operator, scaled by the moments so that it should be symmetric."""
        units = np.eye(3 * self.space.nodes).reshape(-1, self.space.nodes, 3)
        roots = np.repeat(np.sqrt(self.moments), 3)
        return -np.array([self.field(unit).ravel() for unit in units]) * roots / roots[:, None]


def _atan(x):
    halvings = 0
    while abs(x) > Decimal("0.01"):
        x /= 1 + (1 + x * x).sqrt()
        halvings += 1
    return 2**halvings * sum((-1) ** n * x ** (2 * n + 1) / (2 * n + 1) for n in range(10))


def _asinh(top, *below):
    size = sum(value * value for value in below).sqrt()
    return (top / size + (1 + (top / size) ** 2).sqrt()).ln() if size else 0


def _f(x, y, z):
    x, y, z = abs(x), abs(y), abs(z)
    r = (x * x + y * y + z * z).sqrt()
    logarithms = y * (z * z - x * x) * _asinh(y, x, z) + z * (y * y - x * x) * _asinh(z, x, y)
    angle = x * y * z * _atan(y * z / (x * r)) if x * y * z else 0
    return logarithms / 2 - angle + (2 * x * x - y * y - z * z) * r / 6


def _g(x, y, z):
    sign = 1 if x * y > 0 else -1
    x, y, z = abs(x), abs(y), abs(z)
    r = (x * x + y * y + z * z).sqrt()
    value = x * y * z * _asinh(z, x, y) - x * y * r / 3
    value += (y * (3 * z * z - y * y) * _asinh(x, y, z) + x * (3 * z * z - x * x) * _asinh(y, x, z)) / 6
    if x * y * z:
        value -= z**3 * _atan(x * y / (z * r)) / 6
        value -= z * (y * y * _atan(x * z / (y * r)) + x * x * _atan(y * z / (x * r))) / 2
    return sign * value


def newell(size, at=(0, 0, 0), other_size=None, other_at=None):
    """The volume times the demagnetising tensor between two bricks, by Newell's f and g in 40 digits."""
    other_size = size if other_size is None else other_size
    other_at = at if other_at is None else other_at
    with localcontext(prec=40):
        axes = []
        for values in zip(size, at, other_size, other_at, strict=True):
            a, low, b, other = (Decimal(float(value)) for value in values)
            axes.append([(low - other + a, 1), (low - other - b, 1), (low - other + a - b, -1), (low - other, -1)])
        corners = {}
        for (x, p), (y, q), (z, r) in itertools.product(*axes):
            corners[x, y, z] = corners.get((x, y, z), 0) + p * q * r
        tensor = np.zeros((3, 3))
        for i, j, k in [(0, 1, 2), (1, 2, 0), (2, 0, 1)]:
            tensor[i, i] = sum(sign * _f(r[i], r[j], r[k]) for r, sign in corners.items())
            tensor[i, j] = tensor[j, i] = sum(sign * _g(r[i], r[j], r[k]) for r, sign in corners.items())
    return -tensor / (4 * np.pi)
