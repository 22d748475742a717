"""The operator on one grid, Qᵀ K Q + C, with the finer levels that stand in for it within groups of elements."""

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.demag.blocks import BlockRows, SymmetricBlocks
from femllg.terms.demag.charges import NO_CLUSTER, Charges, moments
from femllg.terms.demag.convolution import convolution_for
from femllg.terms.demag.elements import sorted_elements
from femllg.terms.demag.flatness import largest_in_cluster
from femllg.terms.demag.near import near_part
from femllg.terms.demag.plan import Plan, Sites, members
from femllg.terms.demag.projection import Projection
from femllg.terms.demag.repeats import first_like_star, stars_of
from femllg.terms.demag.splines import Windows, node_windows
from femllg.terms.demag.store import Arrays
from femllg.terms.demag.workers import Report, within

_NEAR = ("near.starts", "near.columns", "near.values", "near.firsts")


def build_level(sites: Sites, charges: Charges, plan: Plan, report: Report, name: str = "") -> Arrays:
    """The arrays of a level and of all below it."""
    points = sites.points
    labels = _group_labels(charges, plan, len(points))
    local = np.zeros(len(points), np.int32)
    for nodes, _ in plan.groups:
        local[nodes] = np.arange(len(nodes))

    total = plan.total.cost
    done = plan.work.cost / total
    arrays, original = near_arrays(points, charges, labels, plan, within(report, 0, 0.9 * done), name)
    arrays[f"{name}spacing"] = np.array([plan.grid.spacing])
    arrays[f"{name}shape"] = np.array(plan.grid.shape)
    rest, *grouped = members(labels, len(plan.groups))
    arrays |= window_arrays(points, charges.take(rest), original, plan, within(report, 0.9 * done, done), f"{name}own.")
    filled = [(*group, elements) for group, elements in zip(plan.groups, grouped, strict=True) if len(elements)]
    arrays[f"{name}groups"] = np.array([len(filled)])
    for index, (nodes, finer, elements) in enumerate(filled):
        inside = charges.take(elements)._replace(nodes=local[charges.nodes[elements]])
        prefix = f"{name}{index}/"
        arrays[f"{prefix}nodes"] = nodes
        unshared = np.arange(len(nodes))
        arrays |= window_arrays(points[nodes], inside, unshared, plan, within(report, done, done), f"{prefix}coarse.")
        start = done
        done = min(done + finer.total.cost / total, 1.0)
        arrays |= build_level(sites.take(nodes), inside, finer, within(report, start, done), prefix)
    return arrays


def _group_labels(charges: Charges, plan: Plan, node_count: int) -> Ints:
    """For each element, the group from 1 on that holds all its nodes, or else 0. No prism is split between grids."""
    of_nodes = np.zeros(node_count, np.int32)
    for label, (nodes, _) in enumerate(plan.groups, 1):
        of_nodes[nodes] = label
    labels = of_nodes[charges.nodes[:, 0]]
    for corner in range(1, 4):
        labels[of_nodes[charges.nodes[:, corner]] != labels] = 0
    in_prism = np.flatnonzero((charges.cluster != NO_CLUSTER) & ~charges.in_patch)
    highest = largest_in_cluster(labels[in_prism], charges.cluster[in_prism])
    lowest = -largest_in_cluster(-labels[in_prism], charges.cluster[in_prism])
    labels[in_prism[highest != lowest]] = 0
    return labels


def near_arrays(
    points: Floats, charges: Charges, labels: Ints, plan: Plan, report: Report, name: str
) -> tuple[Arrays, Ints]:
    """C, and for each node the first whose window it can share."""
    elements, tree = sorted_elements(points, charges, labels, plan.grid, plan.accuracy)
    stars = stars_of(elements, plan.grid) if plan.in_step and not charges.in_patch.any() else None
    near = near_part(elements, tree, stars, plan.grid, plan.accuracy, report)
    arrays = {name + key: array for key, array in zip(_NEAR, near, strict=True)}
    return arrays, np.arange(len(points)) if stars is None else first_like_star(stars)


def window_arrays(points: Floats, charges: Charges, original: Ints, plan: Plan, report: Report, name: str) -> Arrays:
    D = moments(points, charges, np.float64)
    rows, windows = node_windows(plan.grid.knots(plan.grid.coordinates(points)), charges.nodes, D, original, report)
    return {f"{name}rows": rows} | {name + key: array for key, array in windows._asdict().items()}


def stored_near_part(arrays: Arrays, name: str) -> SymmetricBlocks:
    return SymmetricBlocks(BlockRows(*(arrays[name + key] for key in _NEAR)))


def stored_windows(arrays: Arrays, name: str) -> tuple[Ints, Windows]:
    return arrays[f"{name}rows"], Windows(*(arrays[name + key] for key in Windows._fields))


class _Group:
    """Elements with a level of their own. On the coarse grid they act on all others, but not on themselves."""

    def __init__(self, arrays: Arrays, name: str, spacing: float) -> None:
        self.nodes = arrays[f"{name}nodes"]
        self.level = Level(arrays, name)
        rows, windows = stored_windows(arrays, f"{name}coarse.")
        box = windows.box.copy()
        low = box[:, :3].min(axis=0)
        high = (box[:, :3] + box[:, 3:]).max(axis=0)
        box[:, :3] -= low
        shape = tuple((high - low).tolist())
        self.place = tuple(map(slice, low, high))
        self.projection = Projection(rows, windows._replace(box=box), shape)
        self.convolution = convolution_for(shape, spacing)
        self.x, self.y = np.zeros((2, len(self.nodes), 4), np.float32)

    def spread(self, x: Floats, charge: Floats) -> None:
        np.take(x, self.nodes, axis=0, out=self.x)
        self.projection.spread(self.x)
        charge[self.place] += self.projection.values

    def gather(self, potential: Floats, y: Floats) -> None:
        values = self.projection.values
        self.convolution(values)
        np.subtract(potential[self.place], values, out=values)
        self.level.multiply(self.x, self.y)
        self.projection.gather(self.y)
        y[self.nodes] += self.y

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in (self.nodes, self.level, self.projection, self.convolution, self.x, self.y))


class Level:
    def __init__(self, arrays: Arrays, name: str = "") -> None:
        shape = tuple(arrays[f"{name}shape"].tolist())
        spacing = float(arrays[f"{name}spacing"][0])
        self.near = stored_near_part(arrays, name)
        self.projection = Projection(*stored_windows(arrays, f"{name}own."), shape)
        self.convolution = convolution_for(shape, spacing)
        self.groups = [_Group(arrays, f"{name}{index}/", spacing) for index in range(arrays[f"{name}groups"][0])]

    def multiply(self, x: Floats, y: Floats) -> None:
        """y = Dᵀ G D x for (nodes, 4) arrays in single precision. The last column of x must be zero."""
        values = self.projection.values
        self.near.multiply(x, y)
        self.projection.spread(x)
        for group in self.groups:
            group.spread(x, values)
        self.convolution(values)
        self.projection.gather(y)
        for group in self.groups:
            group.gather(values, y)

    @property
    def nbytes(self) -> int:
        return self.near.nbytes + self.projection.nbytes + self.convolution.nbytes + sum(g.nbytes for g in self.groups)
