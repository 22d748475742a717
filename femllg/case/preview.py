"""A case as it stands before it runs, or while it is still being written."""

from pathlib import Path

import numpy as np

from femllg.case import document, settings
from femllg.case.build import build
from femllg.case.case import Case
from femllg.case.settings import Overrides
from femllg.inputs.keys import spelled
from femllg.mesh import Mesh


def is_case_file(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.is_dir()


def load_draft(path: str | Path, overrides: Overrides = ()) -> Case:
    """Read a case file that may have no stage yet."""
    path = Path(path).expanduser()
    tables, lines = document.read(path)
    if not spelled("stage", tables) and all(key[0].lower() != "stage" for key, _ in settings.pairs(overrides)):
        tables["stage"] = [{"kind": "relax"}]
    return Case(path, path.absolute().parent, tables, lines).changed(overrides)


def has_state(case: Case) -> bool:
    """Whether the case has got as far as a material and an initial state."""
    regions = case.tables["region"].values()
    has_material = case.tables["material"] or any(keys.keys() - {"m"} for keys in regions)
    return bool(has_material and (case.tables["initial"] or any("m" in keys for keys in regions)))


def initial_means(case: Case, mesh: Mesh) -> dict[int, list[float]]:
    """The mean initial m over the volume of each magnetic region, by tag. A case that has no state yet has none."""
    if not has_state(case):
        return {}
    sim, _ = build(case, None, mesh)
    magnet = sim.mesh
    tags, region = np.unique(magnet.tags, return_inverse=True)
    sums = [np.bincount(region, magnet.volumes * component[magnet.cells].mean(axis=1)) for component in sim.m.T]
    means = np.column_stack(sums) / np.bincount(region, magnet.volumes)[:, None]
    return dict(zip(tags.tolist(), means.tolist(), strict=True))
