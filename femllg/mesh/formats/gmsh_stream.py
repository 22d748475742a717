"""The values in a section of a Gmsh file, read alike from text and from binary."""

from collections.abc import Callable, Iterator

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source
from femllg.mesh.formats.text import numbers_at, require_count
from femllg.mesh.raw import integers
from femllg.numerics.arrays import Floats, Ints

# The number of nodes of each element type, from the Gmsh reference manual. Corners always come first.
_TYPES = {
    None: {15: 1, 1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64, 49: 81, 50: 100},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 74: 220, 137: 16},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729, 99: 32, 100: 44},
    "wedge": {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 111: 24, 112: 33},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 125: 21, 126: 29},
}
ELEMENTS = {code: (kind, nodes) for kind, codes in _TYPES.items() for code, nodes in codes.items()}


class Stream:
    """Whole lines may be read from the start of a section; after that, values."""

    def __init__(self, source: Source) -> None:
        self.source, self.data = source, source.data
        self.binary = False
        self.types: dict[str, np.dtype] = {}
        self.open(0, 0)

    def open(self, start: int, end: int) -> None:
        self.at, self.end = start, end
        self.values: np.ndarray | None = None  # the rest of a text section, once parsed
        self.used = 0

    def set_binary(self, size: int) -> None:
        """Take the byte order from the integer 1 that follows the header."""
        order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(self.data[self.at : self.at + 4])
        if order is None or size not in (4, 8):
            raise InputError("the header of this binary file is damaged, as by a transfer in text mode")
        self.binary = True
        self.types = {name: np.dtype(order + code) for name, code in (("int", "i4"), ("double", "f8"))}
        self.types["size"] = np.dtype(f"{order}i{size}")

    def line(self) -> bytes:
        while self.at < self.end:
            start, end = self.at, self.data.find(b"\n", self.at, self.end)
            self.at = self.end if end < 0 else end + 1
            if text := self.data[start : self.at].strip():
                return text
        raise InputError("this section ends too early")

    def text(self) -> bytes:
        return self.data[self.at : self.end]

    def rest(self, dtype: type) -> np.ndarray:
        if self.values is None:
            self.values = numbers_at(self.source, self.at, self.end, dtype)
        return self.values[self.used :]

    def expect(self, dtype: type) -> None:
        """Say that a text section holds only integers, which parse several times faster."""
        if not self.binary:
            self.rest(dtype)

    def _records(self, dtype: np.dtype, count: int) -> np.ndarray:
        count = require_count(count, (self.end - self.at) // dtype.itemsize, "values")
        self.at += count * dtype.itemsize
        return np.frombuffer(self.data, dtype, count, self.at - count * dtype.itemsize)

    def take(self, kind: str, count: int) -> np.ndarray:
        """Values of the C type "int", "size" or "double"."""
        if self.binary:
            values = self._records(self.types[kind], count)
        else:
            rest = self.rest(float)
            values = rest[: require_count(count, len(rest), "values")]
            self.used += count
        return values if kind == "double" else integers(values)

    def count(self) -> int:
        return int(self.take("size", 1)[0])

    def numbered(self, count: int, width: int) -> tuple[Ints, Floats]:
        """Records of an id and `width` reals."""
        if self.binary:
            records = self._records(np.dtype([("id", self.types["int"]), ("x", self.types["double"], (width,))]), count)
            return integers(records["id"]), records["x"]
        table = self.take("double", count * (1 + width)).reshape(count, 1 + width)
        return integers(table[:, 0]), table[:, 1:]

    def require_end(self) -> None:
        if self.text().strip() if self.binary else len(self.rest(float)):
            raise InputError("this section holds more than its header announces")

    def element_runs(self, count: int, nodes_of: Callable[[int], int]) -> Iterator[tuple[int, int, Ints]]:
        """The binary elements of version 2: type, number of tags, and rows of id, tags and nodes."""
        words = self.take("int", (self.end - self.at) // 4)
        at = 0
        while count > 0:
            code, run, tags = header = words[at : at + 3].tolist()
            if run < 1 or tags < 0:
                raise InputError("the header of a run of elements is damaged")
            stride = 3 + run * (1 + tags + nodes_of(code))
            require_count(stride, len(words) - at, "values")
            # Gmsh gives every element a header of its own, so take like runs together, in doubling batches.
            alike, batch = 1, 1
            while (batch := min(2 * batch, min(count // run, (len(words) - at) // stride) - alike)) > 0:
                same = (words[at + alike * stride :][: batch * stride].reshape(batch, -1)[:, :3] == header).all(axis=1)
                alike += batch if same.all() else int(same.argmin())
                if not same.all():
                    break
            yield code, tags, words[at : at + alike * stride].reshape(alike, -1)[:, 3:].reshape(alike * run, -1)
            at, count = at + alike * stride, count - alike * run
        if at < len(words) - 1:  # a line end may follow
            raise InputError("this section holds more than its header announces")
