"""Bringing a run's files back from a worker that does not share the sweep's folder."""

from __future__ import annotations

from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from femllg.case import paths
from femllg.output import ownership
from femllg.output.files import replacing, writing
from femllg.sweeps.folder import clear_run
from femllg.sweeps.job import Outcome, discard, read_part

PART_BYTES = 16 * 2**20  # so that no process holds a whole run in memory


class WorkerLost(Exception):
    """The worker went before all its files had come."""


def fetch(client: Any, outcome: Outcome, folder: Path) -> None:
    def on_worker(function: Any, *arguments: Any) -> Any:
        try:
            return client.run(function, outcome.scratch, *arguments, workers=[outcome.worker])[outcome.worker]
        except (OSError, KeyError) as error:
            raise WorkerLost from error

    clear_run(folder)
    # The summary comes last, because it is what says that a run has finished; and a checkpoint needs all before it.
    for name in sorted(outcome.files, key=lambda name: (name == ownership.SUMMARY, name == ownership.CHECKPOINT)):
        with writing(folder):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as file:
            for start in count(0, PART_BYTES):
                part = on_worker(read_part, name, start, PART_BYTES)
                file.write(_at_home(part, outcome, folder) if name == ownership.CASE else part)
                if len(part) < PART_BYTES:
                    break
    with suppress(WorkerLost):
        on_worker(discard)


def _at_home(case: bytes, outcome: Outcome, folder: Path) -> bytes:
    """case.toml with the user's files in place of the worker's copies."""
    for there, here in outcome.renamed.items():
        old, new = (tomli_w.dumps({"a": path})[4:-1].encode() for path in (there, paths.seen_from(folder, here)))
        case = case.replace(old, new)
    return case
