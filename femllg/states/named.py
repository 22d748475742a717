"""Textures to start from: random, vortices, walls and a skyrmion. Their defaults follow the mesh's bounding box."""

import inspect
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import check_keys, choice
from femllg.inputs.units import quantity
from femllg.mesh import Mesh
from femllg.mesh.keys import direction, whole_number
from femllg.mesh.lattice import period_of
from femllg.numerics.arrays import Floats

_SLACK = 1e-9  # of the period: a node that is just half a period from a centre stays on its side of it


class _Body:
    """The nodes in metres, and readers for keys that default to something about them."""

    def __init__(self, mesh: Mesh, name: str) -> None:
        self.mesh = mesh
        self.positions = mesh.positions
        self.name = name
        self.low, self.high = mesh.positions.min(axis=0), mesh.positions.max(axis=0)
        self.extent = self.high - self.low
        self.turns = np.zeros(mesh.points.shape)  # the periods from a texture's centre to its copy nearest each node

    def length(self, given: Any, key: str, default: float) -> float:
        value = default if given is None else quantity(given, "m", f"{self.name}.{key}")
        if not 0 < value < 100 * self.extent.max():
            raise InputError(f'{self.name}.{key}: {value:g} m does not suit the mesh. Give a length such as "10 nm"')
        return value

    def sign(self, given: Any, key: str) -> int:
        if isinstance(given, bool) or not isinstance(given, int | float | np.number) or abs(given) != 1:
            raise InputError(f"{self.name}.{key}: expected 1 or -1, not {given!r}")
        return int(given)

    def from_centre(self, given: Any) -> Floats:
        key, centre = f"{self.name}.centre", (self.low + self.high) / 2
        if given is not None:
            if not isinstance(given, list | tuple | np.ndarray) or len(given) not in (2, 3):
                raise InputError(f'{key}: expected x and y, or x, y and z, such as ["20 nm", "10 nm"], not {given!r}')
            centre[: len(given)] = [quantity(value, "m", key) for value in given]
            if (np.abs(centre - (self.low + self.high) / 2) > 100 * self.extent.max()).any():
                raise InputError(f'{key}: {given!r} is far from the mesh. A bare number is in metres; write "20 nm"')
        return self.positions - centre

    def _wrapped(self, offset: Floats) -> Floats:
        """From the nearest copy of the centre. Across a gap, that is the copy nearest to the body as a whole."""
        period = period_of(self.mesh)
        middle = (offset.min(axis=0) + offset.max(axis=0)) / 2
        reference = np.where(self.extent < (1 - _SLACK) * period, middle, offset)
        self.turns = np.rint((1 - _SLACK) * reference / np.where(period > 0, period, np.inf))
        return offset - self.turns * period

    def polar(self, axis: Any, centre: Any, wraps: bool = True) -> tuple[Floats, Floats, Floats, float]:
        """The axis, each node's distance from it and outward direction, and the body's half-width across it."""
        if axis is None:  # the odd one out of a square or round body, else the thinnest
            x, y, z = self.extent
            odd = [k for k, (a, b) in ((2, (x, y)), (1, (x, z)), (0, (y, z))) if abs(a - b) <= 0.05 * max(a, b)]
            along = np.eye(3)[odd[0] if odd else self.extent.argmin()]
        else:
            along = direction(axis, f"{self.name}.axis")
        offset = self.from_centre(centre)
        across = np.linalg.svd(along[None])[2][1:]
        half_width = np.ptp((offset - np.outer(offset @ along, along)) @ across.T, axis=0).min() / 2
        if wraps and self.mesh.periodic:
            offset = self._wrapped(offset)
        offset -= np.outer(offset @ along, along)
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        return along, distance, offset / np.where(distance > 0, distance, 1), half_width


def random(body: _Body, seed: Any = 0) -> Floats:
    """Independent directions, uniform on the sphere."""
    return np.random.default_rng(whole_number(seed, f"{body.name}.seed")).standard_normal(body.positions.shape)


def vortex(
    body: _Body, polarity: Any = 1, circulation: Any = 1, axis: Any = None, centre: Any = None, radius: Any = None
) -> Floats:
    """m·axis = polarity·exp(−r²/radius²); circulation 1 is anticlockwise, seen from the tip of the axis."""
    along, r, outward, half_width = body.polar(axis, centre)
    around = body.sign(circulation, "circulation") * np.cross(along, outward)
    return _with_core(body, around, along, r, half_width, polarity, radius)


def antivortex(
    body: _Body, polarity: Any = 1, helicity: Any = 0, axis: Any = None, centre: Any = None, radius: Any = None
) -> Floats:
    """A vortex's core, round which m has the azimuth `helicity` − φ at the azimuth φ.

    Azimuths are in degrees about the axis: from x if that is z, from y if it is x, and from z if it is y.
    """
    along, r, outward, half_width = body.polar(axis, centre)
    first = np.eye(3)[(np.abs(along).argmax() + 1) % 3]
    first = _unit(first - (first @ along) * along)
    mirrored = 2 * np.outer(outward @ first, first) - outward
    if isinstance(helicity, bool) or not isinstance(helicity, int | float | np.number) or not np.isfinite(helicity):
        raise InputError(f"{body.name}.helicity: expected a number of degrees, without a unit, not {helicity!r}")
    turn = np.radians(helicity)
    around = np.cos(turn) * mirrored + np.sin(turn) * np.cross(along, mirrored)
    return _with_core(body, around, along, r, half_width, polarity, radius)


