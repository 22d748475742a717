"""The nodes along a plan's lines. A chain runs between two corners or junctions, and is divided as a whole.

So a crossing leaves no short edge beside it, and equal chains get equal nodes, from whichever end they are read.
"""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import shapely

from femllg.errors import InputError
from femllg.mesh.repair import place
from femllg.mesh.shapes.parts import rings, sizes
from femllg.mesh.shapes.parts.bodies import FINEST, SEGMENTS
from femllg.mesh.shapes.parts.plan import Plan
from femllg.mesh.shapes.parts.sectors import Sector
from femllg.numerics.arrays import Bools, Floats, Ints

_WIDEST_TURN = math.pi / 3  # of a chain within one edge, however small it is
_ATTEMPTS = 12  # at halving the edges that cross each other
_SPARE = 1e-3  # of an edge, so that rounding adds none to a chain that is a whole number of them long
_SKEW = (1, 0.0137)  # a direction in which no two vertices of a regular outline are equally far


@dataclass
class _Chain:
    vertices: Ints
    points: Floats
    largest: float  # edge
    finest: float  # edge that a bend may ask for
    fewest: int = 1  # edges
    is_endless: bool = False  # it goes on in the next cell of a lattice, so it is no small detail however short

    def __post_init__(self) -> None:
        sides = np.diff(self.points, axis=0) @ (1, 1j)
        self.along = np.append(0, np.abs(sides).cumsum())
        self.headings = np.unwrap(np.angle(sides))
        self.length = float(self.along[-1])

    def stations(self, spacing: float) -> Floats:
        return np.linspace(0, self.length, math.ceil(self.length / spacing - _SPARE) + 2)

    def at(self, stations: Floats) -> Floats:
        return np.column_stack([np.interp(stations, self.along, column) for column in self.points.T])

    def wanted(self, stations: Floats) -> Floats:
        """The edges that its bends need. These are measured over a cell, which hides the noise of a drawing."""
        middles = (self.along[1:] + self.along[:-1]) / 2
        behind, ahead = ((stations + way * self.largest / 2).clip(middles[0], middles[-1]) for way in (-1, 1))
        turn = np.abs(np.interp(ahead, middles, self.headings) - np.interp(behind, middles, self.headings))
        with np.errstate(all="ignore"):
            size = np.fmin(
                2 * math.pi / SEGMENTS * (ahead - behind) / turn, np.inf if self.is_endless else 2 * self.length
            )
        return size.clip(min(self.finest, self.largest), self.largest)

    def inner_nodes(self, stations: Floats, size: Floats) -> Floats:
        edges = np.append(0, (np.diff(stations) * (1 / size[1:] + 1 / size[:-1]) / 2).cumsum())
        for_turn = abs(self.headings[-1] - self.headings[0]) / _WIDEST_TURN
        count = max(self.fewest, math.ceil(max(edges[-1], for_turn) - _SPARE))
        return self.at(np.interp(np.linspace(0, edges[-1], count + 1)[1:-1], edges, stations))


