"""OOMMF's vector field format, versions 1 and 2: text and binary, on a grid or at scattered points."""

import math
import re
from typing import NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import length_unit
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import numbers, require_count
from femllg.numerics.arrays import Floats

CHECK_VALUES = {4: 1234567.0, 8: 123456789012345.0}  # the first number of binary data, which shows the byte order
_DATA = re.compile(rb"^#\s*begin\s*:\s*data\s+(?:text|csv|binary\s+([48]))[^\n]*\n", re.IGNORECASE | re.MULTILINE)


class Field(NamedTuple):
    """Lengths are in metres. On a grid x runs fastest."""

    values: Floats  # (cells, 3), with the file's multiplier applied
    centres: Floats  # (cells, 3)
    shape: tuple[int, ...]  # cells along x, y and z; empty for scattered points
    step: Floats
    low: Floats
    high: Floats
    scale: float = 1.0  # the metres in the unit that the file's lengths were taken to have
    unit: str = ""  # of the values, as the header has it: one word, or one for each component


def is_ovf(source: Source) -> bool:
    return bool(re.match(rb"\s*#\s*OOMMF", source.data[:200], re.IGNORECASE))


def read(source: Source, default_scale: float, warnings: list[str], given_scale: float | None = None) -> Field:
    """The first segment. `default_scale` is the unit of a file that names none, and `given_scale` a user's choice."""
    version = re.match(rb"\s*#\s*OOMMF:? *OVF +v?(\d+)", source.data[:200], re.IGNORECASE)
    if version and int(version[1]) > 2:
        warnings.append(f"{source.path}: OVF {int(version[1])} is newer than femllg knows, and is read as OVF 2")
    start = _DATA.search(source.data)
    if start is None:
        raise InputError("it has no line 'Begin: Data'. The file is cut short or damaged")
    pairs = re.findall(rb"^#([^#:\n]+):((?:(?!##)[^\n])*)", source.data[: start.start()], re.MULTILINE)
    header = {"".join(decoded(key).lower().split()): decoded(value) for key, value in pairs}
    if int(header.get("valuedim", 3)) != 3:
        raise InputError(f"it holds {header['valuedim']} value(s) a cell, not the three of a magnetisation or a field")
    if int(header.get("segmentcount", 1)) > 1:
        warnings.append(f"{source.path}: only the first of its {header['segmentcount']} segments is read")
    try:
        stated = length_unit(header.get("meshunit", ""))
    except InputError:
        stated = None
    if stated is None and given_scale is None:
        warnings.append(
            f"{source.path}: its meshunit {header.get('meshunit')!r} is no length, so the mesh's unit is used. If it "
            'has another, give it beside file, as unit = "m"'
        )
    scale = chosen_scale(source, given_scale, stated, warnings) or default_scale

    def triple(key: str) -> Floats | None:
        given = [header.get(axis + key) for axis in "xyz"]
        return None if None in given else np.array(given, float) * scale

    low, high, step, base = triple("min"), triple("max"), triple("stepsize"), triple("base")
    shape: tuple[int, ...]
    if "irregular" in header.get("meshtype", header.get("oommf", "")).lower():
        shape, table = (), _data(source, start, int(header["pointcount"]), 6)
        centres, values = table[:, :3] * scale, table[:, 3:]
        if step is None or not step.all():
            step = np.full(3, np.ptp(centres, axis=0).max() / len(centres) ** (1 / 3))
    else:
        if missing := [f"{axis}nodes" for axis in "xyz" if f"{axis}nodes" not in header]:
            raise InputError(f"its header lacks {missing[0]}")
        shape = tuple(int(header[f"{axis}nodes"]) for axis in "xyz")
        values = _data(source, start, math.prod(shape) if min(shape) > 0 else 0, 3)
        if step is None and low is not None and high is not None:
            step = (high - low) / shape
        # Some writers leave the base at half a step whatever the bounds, so bounds that fit the grid come first.
        if step is not None and low is not None and (base is None or _fits(low, high, step, shape)):
            base = low + step / 2
        if step is None or base is None:
            raise InputError("its header gives neither the steps nor the bounds of its grid")
        centres = base + step * np.indices(shape[::-1]).reshape(3, -1).T[:, ::-1]
    if not (np.isfinite(centres).all() and np.isfinite(step).all() and step.all()):
        raise InputError("its grid has a step of zero, or a position that is not finite")
    half = np.abs(step) / 2
    values = values * float(header.get("valuemultiplier", 1))
    unit = header.get("valueunits", header.get("valueunit", "")).strip()
    bounds = centres.min(axis=0) - half, centres.max(axis=0) + half
    return Field(values, centres, tuple(shape), step, *bounds, scale, unit)


def chosen_scale(source: Source, given: float | None, stated: float | None, warnings: list[str]) -> float | None:
    """The unit that a user gives for a state's file overrules the one that the file states."""
    if given and stated and not math.isclose(given, stated):
        warnings.append(
            f"{source.path}: it says that its unit is {stated:g} m, but unit gives {given:g} m, which is used"
        )
    return given or stated


def _fits(low: Floats, high: Floats | None, step: Floats, shape: tuple[int, ...]) -> bool:
    return high is not None and np.allclose((high - low) / step, shape)


def _data(source: Source, start: re.Match[bytes], rows: int, width: int) -> Floats:
    if rows < 1:
        raise InputError("its header announces no cells")
    count = rows * width
    if start[1] is None:
        end = re.compile(rb"#\s*end\s*:\s*data", re.IGNORECASE).search(source.data, start.end())
        if end is None:
            raise InputError("its data are not closed by 'End: Data'. The file is cut short")
        values = numbers(re.sub(rb"#[^\n]*", b"", source.data[start.end() : end.start()]))
        if len(values) != count:
            raise InputError(f"{count} values are announced, but {len(values)} follow")
        return values.reshape(rows, width)
    size = int(start[1])
    require_count(count, (len(source.data) - start.end()) // size - 1, "values")
    for order in "<>":  # version 1 is big-endian and version 2 little-endian, but not every writer knows
        values = np.frombuffer(source.data, f"{order}f{size}", count + 1, start.end())
        if values[0] == CHECK_VALUES[size]:
            if not re.match(rb"\s*(#|\Z)", source.data[start.end() + values.nbytes :][:80]):
                raise InputError(f"its data do not end after the {count} values that are announced")
            return values[1:].astype(float).reshape(rows, width)
    raise InputError("its binary data do not begin with the check value. A transfer in text mode may have damaged it")
