"""The Slonczewski torque of a current that another layer has polarised."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from femllg.constants import CHARGE, HBAR, MU0
from femllg.errors import InputError
from femllg.inputs.values import Value, unit_vectors
from femllg.model.tables import Keys
from femllg.model.wave import Wave
from femllg.numerics.arrays import Bools, Floats, Numbers
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.small import (
    add_scaled,
    add_scaled_matrix,
    cross,
    dot,
    load,
    load_matrix,
    outer,
    shifted_skew,
    store,
    store_matrix,
)
from femllg.terms.context import StageContext
from femllg.terms.drive import Drive
from femllg.terms.polariser import Layer, polarising_layer
from femllg.terms.term import CouplingTerm, Product, WaveField
from femllg.terms.torque import Torque, node_means, solved_current

KEYS = ("j", "p", "P", "Lambda", "epsilon_prime", "thickness", "normal", "region")

_THICKEST = 1e-4  # m; more than this is a number whose unit was forgotten
_NO_BLOCKS, _NO_FIELD = np.zeros((0, 3, 3)), np.zeros((0, 3))


class Injection(Torque):
    """T = γ b [ε m × (p × m) − ε′ m × p], with b = ħ j/(μ0 e d Ms) and ε = ε₀/(1 + λ m·p) for a layer of thickness d.

    As a field, H = b (ε m × p + ε′ p). A node on the rim of the region gets the share that its cells inside bring.
    A subclass sets `drive`, which times `share` is j; `polariser`; and `flow`, the direction of the current.
    """

    drive: Drive
    polariser: Drive
    flow: Floats

    def __init__(self, context: StageContext, keys: Keys, cells: Bools | None = None) -> None:
        """The torque acts on `cells`, or else on the table's region."""
        space = self.space = context.space
        self.keys = keys
        self.inside = (keys.cells(space.mesh, context.conductor.mesh) if cells is None else cells).astype(float)
        keys.need("thickness", 'the thickness of the layer that takes the torque, such as "2 nm"')
        d = keys.scalar("thickness", "m", space.mesh.centroids)
        if not 0 < d.min() <= d.max() < _THICKEST:
            wrong = d.min() if d.min() <= 0 else d.max()
            raise InputError(f'{keys.name}.thickness: {wrong:g} m is no thickness of a layer. Give one such as "2 nm".')
        self._b = space.lump(self.inside * HBAR / (MU0 * CHARGE * d)) / space.moments
        self.share = (self._b > 0).astype(float)
        self._last: tuple[Floats | None, Floats] = None, _NO_FIELD

    def constant(self, key: str, low: float = -np.inf, high: float = np.inf) -> Floats:
        """A number of the table, by node."""
        return self.mean(self.keys.scalar(key, "", self.space.mesh.centroids, low, high)[:, None])[:, 0]

    def mean(self, by_cell: Floats) -> Floats:
        return node_means(self.space, by_cell, self.inside)

    def prescribed(self, key: str, unit: str, size: int) -> Drive:
        return Drive.on_nodes(Value(self.keys[key], unit, f"{self.keys.name}.{key}", size, time=True), self.space)

    def set_efficiencies(self, epsilon: Floats, asymmetry: Floats, epsilon_prime: Floats) -> None:
        b = self._b * self.share
        self._constants = np.stack([b * epsilon, asymmetry, b * epsilon_prime], axis=1)
        self._largest_field = float((np.abs(b * epsilon) / (1 - np.abs(asymmetry)) + np.abs(b * epsilon_prime)).max())
        self.steady = self.drive.steady and self.polariser.steady
        if self.polariser.steady:
            self._p(0.0)

    def _p(self, t: float) -> Floats:
        given = self.polariser(t)
        if given is not self._last[0]:
            # Where the torque does not act, p need not have a direction.
            acting = given if len(given) == 1 else np.where(self.share[:, None] != 0, given, 1.0)
            self._last = given, unit_vectors(acting, f"{self.keys.name}.p")
        return self._last[1]

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        _add(self._constants, self.drive(t), self._p(t), m, H, _NO_BLOCKS)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        _add(self._constants, self.drive(t), self._p(t), m, _NO_FIELD, blocks)
        return None

    def variation(self, t: float, dt: float) -> float:
        variation = self.drive.variation(t, dt, self._largest_field)
        if not self.polariser.steady:
            j, p = (float(np.abs(drive(t + dt / 2)).max()) for drive in (self.drive, self.polariser))
            variation += self.polariser.variation(t, dt, self._largest_field * j / (p or 1.0))
        return variation

    def current_density(self, t: float) -> Floats:
        return self.share[:, None] * self.drive(t) * self.flow


