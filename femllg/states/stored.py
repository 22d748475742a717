"""A state from a file: an OVF grid, or a field on the nodes of a VTU or any other mesh file."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice, flag
from femllg.inputs.units import quantity
from femllg.mesh import Mesh
from femllg.mesh.formats.source import Source
from femllg.mesh.repair import listed, place
from femllg.numerics.arrays import Floats
from femllg.states.sampling import Sample, same_nodes, sample_grid, sample_mesh

_MAGNETISATION = re.compile(r"m|m[_ ].*|mag|magneti[sz]ation.*|spins?", re.IGNORECASE)


def vector_field(fields: dict[str, Floats], wanted: Any = None) -> Floats:
    """The field of that name, or else the one that is named as a magnetisation."""
    vectors = {name: values for name, values in fields.items() if values.shape[1] == 3}
    if wanted is None:
        names = ["m"] if "m" in vectors else [name for name in vectors if _MAGNETISATION.fullmatch(name)]
    else:
        names = [name for name in vectors if name == wanted] or [n for n in vectors if n.lower() == str(wanted).lower()]
    if len(names) == 1:
        return vectors[names[0]]
    has = f"It has {listed(vectors)}; choose one with field" if vectors else "It has no vector field at all there"
    raise InputError(f"has no vector field {wanted or 'm'!r} on its nodes. {has}")


def from_file(
    mesh: Mesh, warnings: list[str], name: str, file: Any, field: Any = None, shift: Any = None, extend: Any = False
) -> Floats:
    """`shift` moves the stored state, in metres or to the mesh's "centre". With `extend` it need not cover the mesh."""
    from femllg.states import ovf

    if not isinstance(file, str | os.PathLike):
        raise InputError(f"{name}.file: expected a path, not {file!r}")
    extend, offset = flag(extend, f"{name}.extend"), _offset(shift, f"{name}.shift")
    source = Source(Path(file))
    try:
        with source.blamed():
            if ovf.is_ovf(source):
                if field is not None:
                    raise InputError("an OVF file holds one field, so leave out the key field")
                sample = sample_grid(ovf.read(source, mesh.scale, warnings), mesh, offset)
            else:
                sample = _from_mesh_file(source, mesh, field, offset)
            if not extend:
                warnings += [f"{source.path}: {warning}" for warning in _judge_cover(sample, mesh)]
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    return sample.values


def _offset(shift: Any, key: str) -> Floats | None:
    """None stands for centring."""
    if isinstance(shift, str):
        choice(shift, ["centre", "center"], key)
        return None
    if shift is not None and (not isinstance(shift, list | tuple | np.ndarray) or len(shift) != 3):
        raise InputError(f'{key}: expected three lengths or "centre", not {shift!r}')
    return np.zeros(3) if shift is None else np.array([quantity(value, "m", key) for value in shift])


def _from_mesh_file(source: Source, mesh: Mesh, field: Any, offset: Floats | None) -> Sample:
    from femllg.mesh.build import build, vector_fields
    from femllg.mesh.formats import read_raw

    raw = read_raw(source)
    source.line = None
    scale = raw.metres_per_unit or mesh.scale
    values = vector_field(vector_fields(raw.point_data, len(raw.points)), field)
    if len(values) == 1 or (offset is not None and not offset.any()):
        rows = np.zeros(len(mesh.points), int) if len(values) == 1 else same_nodes(raw.points * scale, mesh.positions)
        if rows is not None and values[rows].any(axis=1).all():
            return Sample.exact(values[rows])
    raw.point_data = {"m": values}
    return sample_mesh(build(raw, "", scale), mesh, offset)


def _judge_cover(sample: Sample, mesh: Mesh) -> list[str]:
    """Nodes a cell or more outside the source are refused. Curved surfaces leave smaller gaps, which are filled."""
    if (sample.outside > 1).any():
        low, high = mesh.positions.min(axis=0), mesh.positions.max(axis=0)
        raise InputError(
            f"it does not cover the mesh: {(sample.outside > 1).sum()} of {len(mesh.points)} nodes lie outside it. It "
            f"spans {place(sample.low)} to {place(sample.high)} m and the mesh {place(low)} to {place(high)} m. Check "
            'the unit; or give m = {file = ..., shift = "centre"} to move it, or extend = true to fill the rest'
        )
    found = {"lie up to a cell outside it": sample.outside > 0.15, "lie where it is empty": sample.empty}
    return [
        f"{nodes.sum()} of {len(nodes)} nodes {what}, one at {place(mesh.positions[nodes][0])} m, and take the "
        "nearest value"
        for what, nodes in found.items()
        if nodes.any()
    ]
