"""A checked tetrahedral mesh with its regions and surfaces."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import flag
from femllg.inputs.typos import nearest
from femllg.inputs.units import length_unit
from femllg.mesh import geometry, topology
from femllg.mesh.bodies import Bodies, check_bodies
from femllg.mesh.describe import describe, lattice_text
from femllg.mesh.matching import fitted
from femllg.mesh.periodic import Repetition, repetition
from femllg.mesh.repair import check_nodes, count, listed, repair, table
from femllg.numerics.arrays import Bools, Floats, Ints


class Mesh:
    """Tetrahedra, checked and repaired. A mesh does not change once it is made.

    Unused nodes are dropped and inverted cells reoriented; `repairs` and `warnings` say what was found.

    Args:
        points: The nodes (nodes, 3), in `unit`.
        cells: The four nodes of each cell (cells, 4), counted from 0.
        unit: The unit of length, such as "nm".
        tags: The region of each cell (cells,), as a whole number.
        regions: The name of each tag.
        surfaces: The triangles (faces, 3) of each named surface.
        film: Whether m is held uniform along z within each magnetic layer. The nodes must stand in columns.
        periodic: The axes along which the mesh repeats for ever, such as "xy". Faces that meet a copy must match.
        period: The lattice's pitch along x, y and z, in `unit`. By default it is the mesh's extent.

    Example:
        corner = femllg.Mesh([[0, 0, 0], [5, 0, 0], [0, 5, 0], [0, 0, 5]], [[0, 1, 2, 3]], unit="nm")
    """

    points: Floats
    cells: Ints
    unit: str
    scale: float  # metres per unit
    tags: Ints
    regions: dict[int, str]
    surfaces: dict[str, Ints]
    surface_tags: dict[int, str]
    orientations: dict[int, Floats]  # by tag; the rows are the crystal axes in sample coordinates
    _copy_of_cell: Ints | None = None  # in a sample of parts: the copy of a part that each cell belongs to
    _copy_axes: Floats | None = None  # (copies, 4, 3): the x, y and z of each, and its `axis`, in sample coordinates
    point_data: dict[str, Floats]
    repairs: list[str]
    warnings: list[str]
    format: str
    film: bool = False
    period: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of the lattice, in `unit`; zero along an open axis

    def __init__(
        self,
        points: Any,
        cells: Any,
        unit: str,
        tags: Any = None,
        regions: Mapping[int, str] | None = None,
        surfaces: Mapping[str, Any] | None = None,
        film: bool = False,
        *,
        periodic: str | Sequence[str] | None = None,
        period: Any = None,
    ) -> None:
        scale = metres_per(unit)
        asked = repetition(periodic, period, scale)
        self._store(
            **checked(points, cells, tags, regions, surfaces, unit=unit),
            unit=unit,
            scale=scale,
            film=flag(film, "film"),
        )
        self._store(**vars(as_periodic(self, asked)))

    @classmethod
    def _from_parts(cls, **parts: Any) -> "Mesh":
        """A mesh of attributes that are known to be sound."""
        mesh = object.__new__(cls)
        mesh._store(**parts)
        return mesh

    def _store(self, **parts: Any) -> None:
        empty: dict[str, Any] = {"surfaces": {}, "surface_tags": {}, "orientations": {}, "point_data": {}}
        vars(self).update(empty | {"repairs": [], "warnings": [], "format": "arrays"} | parts)
        for value in parts.values():
            for array in value.values() if isinstance(value, dict) else [value]:
                if isinstance(array, np.ndarray):
                    _frozen(array)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Mesh cannot be changed; make a new one to set {name}")

    @property
    def is_point(self) -> bool:
        """Whether this is the point element, which has one node.

        Example:
            assert femllg.point().is_point
        """
        return len(self.points) == 1

    @property
    def periodic(self) -> str:
        """The axes along which the mesh repeats, such as "xy". It is empty for an open mesh.

        Example:
            assert femllg.box((5, 5, 5), (1, 1, 1), unit="nm", periodic="xy").periodic == "xy"
        """
        return "".join(axis for axis, pitch in zip("xyz", self.period, strict=True) if pitch)

    @cached_property
    def positions(self) -> Floats:
        """The nodes in metres, (nodes, 3).

        Example:
            x, y, z = mesh.positions.T
        """
        return _frozen(self.points * self.scale)

    @cached_property
    def centroids(self) -> Floats:
        """The centre of each cell in metres, (cells, 3).

        Example:
            on_the_left = mesh.centroids[:, 0] < 10e-9
        """
        return _frozen(geometry.centroids(self.positions, self.cells))

    @cached_property
    def volumes(self) -> Floats:
        """The volume of each cell in m³.

        Example:
            volume = mesh.volumes.sum()
        """
        return _frozen(geometry.signed_volumes(self.points, self.cells) * self.scale**3)

    @cached_property
    def longest_edges(self) -> Floats:
        """The longest edge of each cell in metres.

        Example:
            resolved = mesh.longest_edges.max() < 5e-9
        """
        return _frozen(geometry.edge_lengths(self.points, self.cells).max(axis=0) * self.scale)

    def region_tag(self, name_or_tag: str | int) -> int:
        """The tag of a region, as `tags` holds it for each cell.

        Args:
            name_or_tag: The region. A name wins over a tag that is written the same.

        Example:
            volume = mesh.volumes[mesh.tags == mesh.region_tag("hard")].sum()
        """
        return _find(name_or_tag, self.regions, "region")

    def surface(self, name_or_tag: str | int) -> Ints:
        """The triangles of a named surface, as the indices (faces, 3) of their nodes.

        Args:
            name_or_tag: One of `surfaces`, or its tag in the mesh's file.

        Example:
            corners = mesh.points[mesh.surface("xmin")]
        """
        names: dict[Any, str] = dict(self.surface_tags)
        tagged = set(names.values())
        names |= {name: name for name in self.surfaces if name not in tagged}
        return self.surfaces[names[_find(name_or_tag, names, "surface")]]

    def _sides(self) -> topology.Sides:
        return topology.match_sides(self.cells[:0] if self.is_point else self.cells)

    def boundary_faces(self) -> tuple[Ints, Ints]:
        """The outer triangles (faces, 3) with outward normals, and the cell of each.

        Example:
            triangles, cells = mesh.boundary_faces()
        """
        outer = self._sides().outer
        return topology.side_nodes(self.cells, outer), outer // 4

    def interface_faces(self) -> tuple[Ints, Ints]:
        """The triangles (faces, 3) between two regions, and their cells (faces, 2). Normals leave the first cell.

        Example:
            triangles, cells = mesh.interface_faces()
            first, second = mesh.tags[cells].T
        """
        inner = self._sides().inner
        inner = inner[self.tags[inner[:, 0] // 4] != self.tags[inner[:, 1] // 4]]
        return topology.side_nodes(self.cells, inner[:, 0]), inner // 4

    def subset(self, cell_mask: Bools) -> tuple["Mesh", Ints]:
        """The mesh of the chosen cells, and the old index of each of its nodes.

        Args:
            cell_mask: True for each cell to keep, (cells,).

        Example:
            left, nodes = mesh.subset(mesh.centroids[:, 0] < 10e-9)
        """
        mask = np.asarray(cell_mask)
        if mask.dtype != bool or mask.shape != self.tags.shape or not mask.any():
            raise InputError(f"cell_mask: expected {len(self.cells)} booleans, at least one of them true")
        if mask.all():
            return self, np.arange(len(self.points))
        cells, tags = self.cells[mask], self.tags[mask]
        used = np.zeros(len(self.points), bool)
        used[cells] = True
        new = np.cumsum(used, dtype=np.int32) - 1
        present = set(np.unique(tags).tolist())
        surfaces = {name: new[faces] for name, faces in _on_cells(self.surfaces, cells, len(used)).items()}
        return self._from_parts(
            points=self.points[used],
            cells=new[cells],
            unit=self.unit,
            scale=self.scale,
            tags=tags,
            regions={tag: name for tag, name in self.regions.items() if tag in present},
            surfaces=surfaces,
            surface_tags={tag: name for tag, name in self.surface_tags.items() if name in surfaces},
            orientations={tag: axes for tag, axes in self.orientations.items() if tag in present},
            _copy_of_cell=None if self._copy_of_cell is None else self._copy_of_cell[mask],
            _copy_axes=self._copy_axes,
            point_data={name: values[used] for name, values in self.point_data.items()},
            repairs=list(self.repairs),
            warnings=list(self.warnings),
            format=self.format,
            film=self.film,
            period=self.period,
        ), np.flatnonzero(used)

    def describe(self) -> dict[str, Any]:
        """Counts, sizes in the mesh's own unit, regions, quality and findings, ready for JSON.

        Example:
            facts = mesh.describe()
        """
        return describe(self)

    def plot(self, file: Any = None, **options: Any) -> Any:
        """Draw the regions, and return the Matplotlib figure.

        Args:
            file: Where to save the picture, if anywhere.
            options: Those of `femllg.plot.plot_mesh`.

        Example:
            mesh.plot("mesh.png", view="z")
        """
        return import_module("femllg.plot").plot_mesh(self, file, **options)

    def save(self, file: Any) -> None:
        """Write the mesh in its own unit. `read_mesh` gives it back with its regions, surfaces and orientations.

        It does not take `film`, `periodic` and `period` from the file. Give those again when you read it.

        Args:
            file: A name that ends with .msh, for Gmsh's format, or with .vtu, for ParaView's.

        Example:
            mesh.save("strip.msh")
        """
        import_module("femllg.output.mesh_file").save_mesh(self, file)

    def __repr__(self) -> str:
        if self.is_point:
            return f"<Mesh: a point of {self.volumes[0]:g} m³>"
        size = " × ".join(f"{length:.4g}" for length in np.ptp(self.points, axis=0))
        parts = [f"{len(self.points)} nodes, {count(len(self.cells), 'cell')}, {size} {self.unit}".strip()]
        if self.periodic:
            parts.append(f"periodic {lattice_text(self.period, self.unit)}")
        for kind, names in (("regions", self.regions.values()), ("surfaces", self.surfaces)):
            if names:
                parts.append(f"{kind} {listed(names, 6)}")
        return f"<Mesh: {'; '.join(parts)}>"


def as_film(mesh: Mesh, film: Any) -> Mesh:
    """The mesh with a user's key `film`. Only its magnetic part must be in columns, so the Simulation checks that."""
    return Mesh._from_parts(**vars(mesh) | {"film": True}) if flag(film, "film") else mesh