class Boundaries:
    """`loops` holds the rings of each filled sector as indices of `nodes`. `size` grades from them to the cell size."""

    def __init__(self, plan: Plan, vertices: Floats, sectors: list[Sector], refinement: list[sizes.Size]) -> None:
        self.sectors = [sector for sector in sectors if sector.area >= 0]
        self.cell_sizes = plan.cell_sizes(axis=1)[[sector.area for sector in self.sectors]]
        self._vertices = vertices
        self._chains: dict[tuple[int, int], _Chain] = {}  # by their first two vertices
        self._ends = ends = plan.ends
        sectors, breaks = self._with_equal_ends(sectors, self._breaks(sectors))
        finest = np.full(len(self._vertices), np.inf)
        for sector in sectors:
            finest[sector.rings[0]] = np.minimum(finest[sector.rings[0]], sector.patch.perimeter / SEGMENTS)
        ways = [
            [self._ways(ring, breaks, size, finest) for ring in sector.rings]
            for sector, size in zip(self.sectors, self.cell_sizes, strict=True)
        ]
        chains = list(self._chains.values())
        between = Counter(frozenset(chain.vertices[[0, -1]].tolist()) for chain in chains)
        for chain in chains:  # two chains between the same ends must not become the same edge
            if len(chain.vertices) > 2 and between[frozenset(chain.vertices[[0, -1]].tolist())] > 1:
                chain.fewest = 2
            chain.is_endless = ends.is_crossed_by(chain.points)
        self._resolve_roughness(plan, [chain for chain in chains if not ends.holds(chain.points)])
        self._twins = ends.twins([chain.points for chain in chains])
        for low, high, _, _ in self._twins:
            chains[low].largest = chains[high].largest = min(chains[low].largest, chains[high].largest)
        paths = dict(zip(self._chains, self._divide(chains, refinement), strict=True))
        self.loops = [[np.concatenate([paths[key][::way][:-1] for key, way in ring]) for ring in own] for own in ways]

    def _breaks(self, sectors: list[Sector]) -> Bools:
        """Where chains end: at junctions, at corners, and at one vertex of a ring that has neither."""
        loops = [ring for sector in sectors for ring in sector.rings]
        pairs = np.sort([np.concatenate(loops), np.concatenate([np.roll(ring, 1) for ring in loops])], axis=0)
        breaks = (
            np.bincount(
                np.concatenate(np.divmod(np.unique(pairs[0] * len(self._vertices) + pairs[1]), len(self._vertices))),
                minlength=len(self._vertices),
            )
            != 2
        )
        for sector, size in zip(self.sectors, self.cell_sizes, strict=True):
            for ring in sector.rings:
                breaks[ring[rings.corners(self._vertices[ring], size)]] = True
        for sector in sectors:
            ring = sector.rings[0]
            if not breaks[ring].any():
                breaks[ring[(sector.pose.inverse()(self._vertices[ring]) @ _SKEW).argmax()]] = True
        return breaks

    def _with_equal_ends(self, sectors: list[Sector], breaks: Bools) -> tuple[list[Sector], Bools]:
        """Adds the vertices that the ends of a periodic cell need for their chains to be equal."""
        loops = [ring for sector in sectors for ring in sector.rings]
        self._vertices, loops, breaks = self._ends.with_equal_breaks(self._vertices, loops, breaks)
        remaining = iter(loops)
        sectors = [sector._replace(rings=list(islice(remaining, len(sector.rings)))) for sector in sectors]
        self.sectors = [sector for sector in sectors if sector.area >= 0]
        return sectors, breaks

    def _ways(self, ring: Ints, breaks: Bools, size: float, finest: Floats) -> list[tuple[tuple[int, int], int]]:
        """The chains round a ring, each with 1 if it runs the same way and −1 if not."""
        ring = np.roll(ring, -breaks[ring].argmax())
        closed = np.append(ring, ring[0])
        found = []
        for start, end in pairwise(np.flatnonzero(breaks[closed])):
            own = closed[start : end + 1]
            key, way = min(((own[0], own[1]), 1), ((own[-1], own[-2]), -1))
            if key not in self._chains:
                self._chains[key] = _Chain(own[::way], self._vertices[own[::way]], size, finest[own].max())
            chain = self._chains[key]
            chain.largest = min(chain.largest, size)
            chain.finest = min(chain.finest, FINEST * size)
            found.append((key, way))
        return found

    def _resolve_roughness(self, plan: Plan, chains: list[_Chain]) -> None:
        edge_sizes = np.array([copy.body.edge_size for copy in plan.copies])
        rough = np.flatnonzero(edge_sizes < np.inf)
        if len(rough) and chains:
            middles = shapely.points([chain.at(np.array([chain.length / 2]))[0] for chain in chains])
            pairs = shapely.STRtree(middles).query(shapely.boundary(plan.outlines[rough]), "dwithin", plan.close)
            for copy, number in pairs.T:
                chains[number].largest = min(chains[number].largest, edge_sizes[rough[copy]])

    def _divide(self, chains: list[_Chain], refinement: list[sizes.Size]) -> list[Ints]:
        """The nodes of each chain. Where two lines run so close that their edges cross, those are made shorter."""
        largest = float(self.cell_sizes.max())
        stations = [chain.stations(min(chain.largest / 4, chain.finest)) for chain in chains]
        points = np.vstack([chain.at(own) for chain, own in zip(chains, stations, strict=True)])
        wanted = np.concatenate([chain.wanted(own) for chain, own in zip(chains, stations, strict=True)])
        for _ in range(_ATTEMPTS):
            self.size = self._ends.repeated(sizes.smallest([sizes.graded(points, wanted, largest), *refinement]))
            rough = self._sizes(chains, stations)
            fine = [chain.stations(size.min() / 4) for chain, size in zip(chains, rough, strict=True)]
            inner = list(map(_Chain.inner_nodes, chains, fine, self._sizes(chains, fine)))
            for low, high, step, way in self._twins:
                inner[high] = inner[low][::way] + step
            self.nodes = np.vstack([self._vertices, *inner])
            starts = len(self._vertices) + np.cumsum([0, *map(len, inner)])
            paths = [
                np.array([chain.vertices[0], *range(*span), chain.vertices[-1]])
                for chain, span in zip(chains, pairwise(starts), strict=True)
            ]
            edges = shapely.linestrings(
                self.nodes[np.vstack([np.column_stack([path[:-1], path[1:]]) for path in paths])]
            )
            crossing = edges[np.unique(shapely.STRtree(edges).query(edges, "crosses"))]
            if not len(crossing):
                return paths
            points = np.vstack([points, shapely.get_coordinates(shapely.centroid(crossing))])
            wanted = np.append(wanted, shapely.length(crossing) / 2)
        raise InputError(
            f"shape: two outlines all but touch, {place(points[-1])} from the middle of a part, so that no cells fit "
            "between them. Let them overlap, or move them apart"
        )

    def _sizes(self, chains: list[_Chain], stations: list[Floats]) -> list[Floats]:
        found = self.size(np.vstack([chain.at(own) for chain, own in zip(chains, stations, strict=True)]))
        split = np.split(found, np.cumsum([len(own) for own in stations])[:-1])
        return [np.minimum(size, chain.wanted(own)) for size, chain, own in zip(split, chains, stations, strict=True)]
