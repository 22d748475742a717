"""The contract between a running job and whatever watches it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from femllg.numerics.arrays import Floats

if TYPE_CHECKING:
    from femllg.mesh import Mesh
    from femllg.output.probes import Places
    from femllg.output.table import Table


class Watched(Protocol):
    """All that an observer may ask of the job that it watches."""

    mesh: Mesh
    t: float
    stage: int
    threads: int
    setup_seconds: float
    table: Table
    tables: dict[str, Table]
    reports: list[dict[str, Any]]
    warnings: list[str]
    observers: list[Observer]

    @property
    def _probe_places(self) -> list[Places]: ...

    def fields(self, names: Sequence[str] = ...) -> dict[str, Floats]: ...

    def fingerprint(self) -> dict[str, str]: ...

    def get_state(self, history: bool = True) -> dict[str, Any]: ...

    def set_state(self, state: dict[str, Any]) -> None: ...


class Observer:
    """Told of each event of a simulation that has it in `observers`. Every method does nothing by default.

    `progress` and `stage_ended` are safe points: there the state is whole, and an observer may raise to stop the run.
    """

    def setup_progress(self, label: str, fraction: float) -> None:
        """A long set-up has got this far."""

    def stage_started(self, sim: Watched, kind: str, resumed: bool) -> None:
        """A stage begins, or goes on from a checkpoint."""

    def row(self, sim: Watched, values: dict[str, float]) -> None:
        """A row of the table is due."""

    def snapshot(self, sim: Watched, fields: dict[str, Floats]) -> None:
        """A snapshot of these nodal fields is due."""

    def stage_table(self, sim: Watched, table: str) -> None:
        """The stage that begins will fill this table of its own."""

    def stage_row(self, sim: Watched, table: str, values: dict[str, float]) -> None:
        """A row is due in one of the stage's own tables."""

    def stage_fields(self, sim: Watched, name: str, fields: dict[str, Floats]) -> None:
        """The stage has found nodal fields of its own, real or complex: the next of the series `name`."""

    def progress(self, sim: Watched, fraction: float | None, dt: float | None) -> None:
        """A step or iteration is done, with the share of the stage and the step in seconds where they are known."""

    def stage_ended(self, sim: Watched) -> None:
        """A stage is complete, and `sim.stage` has moved on."""

    def failed(self, sim: Watched, error: BaseException) -> None:
        """A stage stops with this error; the simulation holds the last good state."""