def as_periodic(mesh: Mesh, asked: Repetition, drawn: bool = False) -> Mesh:
    """The mesh as one cell of a lattice, with ends that match exactly. `drawn` is as for `fitted`."""
    if not asked.axes:
        return mesh
    points, period, warnings = fitted(mesh.points, mesh.boundary_faces()[0], asked, mesh.unit, drawn)
    kept = {key: part for key, part in vars(mesh).items() if not isinstance(vars(Mesh).get(key), cached_property)}
    return Mesh._from_parts(**kept | {"points": points, "period": period, "warnings": mesh.warnings + warnings})


def metres_per(unit: Any) -> float:
    if not isinstance(unit, str) or not unit.strip():
        raise InputError(f'unit: give the length unit of the coordinates, such as "nm" or "m", not {unit!r}')
    return length_unit(unit)


def checked(
    points: Any,
    cells: Any,
    tags: Any = None,
    regions: Mapping[int, str] | None = None,
    surfaces: Mapping[str, Any] | None = None,
    point_data: Mapping[str, Floats] | None = None,
    labels: Ints | None = None,
    unit: str | None = None,
) -> dict[str, Any]:
    """The attributes of a Mesh from raw arrays. `labels` are the numbers by which a file knows its cells.

    With a `unit`, which may be empty, bodies are also checked for overlaps and contacts.
    """
    points, cells = table(points, "points", 3, integer=False), table(cells, "cells", 4, integer=True)
    if not len(cells):
        raise InputError("cells: a mesh needs at least one tetrahedron")
    check_nodes(points, cells)
    tags = np.zeros(len(cells), np.int64) if tags is None else np.array(tags)
    if tags.shape != (len(cells),) or tags.dtype.kind not in "iu":
        raise InputError(f"tags: expected one integer for each of the {len(cells)} cells")
    sound = repair(points, cells, tags, np.arange(len(cells)) if labels is None else labels)
    tags = tags[sound.kept_cells].astype(np.int64)

    new = np.full(len(points), len(sound.kept_nodes), np.int32)  # unused nodes all become one that no cell has
    new[sound.kept_nodes] = np.arange(len(sound.kept_nodes))
    given = {}
    for name, faces in (surfaces or {}).items():
        faces = table(faces, f"surfaces: {name}", 3, integer=True)
        check_nodes(points, faces, f"surfaces: {name}")
        faces = new[faces]
        given[str(name)] = faces[np.sort(np.unique(topology.row_keys(faces), return_index=True)[1])]
    kept = _on_cells(given, sound.cells, len(sound.kept_nodes) + 1)
    if loose := [name for name in given if len(kept.get(name, ())) < len(given[name])]:
        sound.warnings.append(f"left out triangles that are not faces of any cell, from surfaces {listed(loose)}")
    names = _region_names(tags, regions or {}, sound.warnings)
    if unit is not None:
        bodies = Bodies(points[sound.kept_nodes], sound.cells, tags, sound.sides, sound.shortest)
        sound.warnings.extend(check_bodies(bodies, names, unit))
    return {
        "points": points[sound.kept_nodes],
        "cells": sound.cells,
        "tags": tags,
        "regions": names,
        "surfaces": kept,
        "point_data": {name: values[sound.kept_nodes] for name, values in (point_data or {}).items()},
        "repairs": sound.repairs,
        "warnings": sound.warnings,
    }


