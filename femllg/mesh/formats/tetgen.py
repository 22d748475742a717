"""TetGen's `.node` and `.ele` files, with `.face` if it is there. Any of them may be named."""

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source
from femllg.mesh.formats.text import Lines
from femllg.mesh.raw import Raw


def read(source: Source) -> Raw:
    raw, stem = Raw("tetgen"), source.path.name.removesuffix(".gz").rpartition(".")[0]
    header, table = _table(source.companion(f"{stem}.node"))
    dimension = header[1] if len(header) > 1 else 3
    raw.set_nodes(table[:, 1 : 1 + dimension], table[:, 0])

    header, table = _table(source.companion(f"{stem}.ele"))
    size = header[1] if len(header) > 1 else 4
    if len(header) > 2 and len(table) and table.shape[1] < 1 + size + header[2]:
        raise InputError(f"{stem}.ele announces {header[2]} attributes for each cell, but holds fewer")
    tags = table[:, -1] if table.shape[1] > 1 + size else None  # TetGen appends the region to any other attributes
    if tags is not None and (tags != np.rint(tags)).any():
        tags = np.unique(tags, return_inverse=True)[1] + 1
        raw.warnings.append("the region attributes are not whole numbers, so they are numbered from 1 in rising order")
    raw.add("tetra" if dimension == 3 else "triangle", table[:, 1 : 1 + size], tags, table[:, 0])

    if faces := source.beside(f"{stem}.face"):
        header, table = _table(faces)
        if len(header) > 1 and header[1] and len(table):
            markers = table[:, 7 if size == 10 and table.shape[1] > 7 else 4]
            raw.add("triangle", table[markers != 0, 1:4], markers[markers != 0])
    return raw


def _table(source: Source) -> tuple[list[int], np.ndarray]:
    with source.blamed():
        lines = Lines(source, b"#")
        header = lines.integers()
        if not header:
            raise InputError("the first line holds no count")
        table = lines.table(header[0])
        lines.require_end_of_table()
        return header, table
