"""What a row of the table says about a state."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse

from femllg.errors import InputError
from femllg.model.space import Space
from femllg.model.tables import Tables
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.numerics.linalg.arrays import max_norm
from femllg.numerics.linalg.small import dot, load, scale, store, sub
from femllg.observables.nodal import energy_names
from femllg.observables.optional import OPTIONAL, measures
from femllg.observables.own import OwnColumns, OwnFunction
from femllg.observables.probes import samplers
from femllg.output.table import region_labels
from femllg.terms.field import EffectiveField

Columns = Sequence[str | Mapping[str, OwnFunction]] | Mapping[str, OwnFunction]


class Observables:
    def __init__(self, field: EffectiveField, optional: Columns, probes: Tables = ()) -> None:
        space = self.space = field.space
        self.samplers = samplers(probes, space)
        optional = [optional] if isinstance(optional, Mapping) else optional
        if not isinstance(optional, list | tuple):
            raise InputError(f"columns: expected a list of names, such as {list(OPTIONAL)}.")
        self._energies = energy_names(field)
        self._optional = measures([name for name in optional if not isinstance(name, Mapping)], space, self._energies)
        asked_for = [column for measure in self._optional for column in measure.columns]
        regions = space.mesh.regions if len(space.mesh.regions) > 1 else {}
        self._by_region = [f"m{axis}_{name}" for name in region_labels(regions).values() for axis in "xyz"]
        self._region_means = _region_means(space) if regions else None
        self.columns = [
            *("stage", "t", "mx", "my", "mz", "Hx", "Hy", "Hz", "E_total"),
            *(f"E_{name}" for name in self._energies),
            *("max_torque", "max_angle", "norm_error", *asked_for, *self._by_region),
        ]
        for column, count in Counter(self.columns).items():
            if count > 1:
                raise InputError(f"columns: two would be called '{column}'. Rename the region or the term.")
        self._own = OwnColumns([part for part in optional if isinstance(part, Mapping)], self.columns, space)
        self.columns += self._own.names

    def row(self, field: EffectiveField, m: Floats, t: float, stage: int) -> dict[str, float]:
        H = np.empty_like(m)
        field.total(m, t, H)
        self.space.unknowns.hold(H)  # a torque on a frozen node moves nothing
        energies = field.energies(m, t)
        values = [
            *(t, *self.space.mean(m), *field.applied(t), math.fsum(energies.values())),
            *(energies.get(name, 0.0) for name in self._energies),
            *(max_norm(H, across=m), *self.angle_and_norm(m)),
            *(value for measure in self._optional for value in measure.values(field, m, t)),
            *(() if self._region_means is None else (self._region_means @ m).ravel()),
            *self._own(m, t),
        ]
        return dict(zip(self.columns, [stage, *(float(value) + 0.0 for value in values)], strict=True))

    def lazy_row(self, field: EffectiveField, m: Floats, t: float, stage: int) -> Mapping[str, float]:
        """The same row, whose costly columns are worked out only if one is read. That must be before m changes."""
        cheap = dict(zip(("stage", "t", "mx", "my", "mz"), (stage, t, *self.space.mean(m).tolist()), strict=True))

        def more(column: str) -> Mapping[str, float]:
            for measure in self._optional:
                if column in measure.columns:
                    return dict(zip(measure.columns, measure.values(field, m, t), strict=True))
            return self.row(field, m, t, stage)

        return _LazyRow(self.columns, cheap, more)

    def angle_and_norm(self, m: Floats) -> tuple[float, float]:
        """The largest angle between neighbouring nodes in degrees, and the largest ||m| − 1|."""
        return _angle_and_norm(self.space.edges, m, np.empty_like(m))


class _LazyRow(Mapping[str, float]):
    def __init__(self, columns: list[str], known: dict[str, float], more: Callable[[str], Mapping[str, float]]) -> None:
        self._columns = columns
        self._known = known
        self._more = more

    def __getitem__(self, column: str) -> float:
        if column not in self._known and column in self._columns:
            self._known |= self._more(column)
        return self._known[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _region_means(space: Space) -> sparse.csr_array:
    """The matrix (regions, nodes) that gives each region's mean, weighted by moment."""
    tags = list(space.mesh.regions)
    order = np.argsort(tags)
    region = order[np.searchsorted(tags, space.mesh.tags, sorter=order)]
    moments = space.Ms * space.mesh.volumes
    shares = moments / (4 * np.bincount(region, moments)[region])
    return sparse.csr_array((np.repeat(shares, 4), (np.repeat(region, 4), space.cells.ravel())))


@serial
def _angle_and_norm(edges: Ints, m: Floats, unit: Floats) -> tuple[float, float]:
    norm_error = square = 0.0
    for i in range(len(m)):
        length = math.sqrt(dot(load(m, i), load(m, i)))
        norm_error = max(norm_error, abs(length - 1))
        store(unit, i, scale(1 / length, load(m, i)))
    for k in range(len(edges)):
        chord = sub(load(unit, edges[k, 0]), load(unit, edges[k, 1]))
        if dot(chord, chord) > square:
            square = dot(chord, chord)
    return math.degrees(2 * math.asin(min(math.sqrt(square) / 2, 1.0))), norm_error
