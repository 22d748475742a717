"""The tables of [[mesh.part]], read into copies of bodies."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice, flag, spelled
from femllg.mesh.keys import direction
from femllg.mesh.limits import require_room
from femllg.mesh.scale import is_list, length
from femllg.mesh.shapes.dimensions import CELLS_PER_CUBE, Dimensions
from femllg.mesh.shapes.parts import outlines, solids
from femllg.mesh.shapes.parts.bodies import SEGMENTS, Copy, Mode
from femllg.mesh.shapes.parts.poses import MOST_COPIES, poses

_COMMON = ("name", "shape", "at", "rotate", "repeat", "axis", "cut", "intersect", "cell_size")
_SAMPLE = ("refine", "cell_height", "time_limit")  # keys that stand beside those of a part that is alone
_WHOLE_SAMPLES = ("polycrystal", "step", "stl")
_FARTHEST = 1e6  # cell sizes; beyond that, rounding would hide whether parts touch
_FEWEST_CELLS = 6 * SEGMENTS  # about those of the smallest disc


class Parts:
    """`copies` are in the order of their parts. A part that is `alone` has its keys in [mesh] itself."""

    def __init__(self, tables: Any, sample: Dimensions, alone: bool) -> None:
        tables = [tables] if isinstance(tables, Mapping) else tables
        if not is_list(tables) or not len(tables) or not all(isinstance(table, Mapping) for table in tables):
            raise InputError("part: expected a table for each part, each of which begins with [[mesh.part]]")
        self._sample = sample
        self._alone = alone
        self.names: list[str] = []
        self.copies: list[Copy] = []
        self.expected_cells = 0.0
        for index, table in enumerate(tables):
            keys = {spelled(str(key), _COMMON) or key: value for key, value in table.items()}
            self.names.append(str(keys.get("name", keys.get("shape", index))))
            with self.blamed(index):
                if len(keys) < len(table):
                    raise InputError("a key is given twice, in different spellings. Keep one")
                self._read(index, keys)

    @contextmanager
    def blamed(self, index: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._alone:
                raise
            text = str(error).removesuffix(".") + ("" if str(error).endswith("?") else ".")
            joint = "." if re.match(r"[A-Za-z_][\w.]*: ", text) else ": "
            raise InputError(f"part.{index}{joint}{text} (In the part '{self.names[index]}'.)") from None

    def about(self, index: int) -> str:
        """How a message about a whole part begins."""
        return "shape: the body" if self._alone else f"part.{index}: the part '{self.names[index]}'"

    def _read(self, index: int, keys: dict[str, Any]) -> None:
        if "shape" not in keys:
            raise InputError('shape: missing. Give one, such as shape = "disc"')
        kind = choice(keys["shape"], (*outlines.KINDS, *solids.KINDS, *_WHOLE_SAMPLES), "shape")
        if kind in _WHOLE_SAMPLES:
            raise InputError(f"shape: {kind} makes a whole sample, so it cannot be a part. Give it in [mesh] itself")
        if not isinstance(keys.get("name", kind), str) or not keys.get("name", kind).strip():
            raise InputError(f"name: expected the name of its region in quotes, not {keys['name']!r:.60}")
        mode = _mode(keys)
        if mode != "add" and not self.copies:
            raise InputError(f"{mode}: acts on the parts before it, and there is none. Put this part after them")
        sample = self._sample
        size = length(keys["cell_size"], sample.scale, "cell_size") if "cell_size" in keys else sample.cell_size
        own = {key: value for key, value in keys.items() if key not in _COMMON}
        common = tuple(dict.fromkeys(_COMMON + (_SAMPLE if self._alone else ())))
        given = replace(sample, kind=kind, keys=own, cell_size=size, common=common)
        placed = poses(keys, sample.scale)
        if (distance := max(np.abs(pose.shift).max() for pose in placed)) > _FARTHEST * size:
            raise InputError(
                f"{'repeat' if 'repeat' in keys else 'at'}: puts it {distance:.3g} {sample.unit} from the origin, too "
                f"far for cells of {size:g}. A bare number is in {sample.unit}, and a formula or a variable in metres"
            )
        axes = np.vstack([np.eye(3), direction(keys.get("axis", "x"), "axis")])
        flat = outlines.Flat(given) if kind in outlines.KINDS else None
        solid = [] if flat else [(kind, *solids.KINDS[kind](given))]
        first = self.copies[-1].number + 1 if self.copies else 0
        for number, pose in enumerate(placed):
            pieces = flat.pieces((index, number)) if flat else solid
            if number == 0:
                self._require_room([body.volume / size**3 for _, body, _ in pieces], len(placed), mode)
            for layer, body, within in pieces:
                region = layer if "layers" in given.keys else keys.get("name", kind)
                self.copies.append(
                    Copy(body, pose.after(within), index, mode, region, size, axes @ pose.turn.T, first + number)
                )

    def _require_room(self, cubes: list[float], count: int, mode: Mode) -> None:
        key = "repeat" if count > 1 else "cell_size"
        if len(self.copies) + count * len(cubes) > MOST_COPIES:
            raise InputError(f"{key}: with this part the sample has more than {MOST_COPIES} bodies, which is too many")
        cells = np.maximum(CELLS_PER_CUBE * np.array(cubes) * (mode == "add"), _FEWEST_CELLS)
        self.expected_cells += count * float(cells.sum())
        require_room(self.expected_cells, key)


def _mode(keys: dict[str, Any]) -> Mode:
    cut = flag(keys.get("cut", False), "cut")
    intersect = flag(keys.get("intersect", False), "intersect")
    if cut and intersect:
        raise InputError("intersect: does not go with cut. Give one of the two")
    return "cut" if cut else "intersect" if intersect else "add"
