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
from femllg.mesh.mesh import metres_per
from femllg.mesh.repair import listed, place
from femllg.numerics.arrays import Floats
from femllg.states.ovf import chosen_scale, is_ovf
from femllg.states.ovf import read as read_ovf
from femllg.states.sampling import Sample, same_nodes, sample_grid, sample_mesh

_MAGNETISATION = re.compile(r"m|m[_ ].*|mag|magneti[sz]ation.*|spins?", re.IGNORECASE)
_UNITS = {"m": 1.0, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_SLIP = 100  # sizes that differ by this factor suggest a wrong unit,
_FITS = 10  # if another brings them within this one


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
    mesh: Mesh,
    warnings: list[str],
    name: str,
    file: Any,
    field: Any = None,
    shift: Any = None,
    extend: Any = False,
    unit: Any = None,
) -> Floats:
    """`shift` moves the stored state, in metres or to the mesh's "centre". With `extend` it need not cover the mesh.

    `unit` is that of the file's lengths.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"{name}.file: expected a path, not {file!r}")
    extend, offset = flag(extend, f"{name}.extend"), _offset(shift, f"{name}.shift")
    try:
        given_scale = None if unit is None else metres_per(unit)
    except InputError as error:
        raise InputError(f"{name}.{error}") from None
    source = Source(Path(file))
    try:
        with source.blamed():
            if is_ovf(source):
                if field is not None:
                    raise InputError("an OVF file holds one field, so leave out the key field")
                grid = read_ovf(source, mesh.scale, warnings, given_scale)
                sample, scale = sample_grid(grid, mesh, offset), grid.scale
            else:
                sample, scale = _from_mesh_file(source, mesh, field, offset, given_scale, warnings)
            slip = _unit_slip(sample, scale, mesh) if unit is None else ""
            found = [] if extend else _judge_cover(sample, mesh, slip)
            warnings += [f"{source.path}: {warning}" for warning in [*found, slip] if warning]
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


def _from_mesh_file(
    source: Source, mesh: Mesh, field: Any, offset: Floats | None, given_scale: float | None, warnings: list[str]
) -> tuple[Sample, float]:
    """The sample, and the metres in the file's unit."""
    from femllg.mesh.build import build, vector_fields
    from femllg.mesh.formats import read_raw

    raw = read_raw(source)
    source.line = None
    warnings += [f"{source.path}: {warning}" for warning in raw.damage]
    scale = chosen_scale(source, given_scale, raw.metres_per_unit, warnings) or mesh.scale
    if raw.damage and not raw.point_data:
        raise InputError(raw.damage[-1])
    values = vector_field(vector_fields(raw.point_data, len(raw.points)), field)
    if len(values) == 1 or (offset is not None and not offset.any()):
        rows = np.zeros(len(mesh.points), int) if len(values) == 1 else same_nodes(raw.points * scale, mesh.positions)
        if rows is not None and values[rows].any(axis=1).all():
            return Sample.exact(values[rows]), scale
    raw.point_data = {"m": values}
    if not raw.has_solids:
        raise InputError('it has no 3-D cells. If it is the mesh\'s own file, take the state with field = "m" alone')
    return sample_mesh(build(raw, "", scale, bodies=False), mesh, offset), scale


def _unit_slip(sample: Sample, scale: float, mesh: Mesh) -> str:
    """Advice on a source whose size is far from the mesh's, but near it in another unit."""
    size, wanted = (sample.high - sample.low).max(), np.ptp(mesh.positions, axis=0).max()
    if not size or not wanted or 1 / _SLIP < size / wanted < _SLIP:
        return ""
    for unit, metres in _UNITS.items():
        if 1 / _FITS < size * metres / scale / wanted < _FITS:
            return f'it is {size:.3g} m across and the mesh {wanted:.3g} m. To fit, give unit = "{unit}" beside file'
    return ""


def _judge_cover(sample: Sample, mesh: Mesh, slip: str) -> list[str]:
    """Nodes a cell or more outside the source are refused. Curved surfaces leave smaller gaps, which are filled."""
    if (sample.outside > 1).any():
        if slip:
            raise InputError(f"it does not cover the mesh: {slip}")
        low, high = mesh.positions.min(axis=0), mesh.positions.max(axis=0)
        raise InputError(
            f"it does not cover the mesh: {(sample.outside > 1).sum()} of {len(mesh.points)} nodes lie outside it. It "
            f"spans {place(sample.low)} to {place(sample.high)} m and the mesh {place(low)} to {place(high)} m. Check "
            'its unit; or give m = {file = ..., shift = "centre"} to move it, or extend = true to fill the rest'
        )
    found = {"lie up to a cell outside it": sample.outside > 0.15, "lie where it is empty": sample.empty}
    return [
        f"{nodes.sum()} of {len(nodes)} nodes {what}, one at {place(mesh.positions[nodes][0])} m, and take the "
        "nearest value"
        for what, nodes in found.items()
        if nodes.any()
    ]
