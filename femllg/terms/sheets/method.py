"""The stray field of sheets, between the unknowns of a space. What is slow to import waits until it is needed."""

from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.terms.sheets.prisms import Sheets, placed_unknowns
from femllg.terms.term import Progress, WaveField


class InPlane:
    def __init__(self, space: Space, sheets: Sheets, tolerance: float) -> None:
        from femllg.terms.sheets.accuracy import accuracy_for
        from femllg.terms.sheets.plan import make_plan

        self._plan = make_plan(sheets, accuracy_for(tolerance))
        self._sheets = sheets
        self._moments = space.moments
        self._Ms = float(space.Ms.max())
        self._tolerance = tolerance

    def set_up(self, progress: Progress) -> None:
        from femllg.terms.sheets.operator import SheetField

        self.operator = SheetField(self._sheets, self._moments, self._Ms, self._tolerance, self._plan, progress)

    def expected_memory(self) -> int:
        return self._plan.peak_bytes

    def apply(self, m: Floats, out: Floats) -> None:
        self.operator.apply(m, out)

    def field_at(self, m: Floats, points: Floats) -> Floats:
        from femllg.terms.sheets.probe import field_of

        return self._Ms * field_of(self._sheets, m, points)


class InPeriodicPlane:
    """The same for a film that repeats within its plane."""

    def __init__(self, space: Space, sheets: Sheets, tolerance: float) -> None:
        from femllg.terms.sheets.accuracy import accuracy_for
        from femllg.terms.sheets.plan import make_plan

        self._plan = make_plan(sheets, accuracy_for(tolerance), space.period)
        self._space = space
        self._sheets = sheets
        self._placed = placed_unknowns(space)[0]
        self._tolerance = tolerance

    def set_up(self, progress: Progress) -> None:
        from femllg.terms.sheets.periodic import LatticeSheetField

        self.operator = LatticeSheetField(
            self._space, self._sheets, self._placed, self._tolerance, self._plan, progress
        )

    def expected_memory(self) -> int:
        return self._plan.peak_bytes

    def apply(self, m: Floats, out: Floats) -> None:
        self.operator.apply(m, out)

    def field_at(self, m: Floats, points: Floats) -> Floats:
        from femllg.terms.lattice.probe import lattice_field
        from femllg.terms.sheets.probe import field_of

        M = self._space.Ms.max() * m[self._placed.origin]
        return lattice_field(self._space, m, points, lambda places: field_of(self._sheets, M, places))

    def at_wave_vector(self, k: Floats) -> WaveField:
        return self.operator.at_wave_vector(k)
