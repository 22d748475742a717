"""Settings and stages that are valid but can hardly be meant: slips of unit, and keys that have no effect."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from femllg.inputs.settings import DemagSettings, SolverSettings
from femllg.inputs.slips import Setting, field_slips, slips
from femllg.inputs.units import pretty, quantity
from femllg.model.doubts import own_field
from femllg.numerics.arrays import Floats
from femllg.simulation.problem import Problem
from femllg.simulation.stages.stage import Stage
from femllg.terms.zeeman import ShapedField

_WITHOUT_DAMPING = ("relax", "hysteresis", "forc")
_SNAPSHOT_KEYS = ("snapshot_every", "snapshot_steps", "snapshot_fields")
_LONGEST_INTERVAL = 1e-4  # s: a longer one between rows is a number whose unit was forgotten
_SNAPSHOT_SLACK = 100  # durations: an interval beyond a short stage still brings the snapshot at its start
_LOWEST_FREQUENCY = 1e3  # Hz: a range that ends below this is one whose unit was forgotten
_ROUNDING = 1 + 1e-9


def setting_doubts(solver: SolverSettings, demag: DemagSettings) -> Iterator[str]:
    """Only a value that is not the default counts, since a run's case.toml spells the defaults out."""
    yield from slips({"dt": solver.dt, "max_dt": solver.max_dt}, Setting(np.zeros((1, 3))), "solver")
    if solver.dt and solver.max_dt:
        yield "solver.max_dt: has no effect, since solver.dt fixes the step."
    if solver.dt and solver.tolerance != SolverSettings.parse(None).tolerance:
        yield "solver.tolerance: has no effect, since solver.dt fixes the step."
    if solver.scheme == "rkmk" and solver.newton_tolerance != SolverSettings.parse({"dt": solver.dt}).newton_tolerance:
        yield "solver.newton_tolerance: has no effect, since the scheme rkmk is explicit."
    if demag.factors and not demag.enabled:
        yield "demag.factors: has no effect, since demag.enabled is false."
    if demag.tolerance != DemagSettings.parse(None, False).tolerance and (demag.factors or not demag.enabled):
        yield "demag.tolerance: has no effect, since no stray field is computed from a mesh."


def stage_doubts(stage: Stage, problem: Problem, t: float, written: bool) -> Iterator[str]:
    """`t` is the time at which the stage begins, and `written` says whether anything receives its snapshots."""
    duration = stage.parsed.get("duration") or 0.0
    field = own_field(stage.context.constants, problem.stray is not None)
    setting = Setting(problem.mesh.positions, t, duration, field)
    # The keys within a state are names of regions, which may be called A or B.
    yield from slips({key: value for key, value in stage.keys.items() if key not in ("to", "through")}, setting)
    for key, courses in problem.courses.items() if duration else ():
        for value, cells in courses:
            yield from slips({key: value.given}, setting._replace(points=problem.mesh.centroids[cells]))
    yield from problem.jumps(stage.keys, t, duration)
    yield from stage.context.warnings
    for term in stage.field.terms:
        if isinstance(term, ShapedField) and "current" not in term.keys and term.keys.keys() & {"file", "factor"}:
            yield from field_slips(term.keys.name, term.largest(t, duration), term.steady, setting)
    for key, slack in (("table_every", _ROUNDING), ("snapshot_every", _SNAPSHOT_SLACK)):
        if 0 < duration * slack < (interval := stage.parsed.get(key) or 0.0):
            yield (
                f"{key} is {pretty(interval, 's')}, but the stage lasts only {pretty(duration, 's')}, so nothing is "
                f"written between its start and its end.{_meant(interval, duration)}"
            )
    if stage.kind in _WITHOUT_DAMPING and "alpha" in stage.keys:
        yield f"alpha: has no effect in a {stage.kind} stage, which minimises the energy without moving in time."
    if not written:
        for key in filter(stage.keys.__contains__, _SNAPSHOT_KEYS):
            yield f"{key}: has no effect without a folder for the snapshots. Make the Simulation with out=FOLDER."
    if stage.kind == "hysteresis":
        yield from _loop_doubts(stage)
    for key in ("band", "frequencies"):
        if 0 < (top := max(stage.parsed.get(key) or [0.0])) < _LOWEST_FREQUENCY:
            yield f'{key} reaches only {top:g} Hz. A bare number is in hertz. Did you mean "{top:g} GHz"?'


def _meant(interval: float, duration: float) -> str:
    meant = [f'"{interval:.6g} {unit}"' for unit in ("ps", "ns") if quantity(f"{interval} {unit}", "s", "") < duration]
    if interval < _LONGEST_INTERVAL or not meant:
        return ""
    return f" A bare number is in seconds. Did you mean {' or '.join(meant)}?"


def _loop_doubts(stage: Any) -> Iterator[str]:
    widest = float(np.linalg.norm(np.diff(stage.path, axis=0), axis=1).max())
    if stage.refine and stage.refine > widest * _ROUNDING:
        yield (
            f"refine is {pretty(stage.refine, 'A/m')}, but the path's steps are only {pretty(widest, 'A/m')}, so it "
            'narrows nothing down. A bare number has the unit of the path; write it as "1 mT".'
        )
    if stage.snapshot_steps >= len(stage.path):
        yield f"snapshot_steps is {stage.snapshot_steps}, but the path has only {len(stage.path) - 1} steps."


def run_doubts(
    stages: Sequence[tuple[str, Mapping[str, Any]]], solver: SolverSettings, constants: Mapping[str, Floats]
) -> Iterator[str]:
    """Keys that no stage of a whole run makes use of. Each stage is given by its kind and its keys."""
    keys = {key.lower() for _, own in stages for key in own}
    if solver.seed and "temperature" not in keys:
        yield "solver.seed: has no effect, since no stage has a temperature. A random state has a seed of its own."
    if all(kind != "evolve" for kind, _ in stages):
        default = SolverSettings.parse(None)
        for key in ("scheme", "xi", "dt", "max_dt", "tolerance"):
            if getattr(solver, key) != getattr(default, key):
                yield f"solver.{key}: has no effect, since no stage evolves. A state of rest is set by max_torque."
    for key, needs in (("B1", "strain"), ("B2", "strain"), ("c11", "stress")):
        if constants[key].any() and not keys & {needs, "stress"}:
            yield f"{key}: has no effect, since no stage has a {needs}. The magnet does not strain itself."
            break
