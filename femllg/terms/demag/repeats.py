"""Rows of the operator that equal earlier ones, and so are neither built nor stored again.

A node's window depends only on its *star*: the elements around it, and its place between the grid's points. A block of
C depends only on two stars and their offset. Both are compared by digests of 64 bits, so that among a million rows two
unlike ones agree with a chance of 1e-7.
"""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.terms.demag.charges import is_face
from femllg.terms.demag.elements import Elements, untied_rank
from femllg.terms.demag.grid import Grid

_PLACE_BITS = 28  # places are compared to 4e-9 spacings: far above their rounding, far below single precision
_TRAIT_BITS = 32  # and other numbers to 2e-10, which resolves the tie-break of ranks
_OFF_STEP = 0.381966  # of a step, so that round numbers do not lie where rounding would decide
# Odd numbers with well-mixed bits: the first 64 after the point in the roots of 3, 5 and 7.
_MIXERS = np.array([0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1], np.uint64)


class Stars(NamedTuple):
    digests: Ints
    places: Ints  # linear in a node's coordinates, so that a difference stands for an offset


def _in_steps(values: Floats, bits: int) -> Ints:
    return np.floor(values * 2.0**bits + _OFF_STEP).astype(np.int64).view(np.uint64)


def stars_of(elements: Elements, grid: Grid) -> Stars:
    """For elements without patches, which would tie a star to what lies far from it."""
    steps = _in_steps(grid.knots(elements.points), _PLACE_BITS)
    places = steps @ _MIXERS
    digests = (steps % np.uint64(2**_PLACE_BITS)) @ _MIXERS
    traits = (4 * elements.labels + 2 * elements.faint + elements.in_cluster).astype(np.uint64)
    for values in (elements.strength, elements.radii, elements.reach[:, 3], untied_rank(elements)):
        traits = traits * _MIXERS[0] + _in_steps(values, _TRAIT_BITS)
    _add_elements(elements.nodes, traits, places, digests)
    return Stars(digests, places)


def first_like_star(stars: Stars) -> Ints:
    """For each node, the first with the same star."""
    return _first_equal(stars.digests)


def first_like_row(stars: Stars, starts: Ints, columns: Ints) -> Ints:
    """For each row of the near part, the first with the same blocks in the same order."""
    digests = np.empty_like(stars.digests)
    _digest_rows(stars, starts, columns, digests)
    return _first_equal(digests)


def _first_equal(digests: Ints) -> Ints:
    _, first, kind = np.unique(digests, return_index=True, return_inverse=True)
    return first[kind]


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    """A one-to-one map in which every bit of the result depends on every bit given."""
    half = np.uint64(32)
    bits = (bits ^ (bits >> half)) * _MIXERS[0]
    bits = (bits ^ (bits >> half)) * _MIXERS[1]
    return bits ^ (bits >> half)


@serial
def _add_elements(nodes: Ints, traits: Ints, places: Ints, digests: Ints) -> None:
    """Sums make a digest blind to the order of elements and corners, but for the sense of a face."""
    for element in range(len(nodes)):
        face = is_face(nodes, element)
        corners = np.uint64(4 - face)
        centre = np.uint64(0)
        for corner in range(4 - face):
            centre += places[nodes[element, corner]]
        shape = _mixed(traits[element])
        for corner in range(4 - face):
            place = places[nodes[element, corner]]
            shape += _mixed(places[nodes[element, corner + 1]] - place if face else corners * place - centre)
        for corner in range(4 - face):
            node = nodes[element, corner]
            digests[node] += _mixed(_mixed(shape) + corners * places[node] - centre)


@serial
def _digest_rows(stars: Stars, starts: Ints, columns: Ints, out: Ints) -> None:
    digests, places = stars
    for i in range(len(out)):
        digest = digests[i]
        for block in range(starts[i], starts[i + 1]):
            j = columns[block]
            digest = _mixed(digest) + _mixed(digests[j]) + places[j] - places[i]
        out[i] = digest
