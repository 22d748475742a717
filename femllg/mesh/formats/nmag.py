"""Nmag's meshes, as text (`.nmesh`) and in HDF5 (`.nmesh.h5`). Nodes count from 0."""

import re

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Lines
from femllg.mesh.raw import Raw

_PERIODIC = "the file's list of periodic nodes is not read. The mesh repeats only along the axes that periodic names"


def read(source: Source) -> Raw:
    version = re.match(rb"\s*# PYFEM mesh file version (\S+)", source.data)
    if version and version[1] != b"1.0":
        raise InputError(f"version {decoded(version[1])} of Nmag's format is not read, only 1.0")
    lines = Lines(source, b"#")
    points, simplices = lines.table(lines.count()), lines.table(lines.count(), int)
    raw = _raw("nmag-ascii", points, simplices[:, 1:], simplices[:, 0])
    if lines:
        lines.take(lines.count())  # the faces between regions, which follow from the cells
    if lines and lines.count():
        raw.warnings.append(_PERIODIC)
    return raw


def from_hdf5(arrays: dict[str, np.ndarray]) -> Raw:
    raw = _raw("nmag-hdf5", arrays["mesh/points"], arrays["mesh/simplices"], arrays.get("mesh/simplicesregions"))
    if "mesh/periodicpointindices" in arrays:
        raw.warnings.append(_PERIODIC)
    return raw


def _raw(format: str, points: np.ndarray, simplices: np.ndarray, tags: np.ndarray | None) -> Raw:
    if points.shape[1] == 1:
        raise InputError("it is a 1-D mesh, with no 3-D cells. Use a box of one cell across instead")
    raw = Raw(format)
    raw.set_nodes(points)
    raw.add("triangle" if simplices.shape[1] == 3 else "tetra", simplices, tags)
    return raw
