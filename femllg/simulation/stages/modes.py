"""The stage that finds the normal modes of a state of rest."""

import math
from collections.abc import Generator, Iterator
from typing import Any, ClassVar

import numpy as np

from femllg.errors import InputError
from femllg.inputs.settings import positive, whole
from femllg.inputs.units import pretty, quantity
from femllg.model.tables import Keys
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.saving import Entries, Nodal
from femllg.simulation.stages.keys import ModesKeys
from femllg.simulation.stages.small_motion import SmallMotion
from femllg.simulation.stages.stage import Progress
from femllg.spinwaves.equation import LinearEquation
from femllg.spinwaves.modes import Modes, ModeSearch
from femllg.spinwaves.pinning import Pinning
from femllg.spinwaves.velocity import with_velocities

_FIRST_COUNT = 8  # of the search for a band, which doubles the count until it has passed the band
_MOST_MODES = 500  # the dense part of the search grows as the cube of the count, and takes many minutes here
_REPORTED = 10  # modes whose frequencies and decay rates stand in the summary


class NormalModes(SmallMotion):
    kind = "modes"
    known_keys = ModesKeys
    own_table = "modes"
    default_tolerance = 1e-4  # a frequency's error is about the square of its mode's
    saved: ClassVar[Entries] = {
        **SmallMotion.saved,
        "guesses": Nodal("_guesses"),
        "lowest": "_lowest",
        "warned": "_warned_of_pinning",
        "grows": "_warned_of_growth",
    }

    @classmethod
    def key_names(cls) -> list[str]:
        return ["count", *super().key_names()]

    def parse(self) -> dict[str, Any]:
        parsed = super().parse()
        unknowns = self.problem.space.unknowns
        self._available = unknowns.count - len(unknowns.frozen)
        if ("count" in self.keys) == ("band" in self.keys):
            raise InputError('count: give either the number of modes, or a band such as ["5 GHz", "12 GHz"].')
        self._band = self._parse_band()
        self._count = self._parse_count() if self._band is None else min(_FIRST_COUNT, self._available)
        self._profiles = self.parse_profiles(self._count, [] if self.has_path else self.corners)
        self._excited = self._parse_excite()
        return parsed | {"band": self._band}

    def start(self, m: Floats, t: float) -> None:
        super().start(m, t)
        self._guesses: Numbers = np.zeros((0, *m.shape), complex)  # the envelopes of the modes at the last point
        self._lowest: dict[str, list[float]] = {"frequencies": [], "decay_rates": []}
        self._warned_of_pinning = False
        self._warned_of_growth = False

    def run(self) -> Iterator[Progress]:
        yield from super().run()
        if self._excited:
            yield Progress(self._excited_state(*self._excited), self.t, 1.0)

    def solve(self) -> Iterator[Progress]:
        equation = self.equation_at(self.k)
        modes = yield from self._search(equation)
        periodic = bool(self.problem.mesh.periodic)
        if periodic:
            modes, velocities = with_velocities(self.equation_at(np.zeros(3)), equation, modes, self._heading())
        # Adding zero turns −0.0 into 0.0.
        frequencies = -modes.rates.imag * equation.gamma / (2 * math.pi) + 0.0
        decay_rates = -modes.rates.real * equation.gamma + 0.0
        if not (equation.most_damping or self._torques):
            decay_rates[frequencies != 0] = 0  # all that is there is rounding
        order = np.lexsort((decay_rates, frequencies))
        profiles = np.array([_normalised(equation.nodal(modes.vectors[k])) for k in order])
        rows = [
            {"mode": number, **self.wave_columns(), "f": float(frequencies[k])}
            | {"decay": float(decay_rates[k]), "residual": float(modes.residuals[k])}
            | self.applied_columns()
            | (_travel(velocities[k], float(decay_rates[k])) if periodic else {})
            for number, k in enumerate(order)
        ]
        shown = [k for k, row in enumerate(rows) if self._band is None or self._band[0] <= row["f"] <= self._band[1]]
        if not self._written:
            self._warn_of(bool(shown), frequencies, decay_rates)
            self._warn_of_pinning({k: (profiles[k], modes.curvatures[order[k]]) for k in shown if rows[k]["f"]})
        kept = (profiles[k] for k in shown) if self._point in self._profiles else None
        yield from self.results([rows[k] for k in shown], kept, self.k)
        self._guesses = profiles * equation.carrier(np.ones(1)).conj()
        self._lowest = {
            "frequencies": [rows[k]["f"] for k in shown[:_REPORTED]],
            "decay_rates": [rows[k]["decay"] for k in shown[:_REPORTED]],
        }

    def report(self) -> dict[str, Any]:
        return super().report() | self._lowest

    def _search(self, equation: LinearEquation) -> Generator[Progress, None, Modes]:
        search = ModeSearch(equation, self.shift, self.flat, self.tolerance)
        guesses = np.reshape([equation.vector(equation.carrier(one)) for one in self._guesses], (-1, equation.size))
        count = max(self._count, len(guesses))
        while True:
            modes = yield from self._while_working(search.lowest(count, guesses))
            if self._band is None or count == self._available:
                return modes
            # Damping lowers a frequency by this factor below |λ|.
            top = 2 * math.pi * self._band[1] / equation.gamma * math.hypot(1, equation.most_damping)
            if abs(modes.rates[-1]) > top:
                return modes
            if count == _MOST_MODES:
                reached = pretty(abs(modes.rates[-1].imag) * equation.gamma / (2 * math.pi), "Hz")
                raise InputError(
                    f"band: the lowest {_MOST_MODES} modes reach only {reached}, and no more can be found. Give a "
                    "lower band, or use a response stage."
                )
            count = min(2 * count, self._available, _MOST_MODES)
            guesses = modes.vectors

    def _while_working(self, search: Generator[None, None, Modes]) -> Generator[Progress, None, Modes]:
        while True:
            try:
                next(search)
            except StopIteration as end:
                return end.value
            yield self.working()

    def _heading(self) -> Floats:
        """The direction in which the path of wave vectors leaves this point, or at its end came from."""
        if not self.has_wave_path:
            return self.k
        last = self._point == len(self.waves) - 1
        return self.waves[self._point + (-1 if last else 1)] - self.k

    def _warn_of(self, found: bool, frequencies: Floats, decay_rates: Floats) -> None:
        if not found and len(self.path) == 1:
            self.warnings.append("no mode lies in the band.")
        if self.has_path or self._warned_of_growth:
            return
        at = f" at {self.moment(self.t)}" if self.has_wave_path else ""
        if decay_rates.min() < 0:
            self._warned_of_growth = True
            rate = -decay_rates.min()
            self.warnings.append(
                f"the state of rest is unstable: a mode grows at {rate:.3g}/s{at}, so its decay is negative."
            )
        elif frequencies.min() < 0 and not self._torques:
            self._warned_of_growth = True
            self.warnings.append(f"the state of rest is unstable: a wave{at} lowers the energy, so its f is negative.")

    def _warn_of_pinning(self, modes: dict[int, tuple[Numbers, float]]) -> None:
        """`modes` gives the profile and the curvature for each mode's number."""
        if self._warned_of_pinning:
            return
        pinning = Pinning(self.field, self.minimiser.m)
        for number, (profile, curvature) in modes.items():
            if pinning.affects(profile, curvature):
                self._warned_of_pinning = True
                self.warnings.append(
                    f"mode {number} moves a core or a wall that spans few cells, so the mesh may shift its frequency "
                    "by tens of percent. Use smaller cells that are all alike there, and check with femllg converge."
                )
                return

    def _excited_state(self, mode: int, angle: float) -> Floats:
        if mode >= len(self._guesses):
            raise InputError(f"excite.mode: only the modes up to {len(self._guesses) - 1} were found.")
        m = self.minimiser.m + math.tan(angle) * self._guesses[mode].real
        return m / np.linalg.norm(m, axis=1, keepdims=True)

    def _parse_count(self) -> int:
        count = whole(self.keys["count"], "count")
        if count > self._available:
            nodes = "column of the film" if self.problem.mesh.film else "node"
            raise InputError(
                f"count: this magnet has only {self._available} mode{'s' * (self._available > 1)}, one for each free "
                f"{nodes}, not {count}."
            )
        if count > _MOST_MODES:
            raise InputError(f"count: at most {_MOST_MODES} modes can be found. A response stage reaches higher.")
        return count

    def _parse_band(self) -> list[float] | None:
        given = self.keys.get("band")
        if given is None:
            return None
        if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
            raise InputError('band: expected the lowest and the highest frequency, such as ["5 GHz", "12 GHz"].')
        low, high = (positive(end, "Hz", "band", zero=True) for end in given)
        if low >= high:
            raise InputError(f"band: {pretty(low, 'Hz')} is not below {pretty(high, 'Hz')}. Give the lower end first.")
        return [low, high]

    def _parse_excite(self) -> tuple[int, float] | None:
        if "excite" not in self.keys:
            return None
        if self.waves.any():
            raise InputError(
                "excite: a wave with k ≠ 0 does not repeat with the cell. Use a cell of whole wavelengths, at k = 0."
            )
        keys = Keys(self.keys["excite"], ("mode", "angle"), "excite")
        mode = whole(keys.need("mode", "the number of the mode, counted from 0"), "excite.mode", least=0)
        angle = quantity(keys.need("angle", 'the largest tilt of m, such as "1 deg"'), "", "excite.angle")
        if self._band is None and mode >= self._count:
            raise InputError(f"excite.mode: the {self._count} modes are counted from 0, so none is {mode}.")
        if not abs(angle) < math.pi / 2:
            raise InputError(f'excite.angle: must be under 90°, not {angle:g} rad. Write degrees as "{angle:g} deg".')
        return mode, angle


def _travel(velocity: Floats, decay: float) -> dict[str, float]:
    """The group velocity in m/s, and the length in metres over which the amplitude falls by 1/e."""
    length = float(np.linalg.norm(velocity)) / decay if decay else math.inf
    return dict(zip(("vx", "vy", "vz"), velocity.tolist(), strict=True)) | {"decay_length": length}


def _normalised(profile: Numbers) -> Numbers:
    """At the time 0, the node that swings most is at the end of its ellipse's long axis, which is 1."""
    squares = np.einsum("ij,ij->i", profile, profile)
    long_axes = np.sqrt((np.einsum("ij,ij->i", profile, profile.conj()).real + abs(squares)) / 2)
    node = int(long_axes.argmax())
    profile = profile * np.exp(-0.5j * np.angle(squares[node])) / long_axes[node]
    return profile * np.sign(profile[node].real[abs(profile[node].real).argmax()])