def vortex_wall(
    body: _Body,
    polarity: Any = 1,
    circulation: Any = 1,
    before: Any = None,
    axis: Any = None,
    centre: Any = None,
    radius: Any = None,
    width: Any = None,
) -> Floats:
    """A vortex that gives way, within about `width` on each side, to two opposite domains along a strip.

    `before` is m in the domain at the lower coordinate. By default the wall is head to head along the longest side.
    """
    longest_first = np.eye(3)[np.argsort(-body.extent.round(15), kind="stable")]
    domain = longest_first[0] if before is None else direction(before, f"{body.name}.before")
    along, r, outward, half_width = body.polar(longest_first[2] if axis is None else axis, centre, wraps=False)
    if abs(domain @ along) > 1e-6:
        raise InputError(f"{body.name}.before: must lie along the strip, at right angles to the core's axis")
    s = r * (outward @ domain)[:, None] * np.sign(domain[np.abs(domain).argmax()])
    share = np.tanh((s / body.length(width, "width", 1.5 * half_width)) ** 2)
    around = body.sign(circulation, "circulation") * np.cross(along, outward)
    return _with_core(
        body, _unit((1 - share) * around - share * np.sign(s) * domain), along, r, half_width, polarity, radius
    )


def _with_core(
    body: _Body, around: Floats, along: Floats, r: Floats, half_width: float, polarity: Any, radius: Any
) -> Floats:
    core = np.exp(-((r / body.length(radius, "radius", min(half_width / 3, max(1e-8, half_width / 10)))) ** 2))
    return body.sign(polarity, "polarity") * core * along + np.sqrt(1 - core**2) * around


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def skyrmion(
    body: _Body,
    polarity: Any = -1,
    helicity: Any = "neel",
    axis: Any = None,
    centre: Any = None,
    radius: Any = None,
    width: Any = None,
) -> Floats:
    """tan(θ/2) = sinh(r/width)/sinh(radius/width), with θ measured from the core's direction, polarity·axis.

    `helicity` turns the wall from outwards, in degrees about the axis: "neel" is 0 and "bloch" is 90.
    """
    along, r, outward, half_width = body.polar(axis, centre)
    size = body.length(radius, "radius", 0.4 * half_width)
    thickness = body.length(width, "width", size / 4)
    if isinstance(helicity, str):
        kinds = {"neel": 0, "néel": 0, "bloch": 90}
        helicity = kinds[choice(helicity, kinds, f"{body.name}.helicity")]
    turn = np.radians(quantity(helicity, "", f"{body.name}.helicity"))
    # The ratio of the two sinh, written so that neither overflows.
    ratio = (
        np.exp(((r - size) / thickness).clip(max=50)) * np.expm1(-2 * r / thickness) / np.expm1(-2 * size / thickness)
    )
    theta = 2 * np.arctan(ratio)
    in_plane = np.cos(turn) * outward + np.sin(turn) * np.cross(along, outward)
    return body.sign(polarity, "polarity") * np.cos(theta) * along + np.sin(theta) * in_plane


def wall(
    body: _Body, normal: Any = None, before: Any = None, middle: Any = None, centre: Any = None, width: Any = None
) -> Floats:
    """m = −tanh(s/width)·before + sech(s/width)·middle, with s the distance from the wall along `normal`.

    By default a head-to-head wall across the longest side.
    """
    longest_first = np.eye(3)[np.argsort(-body.extent.round(15), kind="stable")]
    across = longest_first[0] if normal is None else direction(normal, f"{body.name}.normal")
    domain = across if before is None else direction(before, f"{body.name}.before")
    if middle is not None:
        turn = direction(middle, f"{body.name}.middle")
    elif np.linalg.norm(turn := np.cross(domain, across)) < 1e-6:  # otherwise a Bloch wall
        turn = next(axis for axis in longest_first if abs(axis @ domain) < 0.9)
    turn = turn - (turn @ domain) * domain
    if np.linalg.norm(turn) < 1e-6:
        raise InputError(f"{body.name}.middle: must not lie along the domains, `before`")
    s = body.from_centre(centre) @ across
    s = (s / body.length(width, "width", np.ptp(s) / 20)).clip(-300, 300)[:, None]
    return -np.tanh(s) * domain + turn / np.linalg.norm(turn) / np.cosh(s)


def part(body: _Body, flipped: Any = 0, seed: Any = 0) -> Floats:
    """Along the `axis` of each copy of a part, or against it with the probability `flipped`."""
    mesh = body.mesh
    if mesh._copy_axes is None or mesh._copy_of_cell is None:
        raise InputError(f'{body.name}: "part" needs a mesh that is made of parts. Give a direction')
    share = quantity(flipped, "", f"{body.name}.flipped")
    if not 0 <= share <= 1:
        raise InputError(f"{body.name}.flipped: expected a share from 0 to 1, not {flipped!r}")
    draws = np.random.default_rng(whole_number(seed, f"{body.name}.seed")).random(len(mesh._copy_axes))
    last = np.zeros(len(mesh.points), int)  # where parts meet, the later one has the node
    np.maximum.at(last, mesh.cells, mesh._copy_of_cell[:, None])
    return (np.where(draws < share, -1, 1)[:, None] * mesh._copy_axes[:, 3])[last]


STATES: dict[str, Any] = {
    state.__name__: state for state in (random, vortex, antivortex, wall, vortex_wall, skyrmion, part)
}


def named_state(state: str, keys: dict[str, Any], mesh: Mesh, name: str) -> tuple[Floats, Floats]:
    """The vectors, and for each node the periods (nodes, 3) by which the centre was moved to be nearest to it."""
    if mesh.is_point and state != "random":
        raise InputError(f"{name}: the state {state} needs a mesh; on a point, give one direction")
    known = list(inspect.signature(STATES[state]).parameters)[1:]
    body = _Body(mesh, name)
    return STATES[state](body, **check_keys(keys, known, name)), body.turns
