import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.numerics.rotation import move_along, project
from femllg.terms.hessian import Hessian
from tests.samples import FEGA, jittered
from tests.terms.checks import random_state

MESH = jittered((12, 9, 6), (4, 3, 2))
MATERIAL = FEGA.replace(Ku=3e5, Ku_axis=(1, 2, 2), D_bulk=2e-3, Ms="1e6*(1 + x/(30*nm))")


def effective_field():
    sim = femllg.Simulation(MESH, MATERIAL, (1, 0, 0))
    sim.fields()  # sets the stray field up
    return sim._field


def test_it_gives_the_energys_curvature_along_great_circles():
    field = effective_field()
    m, v = random_state(field.space.nodes), random_state(field.space.nodes, 1)
    project(m, v, v)
    H, image, moved = np.empty((3, *m.shape))
    field.total(m, 0.0, H)
    Hessian(field, m, 0.0, H).apply(v, image)

    def energy(length):
        move_along(m, v, length, moved)
        return sum(field.energies(moved, 0.0).values())

    step = 3e-3
    expected = (energy(step) - 2 * energy(0.0) + energy(-step)) / step**2
    assert MU0 * np.einsum("i,ij,ij", field.space.moments, v, image) == pytest.approx(expected, rel=2e-3, abs=0)


def test_states_with_their_own_memory_do_not_disturb_each_other():
    field = effective_field()
    fields = [field.for_another_state() for _ in range(3)]
    states = [random_state(field.space.nodes, seed) for seed in range(3)]
    alone = [field.for_another_state().stray_field(m).copy() for m in states]
    before = field.stray.evaluations
    for _ in range(2):
        for own, m, expected in zip(fields, states, alone, strict=True):
            assert np.array_equal(own.stray_field(m), expected)
    assert field.stray.evaluations - before == len(states)
