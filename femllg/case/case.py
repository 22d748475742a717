"""A case: the tables of a case file with their keys checked and their files found."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from femllg.case import document, paths, settings
from femllg.case.document import Key
from femllg.case.settings import ARRAYS, Overrides
from femllg.errors import InputError
from femllg.inputs.keys import check_keys, choice, spelled
from femllg.model import material
from femllg.output.files import OutputError, require_format

FORMAT = 1
TABLES = ("variables", "waveforms", "mesh", "material", "region", "initial", "demag", "solver", "output")
KINDS = ("evolve", "relax", "hysteresis", "forc", "modes", "response", "barrier")
STATE_KINDS = ("m", "file", "field", "state")
# The keys of [mesh] and [initial] depend on their kind, and Simulation knows those of the other tables.
_KEYS = {
    "material": (*material.KEYS, "name", "table"),
    "output": ("checkpoint_seconds", "columns"),
}
_REGION_KEYS = (*material.KEYS, "name", "m")
_EXAMPLES = {
    "mesh": '[mesh] with file = "strip.msh" and unit = "nm"',
    "stage": '[[stage]] with kind = "relax"',
}


def load(path: str | Path, overrides: Overrides = ()) -> Case:
    """Read a case file, for `check`, `simulation` and `run`.

    Args:
        path: The TOML file.
        overrides: Changes to it: "KEY=VALUE" texts as for --set, or a dict of dotted keys.

    Example:
        from femllg import case

        strip = case.load("strip.toml", {"material.alpha": 0.5})
    """
    path = Path(path).expanduser()
    tables, lines = document.read(path)
    return Case(path, path.absolute().parent, tables, lines).changed(overrides)


@dataclass(frozen=True)
class Case:
    """A case file as `load` has read it, from `path`. The files that it names are found from `folder`.

    `tables` holds the values as typed, under properly spelled keys, with an absolute Path for each file. For messages,
    `lines` gives the line of each key, and `overridden` the keys that were changed afterwards.

    Example:
        from femllg import case

        constants = case.load("strip.toml").tables["material"]
    """

    path: Path
    folder: Path
    tables: dict[str, Any]
    lines: dict[Key, int]
    overridden: tuple[Key, ...] = ()

    def __repr__(self) -> str:
        return f"<Case {self.path}: {', '.join(kind for kind, _ in self.stages)}>"

    @property
    def stages(self) -> list[tuple[str, dict[str, Any]]]:
        """Each stage's kind, and its other keys."""
        return [(one["kind"], {key: one[key] for key in one if key != "kind"}) for one in self.tables["stage"]]

    @property
    def files(self) -> list[Path]:
        """The files that the case names."""
        found: list[Path] = []
        paths.changed(self.tables, lambda key, path: found.append(path))
        return list(dict.fromkeys(found))

    def moved(self, places: Mapping[Path, Path]) -> Case:
        """The same case with some of its files in other places."""
        return replace(self, tables=paths.changed(self.tables, lambda key, path: Path(places.get(path, path))))

    def changed(self, overrides: Overrides) -> Case:
        """The case with some keys changed."""
        changes = settings.pairs(overrides)
        with self.blamed():
            tables = _top_level(copy.deepcopy(self.tables))
        for name in ARRAYS:
            if isinstance(tables.get(name), dict):  # [stage] for [[stage]]
                tables[name] = [tables[name]]
        for key, value in changes:
            settings.apply(tables, key, value)
        keys = tuple(tuple(part.lower() for part in key) for key, _ in changes)
        case = replace(self, overridden=self.overridden + keys)
        with case.blamed():
            return replace(case, tables=paths.changed(_checked(tables), case._find))

    @contextmanager
    def blamed(self, *table: str) -> Iterator[None]:
        """Put the file, the line and the whole key in front of an InputError that begins with a key of `table`."""
        try:
            yield
        except OutputError:
            raise
        except InputError as error:
            raise InputError(self.locate(str(error), table)) from None

    def locate(self, message: str, table: Key = ()) -> str:
        head, colon, rest = message.partition(": ")
        key = document.split_key(re.sub(r"\[(\d+)\]", r".\1", head)) if colon and len(head) < 100 else ()
        if table and key[: len(table)] != table:
            if "file" in self.tables.get(table[0], ()) and message.startswith(str(self.tables[table[0]]["file"])):
                key, message = (*table, "file"), f"{table[0]}.file: {message}"
            elif re.fullmatch(r"[\w.\[\]-]+", head):
                key, message = table + key, f"{'.'.join(table)}.{head}: {rest}"
            else:
                key, message = table, f"{'.'.join(table)}: {message}"
        key = tuple(part.lower() for part in key)
        for changed in self.overridden:
            if key[: len(changed)] == changed or (key and changed[: len(key)] == key and key not in self.lines):
                return f"{self.path}, with --set: {message}"
        line = next((self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines), None)
        return f"{self.path}, line {line}: {message}" if line else f"{self.path}: {message}"

    def _find(self, key: Key, typed: Any) -> Path:
        if isinstance(typed, Path):
            return typed
        try:
            return paths.find(typed, self.folder, ".".join(key))
        except InputError:
            # On the command line, a path may have been completed from the current folder.
            if tuple(part.lower() for part in key) in self.overridden and isinstance(typed, str) and typed.strip():
                try:
                    return paths.find(typed, Path.cwd(), "")
                except InputError:
                    pass
            raise


