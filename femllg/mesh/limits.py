"""How large a mesh or a file may be. Each limit is checked before the memory is taken."""

from functools import cache

from femllg.errors import InputError
from femllg.numerics.machine import usable_memory

BYTES_PER_CELL = 600  # the peak while a mesh is checked
MOST_CELLS = 2**29 - 1  # the four sides of each cell are counted in 32 bits


@cache
def memory() -> int:
    """The bytes that this process may use: the machine's memory, or its container's or batch job's if less."""
    return usable_memory()


def most_cells() -> int:
    return min(memory() // BYTES_PER_CELL, MOST_CELLS)


def require_room(cells: float, name: str) -> None:
    most = most_cells()
    if cells > most:
        raise InputError(
            f"{name}: {cells:.3g} tetrahedra are too many; {most:.3g} fit in this machine's "
            f"{memory() / 1e9:.3g} GB of memory. Use larger cells"
        )


def largest_file() -> int:
    """Parsing text takes up to ten times its size."""
    return memory() // 10


def largest_unpacked(packed: int) -> int:
    """The most that `packed` bytes of compressed data may expand to. Real meshes shrink 3 to 20 times."""
    return min(max(2**28, 100 * packed), largest_file())
