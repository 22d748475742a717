"""Material constants, and their values in each cell of a mesh."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, Unpack

import numpy as np

from femllg.constants import GAMMA
from femllg.errors import InputError
from femllg.inputs.keys import check_keys, flag
from femllg.inputs.scope import described, scoped, uses
from femllg.inputs.values import Field, Value, unit_vectors
from femllg.inputs.variables import define
from femllg.model.named_materials import constants_of
from femllg.model.resolution import shortest_length
from femllg.model.tables import tables
from femllg.numerics.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from femllg.mesh import Mesh

UNITS = {
    **{"Ms": "A/m", "A": "J/m", "alpha": "", "gamma": "m/(A s)"},
    **dict.fromkeys(("Ku", "Ku2", "K1", "K2", "K_iso", "B1", "B2"), "J/m^3"),
    **dict.fromkeys(("D_bulk", "D_interface"), "J/m^2"),
    **dict.fromkeys(("c11", "c12", "c44"), "Pa"),
    "conductivity": "S/m",
}
AXES = ("Ku_axis", "D_axis", "cubic_axes")
BIASES = {"H_bias": "A/m", "B_bias": "T"}
KEYS = (*UNITS, *AXES, *BIASES, "uniaxial", "magnetic", "frozen")
GRAIN = "grain"  # in place of an axis: the region's crystal axes, as the mesh gives them
PART = "part"  # or those of each part of the sample, as it is turned

_Z = np.array([0.0, 0.0, 1.0])
_DEFAULTS: dict[str, Any] = {"alpha": np.nan, "gamma": GAMMA, "Ku_axis": _Z, "D_axis": _Z, "cubic_axes": np.eye(3)}
_DEFAULTS |= dict.fromkeys(BIASES, np.zeros(3))
_IN_TIME = ("Ku", "Ku2", "K1", "K2")
_OF_AN_AXIS = ("Ku", "Ku2", "Ku_axis")  # the keys of a table in `uniaxial`, which become "uniaxial[0].Ku" and so on
_NOT_NEGATIVE = ("Ms", "A", "alpha", "c11", "c44", "conductivity")
_SKEW = 2e-3  # the cosine between cubic axes that rounding to three digits can leave


class Constants(TypedDict, total=False):
    """The arguments of a Material, as checkers and editors see them."""

    Ms: Field
    A: Field
    alpha: Field
    gamma: Field
    Ku: Field
    Ku2: Field
    Ku_axis: Field
    uniaxial: Field
    K1: Field
    K2: Field
    cubic_axes: Field
    K_iso: Field
    H_bias: Field
    B_bias: Field
    D_bulk: Field
    D_interface: Field
    D_axis: Field
    B1: Field
    B2: Field
    c11: Field
    c12: Field
    c44: Field
    conductivity: Field
    magnetic: Field
    frozen: Field


class Course(NamedTuple):
    """A constant that depends on time, and the cells of the magnet where it holds."""

    value: Value
    cells: Ints


class Material:
    """The constants of one material, each a number in SI, text with a unit, a formula, a function or an array by cell.

    Args:
        Ms: The saturation magnetisation in A/m, or μ0 Ms as text in tesla.
        A: The exchange stiffness in J/m.
        alpha: Gilbert's damping.
        gamma: The gyromagnetic ratio in m/(A·s). The default is 2.2128e5.
        Ku, Ku2, Ku_axis: Uniaxial anisotropy of first and second order in J/m³, and its axis. Any axis may be "grain",
            for the mesh's orientations, or "part", for those of its parts.
        uniaxial: More such anisotropies: a list of dicts, each with those three keys.
        K1, K2, cubic_axes: Cubic anisotropy in J/m³, and two of its axes. Ku, Ku2, K1 and K2 may depend on t.
        H_bias, B_bias: A fixed field, such as an exchange bias: a vector in A/m or in tesla.
        K_iso: The paper's isotropic energy in J/m³, which exerts no torque.
        D_bulk, D_interface, D_axis: The Dzyaloshinskii–Moriya constants in J/m², and the interface's normal.
        B1, B2: The magnetoelastic constants in J/m³.
        c11, c12, c44: The elastic constants in Pa.
        conductivity: In S/m, for solved currents.
        magnetic: False leaves the region out of the magnet.
        frozen: True keeps m as it is, in every stage. A condition such as "x < 10*nm" freezes the cells where it holds.
        variables, waveforms: Names for the formulas of this material, as for a Simulation.

    Example:
        cobalt = femllg.Material(Ms="1400 kA/m", A=3e-11, Ku=5.2e5, Ku_axis=(0, 0, 1), alpha=0.1)
    """

    def __init__(self, *, variables: Any = None, waveforms: Any = None, **constants: Unpack[Constants]) -> None:
        self._scope = define(variables, waveforms)
        given = {key: value for key, value in check_keys(constants, KEYS).items() if value is not None}
        given = scoped(given, self._scope)
        self._given = given
        self._values = {key: parse(key, value) for key, value in given.items()}
        self._values |= self._values.pop("uniaxial", {})
        if given.keys() >= BIASES.keys():
            raise InputError("B_bias: give the bias as H_bias (A/m) or as B_bias (tesla), not both.")
        if self.magnetic and "Ms" not in given:
            raise InputError('Ms: missing. Give the saturation magnetisation, such as Ms = "800 kA/m".')

    @classmethod
    def named(
        cls, name: str, *, variables: Any = None, waveforms: Any = None, **changes: Unpack[Constants]
    ) -> Material:
        """A material from the built-in list, such as "permalloy", with any constants changed or added.

        Args:
            name: One of the materials in docs/materials.md.
            variables, waveforms: Names for its formulas, as for a Simulation.
            changes: Constants, in the units that a Material takes.

        Example:
            permalloy = femllg.Material.named("permalloy", alpha=0.01)
        """
        return cls(variables=variables, waveforms=waveforms, **constants_of(name) | check_keys(changes, KEYS))

    def replace(self, **changes: Unpack[Constants]) -> Material:
        """A copy with some constants changed.

        Args:
            changes: Constants, in the units that a Material takes. None removes one.

        Example:
            damped = material.replace(alpha=1)
        """
        return Material(variables=self._scope, **self._given | check_keys(changes, KEYS))

    def _largest_cell(self) -> float:
        """The cell size in metres that resolves the exchange length and the wall width; infinite if none applies."""
        if not self.magnetic:
            return np.inf
        constants = {key: getattr(self, key) for key in ("Ms", "A", "Ku", "K1", "K2", "D_bulk", "D_interface")}
        constants |= {key: value for key, value in self._values.items() if key.endswith(("Ku", "Ku2"))}
        if not all(isinstance(value, float) for value in constants.values()):
            raise InputError(
                "cell_size: give one. It has a default only if A is given and the constants are uniform and steady."
            )
        return shortest_length(constants) if self.Ms > 0 else np.inf

    def __getattr__(self, key: str) -> Any:
        """A constant in SI if it is uniform, else as it was given."""
        if key not in KEYS:
            raise AttributeError(f"a Material has no constant {key!r}")
        if key == "uniaxial":
            return self._given.get(key, [])
        if key not in self._values:
            return {"magnetic": True, "frozen": False, "A": None, "alpha": None, "Ku_axis": None}.get(
                key, _DEFAULTS.get(key, 0.0)
            )
        value = self._values[key]
        return value if isinstance(value, float | bool | str | np.ndarray) else self._given[key]

    def __setattr__(self, key: str, value: Any) -> None:
        if not key.startswith("_"):
            raise AttributeError(f"a Material does not change: use material.replace({key}=...) for a changed copy")
        super().__setattr__(key, value)

    def __repr__(self) -> str:
        with np.printoptions(threshold=6):
            return f"Material({', '.join(f'{key}={value!r}' for key, value in self._given.items())})"


Materials = Material | Mapping[Any, Material]


def parse(name: str, given: Any) -> Any:
    """One constant, checked: its final value if it is uniform and steady, else the Values to evaluate on the cells."""
    key = _key_of(name)
    if key == "uniaxial":
        return _parse_axes(given)
    if key == "frozen" and _is_condition(given):
        return [Value(given, "", key)]
    if key in ("magnetic", "frozen"):
        return flag(given, key)
    if key in AXES and isinstance(given, str) and given.strip().lower() in (GRAIN, PART):
        return given.strip().lower()
    if key != "cubic_axes":
        unit = (UNITS | BIASES).get(key, "")
        values = [Value(given, unit, name, size=1 if key in UNITS else 3, time=key in _IN_TIME)]
    elif isinstance(given, np.ndarray) and given.shape[1:] == (2, 3):
        values = [Value(given[:, index], "", key, size=3) for index in range(2)]
    elif isinstance(given, list | tuple | np.ndarray) and getattr(given, "ndim", 1) > 0 and len(given) == 2:
        values = [Value(axis, "", key, size=3) for axis in given]
    else:
        raise InputError(f'{key}: expected two perpendicular axes, such as [[1, 0, 0], [0, 1, 0]], or "{GRAIN}".')
    if not all(value.uniform and value.steady for value in values):
        return values
    result = _evaluate(name, values, np.zeros((1, 3)), None)[0]
    return float(result) if key in UNITS else result


def overruled(keys: Collection[str]) -> list[str]:
    """The constants that give way to these keys, since they say the same in another unit."""
    return [key for key in BIASES if key not in keys] if BIASES.keys() & keys else []


def _parse_axes(given: Any) -> dict[str, Any]:
    values = {}
    for keys in tables([given] if isinstance(given, Mapping) else given, _OF_AN_AXIS, "uniaxial"):
        if "Ku2" not in keys:
            keys.need("Ku", 'the constant in J/m³, as in { Ku = "5 kJ/m^3", Ku_axis = [1, 0, 0] }')
        keys.need("Ku_axis", "the axis, such as Ku_axis = [1, 0, 0]")
        for key in _OF_AN_AXIS:
            values[f"{keys.name}.{key}"] = parse(f"{keys.name}.{key}", keys.get(key, 0.0))
    return values


def _key_of(name: str) -> str:
    return name.rpartition(".")[2]


def _is_condition(given: Any) -> bool:
    return callable(given) or (isinstance(given, str) and ("<" in given or ">" in given or bool(uses(given))))


def magnetic_cells(mesh: Mesh, materials: Materials) -> Bools:
    """False for the cells with magnetic=False or Ms = 0."""
    mask = np.zeros(len(mesh.cells), bool)
    for tag, material, cells in by_region(mesh, materials, None):
        if material.magnetic:
            mask[cells] = _in_region(mesh, tag, material, "Ms", cells) > 0
    if not mask.any():
        raise InputError("Ms: nothing is magnetic, as every cell has Ms = 0 or magnetic = false. Give a positive Ms.")
    return mask


def cell_constants(mesh: Mesh, materials: Materials, keep: Bools | None = None) -> dict[str, Floats]:
    """Every constant in SI over the cells (those of `keep` only, if given), with formulas taken at the centroids.

    Scalars are (cells,), axes (cells, 3) and cubic_axes (cells, 3, 3) with rows a1, a2, a3. An absent constant is 0,
    an absent alpha NaN. What is uniform is a read-only view. What depends on time is taken at t = 0.
    """
    regions = by_region(mesh, materials, keep)
    position = np.arange(len(mesh.cells)) if keep is None else np.cumsum(keep) - 1
    count = int(position[-1]) + 1
    constants = {}
    of_more_axes = sorted({key for _, material, _ in regions for key in material._values} - set(KEYS))
    for key in (*UNITS, *AXES, *BIASES, *of_more_axes, "frozen"):
        shape = np.shape(_DEFAULTS.get(_key_of(key), 0.0))
        values = [_in_region(mesh, tag, material, key, cells) for tag, material, cells in regions]
        if np.shape(values[0]) == shape and all(v is values[0] or np.array_equal(v, values[0]) for v in values):
            constants[key] = np.broadcast_to(np.asarray(values[0], float), (count, *shape))
            continue
        constants[key] = np.empty((count, *shape))
        for value, (_, _, cells) in zip(values, regions, strict=True):
            constants[key][position[cells]] = value
    return constants


def courses(mesh: Mesh, materials: Materials, keep: Bools) -> dict[str, list[Course]]:
    """The constants that depend on time, in the cells of `keep`. Regions that were given the same share a course."""
    position = np.cumsum(keep) - 1
    alike: dict[tuple[str, Any], list[Course]] = {}
    for _, material, cells in by_region(mesh, materials, keep):
        for key, parsed in material._values.items():
            if isinstance(parsed, list) and not (value := parsed[0]).steady:
                identity = described(value.given) if isinstance(value.given, str) else id(value.given)
                alike.setdefault((key, identity), []).append(Course(value, position[cells]))
    found: dict[str, list[Course]] = {}
    for (key, _), parts in alike.items():
        found.setdefault(key, []).append(Course(parts[0].value, np.concatenate([part.cells for part in parts])))
    return found


def by_region(mesh: Mesh, materials: Materials, keep: Bools | None) -> list[tuple[int | None, Material, Ints]]:
    """Each region that has cells, with its material and cell indices; the tag is None for the whole mesh."""
    cells = np.arange(len(mesh.cells)) if keep is None else np.flatnonzero(keep)
    if isinstance(materials, Material):
        if not mesh.orientations:
            return [(None, materials, cells)]
        materials = dict.fromkeys(mesh.regions, materials)
    if not isinstance(materials, Mapping) or not all(isinstance(one, Material) for one in materials.values()):
        raise InputError("material: expected a Material, or a dict of Materials by region name or tag.")
    by_tag: dict[int, Material] = {}
    for region, material in materials.items():
        tag = mesh.region_tag(region)
        if by_tag.setdefault(tag, material) is not material:
            raise InputError(f"material: region '{mesh.regions[tag]}' is given twice, by name and by tag. Keep one.")
    cells = cells[np.argsort(mesh.tags[cells], kind="stable")]
    tags, starts = np.unique(mesh.tags[cells], return_index=True)
    if missing := [mesh.regions[tag] for tag in tags.tolist() if tag not in by_tag]:
        raise InputError(
            f"material: none is given for the region(s) {', '.join(missing[:10])}. "
            "Give each region one; Material(magnetic=False) drops a region."
        )
    return [(tag, by_tag[tag], part) for tag, part in zip(tags.tolist(), np.split(cells, starts[1:]), strict=True)]


def _in_region(mesh: Mesh, tag: int | None, material: Material, key: str, cells: Ints) -> Any:
    """One constant in one region: a single value, or one a cell."""
    value = material._values.get(key)
    try:
        if value is None and key == "A" and material.magnetic and not mesh.is_point:
            raise InputError('A: missing. A mesh needs the exchange stiffness, such as A = "13 pJ/m".')
        if value is None and key == "Ku_axis" and any(np.any(material._values.get(K, 0.0)) for K in ("Ku", "Ku2")):
            if tag not in mesh.orientations:
                raise InputError("Ku_axis: missing. Ku needs its axis, such as Ku_axis = [0, 0, 1].")
            value = GRAIN
        if isinstance(value, str) and value == PART:
            if mesh._copy_axes is None or mesh._copy_of_cell is None:
                raise InputError(f'{key}: "{PART}" needs a mesh that is made of parts. Give the axis.')
            return mesh._copy_axes[mesh._copy_of_cell[cells], slice(3) if key == "cubic_axes" else 3]
        if isinstance(value, str):
            if tag is None or tag not in mesh.orientations:
                raise InputError(f'{key}: "{GRAIN}" needs a grain orientation, and the mesh has none. Give the axis.')
            return mesh.orientations[tag] if key == "cubic_axes" else mesh.orientations[tag][2]
        if isinstance(value, list):
            return _evaluate(key, value, mesh.centroids, cells)
    except InputError as error:
        raise InputError(str(error) if tag is None else f"{error} (In region '{mesh.regions[tag]}'.)") from None
    return _DEFAULTS.get(_key_of(key), 0.0) if value is None else value


def _evaluate(key: str, values: list[Value], points: Floats, keep: Ints | None) -> Floats:
    results = np.broadcast_arrays(*(value.at(points, keep)() for value in values))
    if key in BIASES:
        return results[0]
    if _key_of(key) in AXES:
        axes = [unit_vectors(axis, key, "an axis") for axis in results]
        return axes[0] if len(axes) == 1 else _frame(*axes)
    scalars = results[0][:, 0]
    if key in _NOT_NEGATIVE and (scalars < 0).any():
        raise InputError(f"{key}: must not be negative, but is {scalars.min():.6g}.")
    if key == "gamma" and not ((scalars > 0) & (scalars < 1e9)).all():
        raise InputError(
            f"gamma: must be positive and in m/(A s), about {GAMMA:.5g}. "
            'A value in rad/(s T) needs that unit: "1.76e11 rad/(s T)".'
        )
    return scalars


def _frame(a1: Floats, a2: Floats) -> Floats:
    cosine = np.sum(a1 * a2, axis=1, keepdims=True)
    if (worst := float(np.abs(cosine).max())) > _SKEW:
        angle = np.degrees(np.arccos(min(worst, 1.0)))
        raise InputError(f"cubic_axes: the two axes must be perpendicular, but they make an angle of {angle:.4g}°.")
    a2 = unit_vectors(a2 - cosine * a1, "cubic_axes", "an axis")
    return np.stack([a1, a2, np.cross(a1, a2)], axis=1)