def _top_level(given: dict[str, Any]) -> dict[str, Any]:
    # A newer format is refused before its new keys are.
    require_format(given.get(spelled("format", given) or "", FORMAT), FORMAT, "format")
    return check_keys(given, ("format", *TABLES, *ARRAYS))


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    tables = _top_level(given)
    for name in TABLES:
        if not isinstance(tables.setdefault(name, {}), dict):
            raise InputError(f"{name}: expected one table, which begins with [{name}] in single brackets.")
    for name in ARRAYS:
        entries = tables.setdefault(name, [])
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise InputError(f"{name}: expected tables, each of which begins with [[{name}]].")
    for name, known in _KEYS.items():
        tables[name] = check_keys(tables[name], known, name)
    tables["initial"] = {spelled(key, STATE_KINDS) or key: value for key, value in tables["initial"].items()}
    if "m" in tables["initial"] or not tables["initial"].keys() & STATE_KINDS:
        check_keys(tables["initial"], STATE_KINDS, "initial")
    for name, keys in tables["region"].items():
        if not isinstance(keys, dict):
            raise InputError(f"region.{name}: expected a table that begins with the region's name, as [region.core].")
        tables["region"][name] = check_keys(keys, _REGION_KEYS, f"region.{name}")
    for table in (tables["initial"], *tables["region"].values()):
        if isinstance(table.get("m"), str):
            table["m"] = _with_files(table["m"])
    for name, example in _EXAMPLES.items():
        if not tables[name]:
            raise InputError(f"{name}: missing. Add one, such as {example}.")
    for index, stage in enumerate(tables["stage"]):
        typed = spelled("kind", stage)
        if typed is None:
            raise InputError(f"stage.{index}.kind: missing. Choose from: {', '.join(KINDS)}.")
        tables["stage"][index] = {"kind": choice(stage.pop(typed), KINDS, f"stage.{index}.kind")} | stage
        for key in filter(None, (spelled("to", stage), spelled("through", stage))):
            tables["stage"][index][key] = _with_files(stage[key])
    return tables


def _with_files(state: Any) -> Any:
    """A state, or a list of them, in which a bare path is a file as it is in Python."""
    if isinstance(state, list):
        is_file = [isinstance(item, str) and re.search(r"\.[A-Za-z]\w+$", item) for item in state]
        return [{"file": item} if named else item for item, named in zip(state, is_file, strict=True)]
    return {"file": state} if isinstance(state, str) and re.search(r"\.[A-Za-z]\w*$|[/\\]", state) else state
