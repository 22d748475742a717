"""Running a case into a folder, from its start or from a checkpoint."""

from __future__ import annotations

import json
import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from femllg import __version__
from femllg.case import document, paths
from femllg.case.build import build, checkpoint_seconds
from femllg.case.case import FORMAT, Case
from femllg.constants import GAMMA
from femllg.errors import InputError, SolverError
from femllg.inputs.units import pretty
from femllg.output import checkpoint, ownership, receipts, summary
from femllg.output.files import publish, write_text
from femllg.output.folder import RunFolder
from femllg.output.observer import Observer

if TYPE_CHECKING:
    from femllg.simulation import Simulation

log = logging.getLogger(__name__)

_UNBINDING = ("file", "time_limit")  # keys of [mesh] whose text may change


def run(
    case: Case,
    out: str | Path,
    *,
    resume: bool = False,
    force: bool = False,
    threads: int | None = None,
    observers: Iterable[Observer] = (),
) -> Simulation:
    """Run every stage of a case, and return the simulation at its end.

    Args:
        case: From `load`.
        out: The folder to write. It is not touched until the whole case has been validated.
        resume: Whether to go on from the folder's checkpoint. If there is no run yet, it starts.
        force: Whether to replace an earlier run.
        threads: The most threads to use. The default is all cores.
        observers: More receivers of the rows and the progress, such as the command line's display.

    Example:
        from femllg import case

        sim = case.run(case.load("strip.toml"), "again.out")
    """
    if resume and force:
        raise InputError("--resume goes on with a run and --force deletes it. Give one of the two.")
    folder = RunFolder(out, force, checkpoint_seconds(case))
    if not resume:
        folder.require_free()
    _require_inputs_safe(case, folder.path)
    if _keeps_case_file(case, folder.path, resume):
        folder.keep.append(ownership.CASE)
    sim, described = build(case, threads)
    if resume:
        sim._return_to_mesh_of(folder.path / ownership.CHECKPOINT, not _mesh_changed(case, folder.path))
    stages = json.loads(json.dumps(described))  # as a checkpoint gives them back
    text = as_run(case, sim, folder.path)
    folder.notes["stages"] = stages
    earlier: list[dict[str, Any]] = []

    def check(saved: checkpoint.Checkpoint) -> None:
        earlier.extend(saved.notes.get("stages", []))
        begun = saved.state["stage"] + saved.state["open"]
        if len(earlier) < begun:
            raise InputError(f"{folder.path}: was run from Python, not from a case file. Resume it with sim.resume().")
        # After a failure, the stages that have not begun may be mended.
        _require_continuation(earlier, stages, begun if _has_failed(folder.path) else len(earlier))

    sim.observers += [folder, *observers]
    with folder.held(sim):
        if resume and folder.resume(sim, check):
            if 0 < sim.stage == len(earlier) <= len(stages) and earlier[-1] != stages[sim.stage - 1]:
                sim.reopen_stage()
            done = sim.stage >= len(stages)
            log.info("The run is complete." if done else f"Resuming stage {sim.stage} at t = {pretty(sim.t, 's')}.")
        else:
            folder.start(sim)
        if ownership.CASE not in folder.keep:
            publish(folder.path / ownership.CASE, lambda path: write_text(path, text))
            receipts.record(folder.path / ownership.CASE)
        for index, (kind, keys) in list(enumerate(case.stages))[sim.stage :]:
            try:
                with case.blamed("stage", str(index)):
                    getattr(sim, kind)(**keys)
            except SolverError as error:
                saved = folder.path / ownership.FINAL
                raise SolverError(f"{case.path}: stage {index}: {error} The last good state is in {saved}.") from None
    return sim


def _mesh_changed(case: Case, out: Path) -> bool:
    """Whether the case that the folder records has another [mesh]. Files are left out, since a run may be moved."""
    with suppress(InputError):
        tables = (case.tables["mesh"], document.read(out / ownership.CASE)[0].get("mesh", {}))
        now, before = ({key.lower(): table[key] for key in table if key.lower() not in _UNBINDING} for table in tables)
        return now != before
    return False


def _require_inputs_safe(case: Case, out: Path) -> None:
    read = {*case.files, *(file.resolve() for file in case.files)}
    if lost := read.intersection(ownership.run_files(out.resolve())):
        raise InputError(f"{lost.pop()}: the case reads this file, and the run would replace it. Choose another --out.")


def _keeps_case_file(case: Case, out: Path, resume: bool) -> bool:
    """Whether the folder's case.toml stays as it is, because it is the user's, or is the one that starts this run."""
    file = out / ownership.CASE
    is_run = file.exists() and file.resolve() == (case.folder / case.path.name).resolve()
    is_users = ownership.has_users_case(out)
    if is_users and not (is_run or resume):
        raise InputError(ownership.not_ours(out, [file]))
    kept = is_users or (is_run and not resume)
    if kept and (case.overridden or not is_run):
        log.warning("%s: is yours and is left as it is, so it does not record this run.", file)
    return kept


def as_run(case: Case, sim: Simulation, out: Path) -> str:
    """The case file with its changes and defaults, and with paths that start from the folder `out`."""
    tables = paths.changed(case.tables, lambda key, path: paths.seen_from(out, path))
    tables["solver"], tables["demag"] = sim.solver.as_dict(), sim.demag.as_dict()
    tables["material"].setdefault("gamma", GAMMA)
    tables["output"].setdefault("checkpoint_seconds", checkpoint_seconds(case))
    stages = tables.pop("stage")
    text = tomli_w.dumps({"format": FORMAT} | {name: table for name, table in tables.items() if table})
    # Written one by one, or short stages would be packed into one inline list.
    for stage in stages:
        text += "\n[[stage]]\n" + tomli_w.dumps({"stage": stage}).removeprefix("[stage]\n")
    text = re.sub(r",\n +", ", ", re.sub(r",\n *\]", "]", re.sub(r"\[\n +", "[", text)))  # a vector on one line
    return f"{ownership.CASE_HEAD}{__version__} ran it.\n{text}"


def _require_continuation(earlier: list[dict[str, Any]], stages: list[dict[str, Any]], binding: int) -> None:
    """The first `binding` stages must be as they were, but the very last may be longer."""
    before: dict[str, Any] = {}
    now: dict[str, Any] = {}
    for index, old in enumerate(earlier[:binding]):
        if index >= len(stages):
            before[f"stage.{index} (removed)"] = True
            continue
        new = stages[index]
        if index == len(earlier) - 1 and new.get("duration", 0) > old.get("duration", float("inf")):
            new = new | {"duration": old["duration"]}
        before |= {f"stage.{index}.{key}": value for key, value in old.items()}
        now |= {f"stage.{index}.{key}": value for key, value in new.items()}
    checkpoint.require_same(before, now)


def _has_failed(folder: Path) -> bool:
    with suppress(InputError):
        return summary.read(folder / ownership.SUMMARY).get("status") == "failed"
    return False
