"""The runs of a sweep: every combination of the varied values."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from femllg.case import paths, settings
from femllg.case.build import build
from femllg.case.case import Case
from femllg.case.document import split_key
from femllg.errors import InputError, blamed
from femllg.mesh.read import companions
from femllg.mesh.shapes.memo import remembering
from femllg.sweeps.meshing import SharedMeshes
from femllg.sweeps.ranges import expanded

Vary = Mapping[str, Iterable[Any]] | Iterable[str]

MOST_RUNS = 100_000
_MOST_TRIED = 8  # runs that are built before a sweep starts, in search of one that is valid


def varied(vary: Vary) -> dict[str, list[Any]]:
    """The values of each key, from a dict of lists or from "KEY=A,B,C" texts."""
    if not isinstance(vary, Iterable):
        raise InputError(f'vary: expected lists by key, such as {{"material.alpha": [0.1, 0.2]}}, not {vary!r:.60}.')
    if isinstance(vary, Mapping):
        given = [(str(key), _listed(str(key), values)) for key, values in vary.items()]
    else:
        given = [_parsed(str(text)) for text in ([vary] if isinstance(vary, str) else vary)]
    if not given:
        raise InputError("vary: nothing is varied. Give a key and its values, as in --vary material.alpha=0.1,0.2.")
    seen: dict[tuple[str, ...], str] = {}
    for key, _ in given:
        parts = split_key(key.lower().replace("-", "_"))
        for earlier, name in seen.items():
            if earlier[: len(parts)] == parts:
                raise InputError(f"vary: {key} would replace {name}, which is varied too. Give all values in one list.")
        seen[parts] = key
    if (count := math.prod(len(values) for _, values in given)) > MOST_RUNS:
        raise InputError(f"vary: that makes {count:,} runs, and the limit is {MOST_RUNS:,}. Give fewer values.")
    return dict(given)


def _parsed(text: str) -> tuple[str, list[Any]]:
    key, equals, rest = text.partition("=")
    items = settings.split_list(rest)
    if not equals or not split_key(key) or not all(items):
        raise InputError(f"--vary {text}: expected KEY=A,B,C with no empty value, as in material.alpha=0.1,0.2.")
    if any(settings.split_list(f"{item},0") != [item, "0"] for item in items):
        raise InputError(f"--vary {text}: a bracket or quotation mark has no partner.")
    with blamed(f"--vary {text}"):
        lists = [expanded(item, MOST_RUNS) or [settings.parse_value(item)] for item in items]
    return key.strip(), [value for values in lists for value in values]


def _listed(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or not split_key(key):
        raise InputError(f"vary: {key}: expected a dotted key and a list of its values, not {values!r:.60}.")
    if not (plain := settings.pairs({key: list(values)})[0][1]):
        raise InputError(f"vary: {key}: the list is empty. Give at least one value.")
    return plain


def combinations(vary: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """The last key changes fastest."""
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]


def as_text(value: Any) -> str:
    """A varied value as sweep.csv and the messages show it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def file_digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


class Plan:
    """`cases` holds the case of each run, or the InputError that its values raise."""

    def __init__(self, case: Case, vary: Vary) -> None:
        self.case = case
        self.vary = varied(vary)
        self.values = combinations(self.vary)
        self.cases = [self._changed(values) for values in self.values]
        self.meshes = SharedMeshes(case for case in self.cases if isinstance(case, Case))

    def require_sound(self) -> None:
        """Refuse a fault that all runs share, such as a misspelt key. One that only some have is left to those runs."""
        usable = [case for case in self.cases if isinstance(case, Case)]
        if not usable:
            raise InputError(reworded(self.cases[0]))
        # Along the diagonal, so that few runs try many values of every key.
        diagonal = (
            self._changed({key: values[step % len(values)] for key, values in self.vary.items()})
            for step in range(_MOST_TRIED)
        )
        tried = usable if len(usable) <= _MOST_TRIED else [usable[-1], *(c for c in diagonal if isinstance(c, Case))]
        faults = []
        for case in tried:
            try:
                with remembering(self.meshes.memo(case)):
                    build(case, 1)
                return
            except InputError as error:
                faults.append(reworded(error))
        misspelt = [fault for fault in faults if "unknown key" in fault]
        if misspelt or tried is usable or len(set(faults)) == 1:
            raise InputError((misspelt or faults)[0])

    @cached_property
    def inputs(self) -> dict[Path, dict[Path, str | None]]:
        """For each file that a case names: its digest, and those of the files that it pulls in."""

        cases = [case for case in self.cases if isinstance(case, Case)]
        meshes = {value for case in cases for value in case.tables["mesh"].values() if isinstance(value, Path)}
        found = {}
        for file in dict.fromkeys(file for case in cases for file in case.files):
            try:
                others = companions(file) if file in meshes else []
            except InputError:  # a run that reads it will say so; or it is a solid for Gmsh
                others = []
            found[file] = {path: file_digest(path) for path in (file, *(o.parent.resolve() / o.name for o in others))}
        return found

    def digests(self) -> list[dict[str, str] | None]:
        """For each run, a digest of each table of its case, with files counted by their contents."""

        def digest(table: Any) -> str:
            return hashlib.sha256(json.dumps(table, sort_keys=True, default=str).encode()).hexdigest()[:12]

        def of(case: Case) -> dict[str, str]:
            tables = paths.changed(case.tables, lambda key, path: list(self.inputs[path].values()))
            return {name: digest(table) for name, table in tables.items() if table and name != "format"}

        return [of(case) if isinstance(case, Case) else None for case in self.cases]

    def _changed(self, values: dict[str, Any]) -> Case | InputError:
        try:
            return self.case.changed(values)
        except InputError as error:
            return error


def reworded(error: object) -> str:
    text = str(error).replace(", with --set:", ", as varied:")
    return f"--vary {text.removeprefix('--set ')}" if text.startswith("--set ") else text
