"""What `femllg mesh` reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from femllg.mesh import geometry, topology
from femllg.mesh.matching import joined_nodes


def describe(mesh: Any) -> dict[str, Any]:
    """Lengths and volumes are in the mesh's own unit. A region that has no name of its own has the name None."""
    volumes = mesh.volumes / mesh.scale**3
    tags, region = np.unique(mesh.tags, return_inverse=True)
    sizes = zip(tags.tolist(), np.bincount(region).tolist(), np.bincount(region, volumes).tolist(), strict=True)
    report = {
        "format": mesh.format,
        "nodes": len(mesh.points),
        "cells": len(mesh.cells),
        "volume": float(volumes.sum()),
        "bbox_min": mesh.points.min(axis=0).tolist(),
        "bbox_max": mesh.points.max(axis=0).tolist(),
        **({"periodic": mesh.periodic, "period": list(mesh.period)} if mesh.periodic else {}),
        "bodies": count_bodies(mesh),
        "regions": [
            {"tag": tag, "name": _own(mesh.regions[tag], tag), "cells": cells, "volume": volume}
            for tag, cells, volume in sizes
        ],
        "surfaces": _surfaces(mesh),
        "fields": list(mesh.point_data),
        "edge_length": None,
        "quality": None,
        "repairs": list(mesh.repairs),
        "warnings": list(mesh.warnings),
    }
    if not mesh.is_point:
        lengths = geometry.edge_lengths(mesh.points, mesh.cells)
        for key, values in (("edge_length", lengths), ("quality", geometry.quality(volumes, lengths))):
            report[key] = {"min": float(values.min()), "mean": float(values.mean()), "max": float(values.max())}
    return report


def count_bodies(mesh: Any) -> int:
    """Pieces that are joined across a periodic boundary count as one."""
    if not mesh.periodic:
        return 1 if mesh.is_point else topology.count_bodies(mesh.cells, len(mesh.points))
    pairs = joined_nodes(mesh.points, mesh.boundary_faces()[0], mesh.period)
    count, same = topology.components(pairs, len(mesh.points))
    return topology.count_bodies(same[mesh.cells], count)


def lattice_text(period: Sequence[float], unit: str, extent: Any = None) -> str:
    """Such as "along x every 30 nm, along y every 40 nm". With the mesh's `extent` (3,), it also gives the gaps."""
    found = []
    for axis in np.flatnonzero(period).tolist():
        found.append(f"along {'xyz'[axis]} every {period[axis]:.6g} {unit}".strip())
        if extent is not None and not np.isclose(period[axis], extent[axis], rtol=1e-9, atol=0):
            found[-1] += f" (a gap of {period[axis] - extent[axis]:.4g})"
    return ", ".join(found)


def _own(name: str, tag: int | None) -> str | None:
    return None if name == str(tag) else name


def _surfaces(mesh: Any) -> list[dict[str, Any]]:
    tags = {name: tag for tag, name in mesh.surface_tags.items()}
    return [
        {"tag": tags.get(name), "name": _own(name, tags.get(name)), "faces": len(faces)}
        for name, faces in mesh.surfaces.items()
    ]
