"""The stage that gives the steady answer of a state of rest to a weak periodic field."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.settings import positive, whole
from femllg.inputs.units import pretty
from femllg.model.tables import Keys
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.saving import Entries
from femllg.output.table import MAX_ROWS
from femllg.simulation.stages.keys import ResponseKeys
from femllg.simulation.stages.small_motion import SmallMotion
from femllg.simulation.stages.stage import Progress
from femllg.spinwaves.equation import LinearEquation
from femllg.spinwaves.response import Answers, Response
from femllg.terms.applied import applied_field

_LINEAR = 0.1  # the root-mean-square tilt in rad beyond which a real magnet leaves the linear regime in any case
_ALONG_M = 1e-12  # a drive with less than this share across m has none there


class LinearResponse(SmallMotion):
    kind = "response"
    known_keys = ResponseKeys
    own_table = "response"
    default_tolerance = 1e-3
    saved: ClassVar[Entries] = {**SmallMotion.saved, "peak": "_peak", "warned": "_warned"}

    def parse(self) -> dict[str, Any]:
        parsed = super().parse()
        self._frequencies = self._parse_frequencies()
        self._profiles = self.parse_profiles(len(self._frequencies), default=[])
        self._drive = self._parse_drive()
        return parsed | {"frequencies": self._frequencies.tolist()}

    def start(self, m: Floats, t: float) -> None:
        super().start(m, t)
        self._peak: dict[str, float] = {}
        self._warned: list[str] = []

    def solve(self) -> Iterator[Progress]:
        equation = self.equation_at(-self.k)  # the drive goes as cos(ωt − k·r), and δm as exp(iωt)
        drive = equation.vector(equation.carrier(self._drive))
        profiles = self._point in self._profiles
        count = len(self._frequencies)
        means = np.zeros((count, 3), complex)
        powers, errors = np.zeros((2, count))
        vectors = np.zeros((count if profiles else 0, equation.size), complex)
        if np.linalg.norm(drive) <= _ALONG_M * abs(self._drive).max():
            self._warn_once("along", "the drive lies along m everywhere, so it has no linear response.")
        else:
            response = Response(equation, drive, self.shift, self.flat, self.tolerance)
            for answers in response.solve(2 * math.pi * self._frequencies / equation.gamma):
                if answers is not None:
                    self._check(answers, response.growth)
                    means[answers.indices], powers[answers.indices] = self._measure(equation, drive, answers)
                    errors[answers.indices] = answers.errors
                    if profiles:
                        vectors[answers.indices] = answers.vectors
                yield self.working()
        applied = self.applied_columns()
        wave = self.wave_columns() if self.problem.mesh.periodic else {}
        rows = [
            {"f": f, **applied, "power": power, **_parts(mean), "error": error, **wave}
            for f, power, mean, error in zip(
                *(a.tolist() for a in (self._frequencies, powers, means, errors)), strict=True
            )
        ]
        strongest = int(powers.argmax())
        if powers[strongest] > self._peak.get("peak_power", 0.0):
            self._peak = {"peak_frequency": rows[strongest]["f"], "peak_power": rows[strongest]["power"]}
        yield from self.results(rows, map(equation.nodal, vectors) if profiles else None, equation.k)

    def report(self) -> dict[str, Any]:
        return super().report() | {"frequency_count": len(self._frequencies)} | self._peak

    def _measure(self, equation: LinearEquation, drive: Floats, answers: Answers) -> tuple[Numbers, Floats]:
        """δ⟨m⟩ of the envelope, and the power −½ μ0 ω Σ μ_i Im(h̄_i·v_i)."""
        axes = np.array([equation.vector(equation.carrier(np.tile(axis, (len(equation.m), 1)))) for axis in np.eye(3)])
        omega = 2 * math.pi * self._frequencies[answers.indices]
        work = (answers.vectors @ drive.conj()).imag
        powers = -0.5 * MU0 * omega * self.problem.space.moments.sum() * work + 0.0
        if not (equation.most_damping or self._torques):
            powers[:] = 0  # all that is there is rounding
        return answers.vectors @ axes.conj().T, powers

    def _check(self, answers: Answers, growth: float) -> None:
        if answers.singular.any():
            f = pretty(float(self._frequencies[answers.indices[answers.singular][0]]), "Hz")
            raise InputError(
                f"frequencies: {f} lies on a resonance that nothing damps, where the response grows without end. "
                "Give alpha above zero, or leave that frequency out."
            )
        if self._torques and growth > self.flat:
            self._warn_once(
                "growth",
                f"a mode grows under the spin torque at {self.moment(self.t)}, so no steady response would be seen. "
                "A modes stage gives its rate.",
            )
        if (tilt := float(np.linalg.norm(answers.vectors, axis=1).max())) > _LINEAR:
            self._warn_once(
                "tilt",
                f"the linear response reaches a tilt of {tilt:.2g} rad. It is in proportion to the drive, but a real "
                "magnet would not follow a drive this strong linearly.",
            )

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned = [*self._warned, kind]
            self.warnings.append(message)

    def _parse_frequencies(self) -> Floats:
        given = self.keys.get("frequencies")
        if given is None:
            raise InputError('frequencies: missing. Give a list, or {from = "1 GHz", to = "20 GHz", count = 400}.')
        if isinstance(given, Mapping):
            keys = Keys(given, ("from", "to", "count"), "frequencies")
            first, last = (
                positive(keys.need(end, "a frequency"), "Hz", f"frequencies.{end}", zero=True) for end in ("from", "to")
            )
            count = whole(keys.need("count", "the number of frequencies"), "frequencies.count")
            if count > MAX_ROWS:
                raise InputError(f"frequencies.count: that makes {count:.3g} rows, and the limit is {MAX_ROWS:.0e}.")
            return np.linspace(first, last, count)
        listed = list(given) if isinstance(given, list | tuple) or np.ndim(given) == 1 else [given]
        if not listed:
            raise InputError("frequencies: the list is empty.")
        return np.array([positive(one, "Hz", "frequencies", zero=True) for one in listed])

    def _parse_drive(self) -> Floats:
        """The amplitude in A/m at each unknown."""
        named = [key for key in ("drive_H", "drive_B") if key in self.keys]
        if len(named) != 1:
            raise InputError("drive_H: give the amplitude of the drive as either drive_H (A/m) or drive_B (tesla).")
        key = named[0]
        terms = applied_field(self.context, key, self.keys[key], "A/m" if key == "drive_H" else "T")
        if not all(term.steady for term in terms):
            raise InputError(f"{key}: this is the amplitude of a field that goes as cos ωt, and cannot depend on t.")
        drive = np.zeros((self.problem.space.nodes, 3))
        for term in terms:
            term.add_field(drive, 0.0, drive)
        if not drive.any():
            raise InputError(f"{key}: is zero everywhere in the magnet, so there is nothing to respond to.")
        return drive


def _parts(mean: list[complex]) -> dict[str, float]:
    parts = {}
    for axis, value in zip("xyz", mean, strict=True):
        parts[f"m{axis}_re"] = value.real
        parts[f"m{axis}_im"] = value.imag
    return parts