def _region_names(tags: Ints, given: Mapping[int, str], warnings: list[str]) -> dict[int, str]:
    if not isinstance(given, Mapping) or not all(isinstance(tag, int | np.integer) for tag in given):
        raise InputError('regions: expected a dict from tag to name, such as {1: "core", 2: "shell"}')
    names = {tag: str(given.get(tag) or tag) for tag in np.unique(tags).tolist()}
    distinct, counts = np.unique(list(names.values()), return_counts=True)
    if shared := set(distinct[counts > 1].tolist()):
        warnings.append(f"several regions are named {listed(sorted(shared))}; each has its tag added to its name")
    taken = set(names.values())
    for tag in [tag for tag, name in names.items() if name in shared]:
        while names[tag] in taken:
            names[tag] += f"_{tag}"
        taken.add(names[tag])
    return names


def _on_cells(surfaces: Mapping[str, Ints], cells: Ints, nodes: int) -> dict[str, Ints]:
    """The surfaces cut down to the faces of the cells, less those left empty."""
    if not surfaces:
        return {}
    found = topology.are_faces(cells, np.concatenate(list(surfaces.values())), nodes)
    masks = np.split(found, np.cumsum([len(faces) for faces in surfaces.values()])[:-1])
    return {name: faces[mask] for (name, faces), mask in zip(surfaces.items(), masks, strict=True) if mask.any()}


def _find(wanted: Any, names: Mapping[Any, str], kind: str) -> Any:
    """The key of `names` that a name or tag means. Letter case is ignored where that leaves one choice."""
    if isinstance(wanted, int | np.integer) and wanted in names:
        return int(wanted)
    text = str(wanted)
    for matches in (
        [key for key, name in names.items() if name == text],
        [key for key in names if str(key) == text],
        [key for key, name in names.items() if name.casefold() == text.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
    choices = [name if name == str(key) else f"{name} (tag {key})" for key, name in names.items()]
    hint = f" Did you mean {meant!r}?" if (meant := nearest(text, names.values())) else ""
    has = f"Its {kind}s are {listed(choices, 30)}." if choices else f"It has no named {kind}s."
    raise InputError(f"{kind} {wanted!r} is not in the mesh. {has}{hint}")


def _frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array
