"""The formats that meshio reads right."""

import re

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.cell_data import region_tags
from femllg.mesh.formats.isolated import meshio_arrays
from femllg.mesh.formats.source import Source
from femllg.mesh.raw import CORNERS, Raw


def read(source: Source, file_format: str) -> Raw:
    raw = Raw("medit-binary" if file_format == "medit" else file_format)
    arrays = meshio_arrays(source, file_format)
    raw.set_nodes(arrays["points"])
    for key, values in arrays.items():
        if key.startswith("point_data/") and not key.endswith(":ref"):
            raw.point_data[key.removeprefix("point_data/")] = values
        elif match := re.fullmatch(r"cells/(\d+)/(\D+)\d*", key):
            if match[2] == "polyhedron":
                raise InputError("it holds general polyhedra, which femllg cannot split. Mesh with tetrahedra")
            if match[2] in CORNERS:
                prefix = f"cell_data/{match[1]}/"
                data = {
                    name.removeprefix(prefix): np.asarray(arrays[name]) for name in arrays if name.startswith(prefix)
                }
                raw.add(match[2], values, region_tags(data, len(values), raw.warnings))
    return raw