class Slonczewski(Injection):
    """ε = P Λ²/((Λ² + 1) + (Λ² − 1) m·p). Of a solved current, j is the part along `normal`."""

    def __init__(self, context: StageContext, keys: Keys, layer: Layer | None = None) -> None:
        super().__init__(context, keys, layer.facing if layer else None)
        keys.need("p", 'the direction of the fixed layer, such as p = [1, 0, 0], or that layer as { region = "fixed" }')
        keys.need("P", "the current's spin polarisation, between -1 and 1")
        keys.setdefault("Lambda", 1.0)
        normal = layer.normal[None] if layer else keys.direction("normal", self.space.mesh.centroids)
        self.flow = self.mean(normal)
        # A layer's p comes with m. It has no course of its own in time, which any constant says.
        self.polariser = Drive.constant(normal) if layer else self.prescribed("p", "", 3)
        self.solved = solved_current(context, keys)
        if self.solved:
            j = self.solved.pattern[context.conductor.magnet] * self.inside[:, None]
            across = (j * normal).sum(axis=1, keepdims=True)
            if not np.abs(across).max() > 1e-6 * max(np.abs(j).max(), 1e-3 * np.abs(self.solved.pattern).max()):
                raise InputError(
                    f"{keys.name}.j: no current crosses the layer along its normal. Check the contacts and the "
                    "conductivities, or give the layer's `normal` (z by default)."
                )
            self.share, self.drive = self.mean(across)[:, 0], self.solved.amplitude
        else:
            if not layer:
                keys.refuse("normal", "goes with a current solved from contacts. A given j has its own sign.")
            self.drive = self.prescribed("j", "A/m^2", 1)
        square = np.where(self._b > 0, self.constant("Lambda", 1e-3, 1e3), 1.0) ** 2
        epsilon = self.constant("P", -1, 1) * square / (square + 1)
        self.set_efficiencies(epsilon, (square - 1) / (square + 1), self.constant("epsilon_prime"))


class FollowingSlonczewski(Slonczewski, CouplingTerm):
    """The same with p = W m, which is another layer's m, interpolated linearly."""

    def __init__(self, context: StageContext, keys: Keys) -> None:
        if (keys.direction("normal", context.space.mesh.centroids) * context.space.period).any():
            raise InputError(
                f"{keys.name}.p: the mesh repeats along the `normal` (z by default), so copies of the polarising layer "
                "lie on both sides. Give p as a vector, or leave that axis open."
            )
        layer = polarising_layer(context, keys)
        super().__init__(context, keys, layer)
        self._untied = layer.across
        to_nodes = self.space.unknowns.to_nodes
        self._across = (to_nodes.T @ layer.across @ to_nodes).tocsr()

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        _add(self._constants, self.drive(t), self._across @ m, m, H, _NO_BLOCKS)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        _add(self._constants, self.drive(t), self._across @ m, m, _NO_FIELD, blocks)
        change = self._through_p(m, t, self._across)

        def product(dm: Floats, dH: Floats) -> None:
            dH += change(dm)

        return product

    def linearise_wave(self, m: Floats, t: float, wave: Wave) -> WaveField:
        return self._through_p(m, t, wave.folded(self._untied))

    def _through_p(self, m: Floats, t: float, across: sparse.csr_array) -> WaveField:
        j = self.drive(t)
        p = self._across @ m
        strength, asymmetry, field_like = self._constants.T[..., None]
        denominator = 1 + asymmetry * (m * p).sum(axis=1, keepdims=True)
        damping_like = j * strength / denominator
        turned = asymmetry / denominator * np.cross(m, p)

        def field(dm: Numbers) -> Numbers:
            dp = across @ dm
            return damping_like * (np.cross(m, dp) - turned * (m * dp).sum(axis=1, keepdims=True)) + j * field_like * dp

        return field


def slonczewski(context: StageContext, keys: Keys) -> Slonczewski:
    return (FollowingSlonczewski if isinstance(keys.get("p"), Mapping) else Slonczewski)(context, keys)


@threaded
def _add(constants: Floats, drive: Floats, polariser: Floats, m: Floats, H: Floats, blocks: Floats) -> None:
    """Add the field to H, or, if H is empty, its derivative to `blocks`."""
    j_stride, p_stride = int(len(drive) > 1), int(len(polariser) > 1)
    for i in prange(len(m)):
        j, p = drive[j_stride * np.int64(i), 0], load(polariser, p_stride * np.int64(i))  # type: ignore[arg-type]
        strength, asymmetry, field_like = load(constants, i)
        denominator = 1 + asymmetry * dot(load(m, i), p)
        damping_like, turned = j * strength / denominator, cross(load(m, i), p)
        if len(H):
            store(H, i, add_scaled(add_scaled(load(H, i), damping_like, turned), j * field_like, p))
        else:
            slope = add_scaled_matrix(shifted_skew(0.0, p), asymmetry / denominator, outer(turned, p))
            store_matrix(blocks, i, add_scaled_matrix(load_matrix(blocks, i), -damping_like, slope))
