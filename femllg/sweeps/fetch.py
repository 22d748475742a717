"""Bringing a run's files back from a worker that does not share the sweep's folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from femllg.case import paths
from femllg.errors import InputError
from femllg.output import ownership, receipts
from femllg.output.files import make_subfolder, replacing, write_bytes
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

    def parts(name: str) -> Iterator[bytes]:
        for start in count(0, PART_BYTES):
            yield (part := on_worker(read_part, name, start, PART_BYTES))
            if len(part) < PART_BYTES:
                return

    clear_run(folder)
    if foreign := [folder / name for name in outcome.files if (folder / name).exists()]:
        raise InputError(ownership.not_ours(folder, foreign))
    if ownership.SUMMARY in outcome.files:
        summary = b"".join(parts(ownership.SUMMARY))
        make_subfolder(folder)
        # The summary names the run's files, so it comes first. Only when all are there may it say "finished".
        write_bytes(folder / ownership.SUMMARY, summary.replace(b'"status": "finished"', b'"status": "running"', 1))
        others = [name for name in outcome.files if name != ownership.SUMMARY]
        for name in sorted(others, key=lambda name: name == ownership.CHECKPOINT):  # which needs all the others
            make_subfolder((folder / name).parent)
            if name == ownership.CASE:
                write_bytes(folder / name, _at_home(b"".join(parts(name)), outcome, folder))
                receipts.record(folder / name)
            else:
                with replacing(folder / name) as file:
                    file.writelines(parts(name))
        write_bytes(folder / ownership.SUMMARY, summary)
    with suppress(WorkerLost):
        on_worker(discard)


def _at_home(case: bytes, outcome: Outcome, folder: Path) -> bytes:
    """case.toml with the user's files in place of the worker's copies."""
    for there, here in outcome.renamed.items():
        case = case.replace(_quoted(there), _quoted(paths.seen_from(folder, Path(here))))
    return case


def _quoted(path: str) -> bytes:
    return tomli_w.dumps({"a": path}).removeprefix("a = ").rstrip().encode()
