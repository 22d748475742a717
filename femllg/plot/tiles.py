"""Several cells of a periodic mesh in one picture."""

from typing import Any, NamedTuple

import numpy as np

from femllg.mesh import Mesh
from femllg.mesh.lattice import period_of
from femllg.mesh.tiling import Tile, tile_counts
from femllg.numerics.arrays import Floats


class Tiles(NamedTuple):
    """`mesh` holds the nodes and cells of the first copy, then those of the second, and so on.

    The copies share no nodes, so each shows just what the one cell holds, even where m jumps between them.
    """

    mesh: Mesh
    vectors: Floats  # (copies, 3): the lattice vector of each copy in metres. The first is zero.

    def spread(self, values: Any, k: Floats | None = None) -> Any:
        """The values at one cell's nodes or cells, for all copies. A Bloch wave of k (3,) gains exp(i k·vector)."""
        if k is not None:
            return np.concatenate([values * phase for phase in np.exp(1j * self.vectors @ k)])
        return values if len(self.vectors) == 1 else np.concatenate([values] * len(self.vectors))


def tiles_of(mesh: Mesh, tile: Tile) -> Tiles:
    """The copies that a user's `tile` asks for. With None it is the mesh alone, which may then be open."""
    places = np.indices(tile_counts(tile, mesh)).reshape(3, -1).T
    if len(places) == 1:
        return Tiles(mesh, np.zeros((1, 3)))
    whole = Mesh._from_parts(
        points=np.concatenate([mesh.points + place * mesh.period for place in places]),
        cells=np.concatenate([mesh.cells + copy * len(mesh.points) for copy in range(len(places))]),
        tags=np.tile(mesh.tags, len(places)),
        **{key: getattr(mesh, key) for key in ("unit", "scale", "regions")},
    )
    return Tiles(whole, places * period_of(mesh))
