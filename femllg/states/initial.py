"""The initial magnetisation, from whatever `m=` may be."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import check_keys, choice
from femllg.inputs.values import Value
from femllg.mesh import Mesh
from femllg.mesh.joints import Joints
from femllg.mesh.repair import listed, place
from femllg.numerics.arrays import Bools, Floats
from femllg.states.jumps import formula_jumps, nodal_jumps, overlap_of_copies
from femllg.states.named import STATES, named_state
from femllg.states.stored import from_file, vector_field

log = logging.getLogger(__name__)


def initial_state(
    given: Any, mesh: Mesh, warnings: list[str] | None = None, frozen: Bools | None = None, joints: Joints | None = None
) -> Floats:
    """Unit vectors at the nodes, (nodes, 3). Warnings are added to `warnings`, or logged if there is no such list.

    `given` is three numbers or formulas, a function, or an array over the nodes; the name of a state, or
    {"state": name, ...}; a path, or {"file": path, ...}; {"field": name} for a field of the mesh's own file; or a
    dict of these by region. A vector of unit length to 1e-12 is kept bit for bit. `frozen` marks the cells that
    cannot move, whose state holds up to their boundary. Nodes that the `joints` of a periodic mesh tie together get
    one vector: that at the low end, or between two regions their mean.
    """
    found: list[str] = []
    everywhere = np.ones(len(mesh.cells), bool)
    if _is_by_region(given, mesh):
        m = _by_region(given, mesh, ~everywhere if frozen is None else frozen, found, joints)
    else:
        m = _state(given, mesh, everywhere, "m", found, joints)
    if warnings is None:
        for warning in found:
            log.warning(warning)
    else:
        warnings += found
    return m


def _is_by_region(given: Any, mesh: Mesh) -> bool:
    if not isinstance(given, Mapping):
        return False
    return not {str(key).lower() for key in given} & ({"state", "file", "field"} - set(mesh.regions.values()))


def _by_region(
    given: Mapping[Any, Any], mesh: Mesh, frozen: Bools, warnings: list[str], joints: Joints | None
) -> Floats:
    """A node between regions takes the mean of their directions, or the later one's where they cancel.

    At a frozen node only the regions that are frozen there count, since a mean would stay for good.
    """
    try:
        by_tag = {mesh.region_tag(key): value for key, value in given.items()}
    except InputError as error:
        raise InputError(f"m: {error}") from None
    if len(by_tag) < len(given):
        raise InputError(f"m: a region is given twice among {listed(given)}")
    if missing := [name for tag, name in mesh.regions.items() if tag not in by_tag]:
        raise InputError(f"m: there is no initial state for the region {listed(missing)}. Give one for every region")
    alike: dict[int, list[int]] = {}  # regions that share one value share a vortex's centre, or one reading of a file
    for tag, value in by_tag.items():
        alike.setdefault(hash(value) if isinstance(value, str) else id(value), []).append(tag)
    total, last = np.zeros((len(mesh.points), 3)), np.zeros((len(mesh.points), 3))
    shares = np.zeros(len(mesh.points), int)
    label = np.arange(len(mesh.points)) if joints is None else joints.copies
    for tags in alike.values():
        cells = np.isin(mesh.tags, tags)
        nodes = label[np.unique(mesh.cells[cells])]
        state = _state(by_tag[tags[0]], mesh, cells, f"m of region {mesh.regions[tags[0]]}", warnings, joints)
        counts = ~np.isin(nodes, label[mesh.cells[frozen]]) | np.isin(nodes, label[mesh.cells[frozen & cells]])
        nodes = nodes[counts]
        last[nodes] = state[counts]
        total[nodes] += last[nodes]
        shares[nodes] += 1
    norms = np.linalg.norm(total, axis=1)
    mixed = (shares > 1) & (norms > 1e-6)
    last[mixed] = total[mixed] / norms[mixed, None]
    return last[label]


def _state(given: Any, whole: Mesh, cells: Bools, name: str, warnings: list[str], joints: Joints | None) -> Floats:
    """The state at the nodes of some cells, in rising order."""
    mesh, nodes = whole.subset(cells)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and _is_path(given)):
        given = {"file": given}
    elif isinstance(given, str):
        if re.search(r"[,\d]", given):
            raise InputError(f"{name}: expected three components, as [1, 0, 0], not the one string {given!r}")
        given = {"state": given}
    keys = {str(key).lower(): value for key, value in given.items()} if isinstance(given, Mapping) else None
    formula = state = None
    if keys is None:
        value = Value(given, "", name, size=3)
        formula = value if value.formulas or value.is_callable else None
        m = _normalised(np.broadcast_to(value.at(whole.positions, nodes)(0.0), (len(nodes), 3)), mesh, name)
    elif "state" in keys:
        state = choice(keys.pop("state"), STATES, name)
        vectors, turns = named_state(state, keys, mesh, name)
        m = _normalised(vectors, mesh, name)
        warnings += overlap_of_copies(m, turns, mesh, name)
    else:
        m = _stored(keys, mesh, name, warnings)
    if joints is None:
        return m
    if formula:
        warnings += formula_jumps(formula, joints, cells)
    elif state not in ("random", "part") and np.ptp(m, axis=0).any():
        warnings += nodal_jumps(m, nodes, joints, cells, name)
    return m[joints.lowest(nodes)]


def _stored(keys: dict[str, Any], mesh: Mesh, name: str, warnings: list[str]) -> Floats:
    keys = check_keys(keys, ("file", "field", "shift", "extend", "unit") if "file" in keys else ("field",), name)
    if "file" in keys:
        return _normalised(from_file(mesh, warnings, name, **keys), mesh, name)
    try:
        values = vector_field(mesh.point_data, keys.get("field"))
    except InputError as error:
        raise InputError(f"{name}.field: the mesh file {error}") from None
    return _normalised(values, mesh, name)


def _is_path(text: str) -> bool:
    if text.lower() in STATES:
        return False
    return bool(re.search(r"\.[A-Za-z]\w*$|[/\\]", text)) or (len(text) < 200 and Path(text).is_file())


def _normalised(vectors: Floats, mesh: Mesh, name: str) -> Floats:
    largest = np.abs(vectors).max(axis=1, keepdims=True)
    lost = np.flatnonzero(~((largest > 0) & (largest < np.inf)))
    if len(lost):
        where = "" if len(lost) == len(vectors) else f" at {len(lost)} nodes, one at {place(mesh.positions[lost[0]])} m"
        raise InputError(f"{name}: is {place(vectors[lost[0]])}{where}, which has no direction. Give every node one")
    scaled = vectors / largest  # so that no square overflows
    norms = np.linalg.norm(scaled, axis=1, keepdims=True)
    return np.where(np.abs(norms * largest - 1) < 1e-12, vectors, scaled / norms)
