import numpy as np
import pytest

from femllg.model.space import Space
from femllg.model.ties import Ties
from femllg.terms.dmi import Dmi
from femllg.terms.exchange import Exchange
from tests.samples import jittered
from tests.terms.checks import check_gradient, field_of, random_state

MESH = jittered((12, 9, 6), (4, 3, 2))
CELLS = len(MESH.cells)
MS = np.linspace(4e5, 9e5, CELLS)
TIES = np.random.default_rng(0).integers(0, 25, len(MESH.points))
TERMS = {
    "exchange": lambda space: Exchange(space, np.linspace(1e-11, 2e-11, CELLS)),
    "dmi": lambda space: Dmi(space, np.full(CELLS, 1e-3), np.full(CELLS, 2e-3), np.tile([0.0, 0.6, 0.8], (CELLS, 1))),
}


def test_tied_nodes_share_one_value_and_add_their_moments():
    space = Space(MESH, MS, Ties.within_one_cell(TIES))
    m = random_state(space.nodes)
    assert space.nodes == len(set(TIES))
    assert np.array_equal(space.to_mesh(m), space.to_mesh(m)[np.argmax(TIES[:, None] == TIES, axis=1)])
    assert space.from_mesh(space.to_mesh(m)) == pytest.approx(m)
    assert space.moments == pytest.approx(space.unknowns.to_nodes.T @ space.mesh_moments, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", TERMS)
def test_the_energy_of_tied_nodes_is_that_of_the_state_they_stand_for(name):
    tied, free = Space(MESH, MS, Ties.within_one_cell(TIES)), Space(MESH, MS)
    term, untied = TERMS[name](tied), TERMS[name](free)
    m = random_state(tied.nodes)
    spread = free.from_mesh(tied.to_mesh(m))
    assert term.energy(m, 0.0) == pytest.approx(untied.energy(spread, 0.0), rel=1e-12, abs=0)
    assert field_of(term, m) == pytest.approx(tied.from_mesh(free.to_mesh(field_of(untied, spread))))
    check_gradient(term, m)
