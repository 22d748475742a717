"""Warnings about fields, drives and constants that do not repeat with the cell of a periodic mesh."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from femllg.inputs.values import Value
from femllg.mesh import Mesh
from femllg.mesh.joints import Joints, Jump, Sampled, directions, in_time
from femllg.model.material import BIASES, UNITS, Materials, by_region
from femllg.model.tables import listed
from femllg.numerics.arrays import Floats

_UNITS = {
    **UNITS,
    **BIASES,
    **dict.fromkeys(("H", "drive_H"), "A/m"),
    **dict.fromkeys(("B", "drive_B"), "T"),
    **dict.fromkeys(("Ks", "J1", "J2"), "J/m^2"),
    **{"j": "A/m^2", "temperature": "K", "stress": "Pa", "thickness": "m"},
}
_AXES = ("Ku_axis", "cubic_axes", "axis")  # which are the same as their opposites
_COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")
_DIRECTIONS = (*_AXES, "D_axis", "p")
_AT_NODES = ("H", "B", "drive_H", "drive_B", "j", "p", "temperature", "strain", "stress", "value", "factor")
# These hold names, states or conditions, and no quantity.
_SKIPPED = ("region", "regions", "surface", "file", "field", "to", "through", "until", "where", "frozen")
_TIMES = 65  # at which a formula of t is sampled
_CALLS = 5  # of a Python function of t
_GOLDEN = (5**0.5 - 1) / 2


def jump_warnings(given: Any, joints: Joints, start: float = 0.0, duration: float = 0.0) -> Iterator[str]:
    """About the values in a table of valid keys, which may hold other tables, during a span of time."""
    for name, value, regions in _leaves(given, "", None):
        tags = list(joints.mesh.regions) if regions is None else list(map(joints.mesh.region_tag, regions))
        yield from _warnings(name, value, tags, joints, (start, duration))


def material_jumps(
    materials: Materials, joints: Joints, given_mesh: Mesh, start: float = 0.0, duration: float = 0.0
) -> Iterator[str]:
    """Each value is followed through the regions that share it. Regions with other values may differ as they like."""
    shared: dict[tuple[str, Any], tuple[Any, list[int]]] = {}
    for tag, material, _ in by_region(given_mesh, materials, None):
        for name, value, _ in _leaves(material._given, "", None):
            key = name, id(value) if isinstance(value, np.ndarray) else repr(value)
            shared.setdefault(key, (value, []))[1].extend(given_mesh.regions if tag is None else [tag])
    for (name, _), (value, tags) in shared.items():
        yield from _warnings(name, value, tags, joints, (start, duration))


def jump_text(name: str, jump: Jump, unit: str) -> str:
    size = f"{jump.size:.3g} {unit}".strip()
    return (
        f"{name}: jumps by up to {size} where the cell meets its copy along {jump.axis}. The lattice repeats what is "
        "given within the cell, so give it the same value at both ends, unless that step is meant."
    )


def _leaves(given: Any, name: str, regions: list[Any] | None) -> Iterator[tuple[str, Any, list[Any] | None]]:
    """Each value with its dotted key, and the regions that its table names, if any."""
    if isinstance(given, Mapping):
        keys = {str(key).lower(): item for key, item in given.items()}
        everywhere = str(keys.get("regions")).strip().lower() == "all"  # as an interface may be
        if not everywhere and (named := keys.get("region", keys.get("regions"))) is not None:
            regions = listed(named, name)
        for key, item in given.items():
            if str(key).lower() not in _SKIPPED:
                yield from _leaves(item, f"{name}.{key}" if name else str(key), regions)
    elif isinstance(given, list | tuple) and any(isinstance(item, Mapping | list | tuple) for item in given[:3]):
        if len(given) <= 3 or isinstance(given[0], Mapping):  # tables, or the rows of a tensor
            for index, item in enumerate(given):
                yield from _leaves(item, f"{name}[{index}]", regions)
    elif isinstance(given, str | list | tuple | np.ndarray) or callable(given):
        yield name, given, regions


def _warnings(name: str, given: Any, tags: list[int], joints: Joints, span: tuple[float, float]) -> Iterator[str]:
    mesh = joints.mesh
    keys = [part.partition("[")[0] for part in name.split(".")]
    key = keys[-1]
    # A value, or a component of a tensor, has the unit of its table.
    unit = _UNITS.get(keys[0] if key in ("value", *_COMPONENTS) else key, "")
    if isinstance(given, np.ndarray):
        if key not in _AT_NODES or given.shape[:1] != (len(mesh.points),):
            return
        jumps = joints.of_nodes(np.asarray(given, float).reshape(len(given), -1), np.isin(mesh.tags, tags))
    elif sampled := _sampled(given, unit, name, span, lambda: mesh.centroids[np.isin(mesh.tags, tags)][:1]):
        sampled = directions(sampled) if key in _DIRECTIONS else sampled
        jumps = joints.of_formula(sampled, np.isin(mesh.tags, tags), key in _AXES)
    else:
        return
    for jump in jumps:
        yield jump_text(name, jump, unit)


def _sampled(
    given: Any, unit: str, name: str, span: tuple[float, float], inside: Callable[[], Floats]
) -> Sampled | None:
    """None for what is no formula or function of space. A function shows its number of components `inside`."""
    start, duration = span
    for size in (1, 3, 6) if callable(given) else (1 if isinstance(given, str) else len(given),):
        with suppress(Exception):  # a fault in a value is the business of whoever reads its key
            value = Value(given, unit, name, size, time=True)
            if value.uniform or not (value.formulas or value.is_callable):
                return None
            value.at(inside())(start)
            count = 1 if value.steady or not duration else _CALLS if value.is_callable else _TIMES
            # The golden ratio spreads them so that they fall in step with no oscillation.
            return in_time(value, start + duration * (np.arange(count) * _GOLDEN % 1))
    return None
