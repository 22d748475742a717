"""Exchange between bodies that touch without sharing nodes."""

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.mesh.mesh import as_film
from femllg.terms.exchange import Exchange
from femllg.terms.seam import Seam
from tests.mesh.test_bodies import assembly, brick, shell
from tests.terms.cases import INSULATOR, energy, material, simulation, term_of
from tests.terms.checks import check_gradient, random_state

A, MS = 1.3e-11, 8e5
JOINED = {"regions": ["a", "b"], "exchange": 1}


def rod(cells=10, across=((2, 2), (3, 1))):
    """20 × 2 × 2 nm, in two halves whose faces do not match."""
    return assembly(brick((10, 2, 2), (cells, *across[0])), brick((10, 2, 2), (cells, *across[1]), (10, 0, 0)))


def quadratic_form(sim):
    """The exchange energy's matrix for one component of m, in the solver's order."""
    scalar = sum(term_of(sim, kind).couplings.scalar for kind in (Exchange, Seam))
    return -MU0 * term_of(sim, Seam).space.moments[:, None] * scalar.toarray() / 2


def test_the_field_is_the_gradient_of_the_energy():
    sim = simulation(rod(2), interfaces=JOINED)
    check_gradient(term_of(sim, Seam), random_state(len(sim.m)))


@pytest.mark.parametrize("across", [((2, 2), (3, 1)), ((2, 2), (2, 2)), ((1, 1), (5, 4))])
def test_a_uniform_flux_passes_exactly_between_unlike_materials(across):
    sim = simulation(rod(2, across), {"a": material(), "b": material(A=5 * A)}, interfaces=JOINED)
    x = term_of(sim, Seam).space.positions[:, 0] / 1e-9
    Q, u = quadratic_form(sim), np.where(x < 10, x - 10, (x - 10) / 5)
    force = Q @ u
    assert abs(force[abs(x - 10) < 9.9]).max() < 1e-10 * abs(force).max()
    assert u @ force / (A * 4e-9) == pytest.approx(10 + 5 * 10 / 25)


@pytest.mark.parametrize("mesh", [rod(1), assembly(shell(0, 10, 30, 1), shell(10, 10.5, 50, 2))])
def test_only_a_uniform_state_costs_nothing(mesh):
    lowest = np.linalg.eigvalsh(quadratic_form(simulation(mesh, interfaces=JOINED))) / (A * 1e-9)
    assert abs(lowest[0]) < 1e-9 and lowest[1] > 1e-3


@pytest.mark.parametrize(("keys", "extra"), [({}, 0), ({"exchange": 0.1, "thickness": "1 nm"}, 9e-9)])
def test_a_rod_of_two_parts_twists_as_the_closed_form_says(keys, extra):
    """A weak field h sin kx across a field H: ℓ² θ″ = θ − (h/H) sin kx, with free ends and a jump of extra × θ′."""
    H, h = 1e5, 1e3
    sim = simulation(rod(), m=(1, 0, 0), interfaces=JOINED | keys)
    assert not any("touch" in warning for warning in sim.warnings)
    sim.relax(H=(H, f"{h} * sin(pi * (x - 10*nm) / (20*nm))", 0))
    length = np.sqrt(2 * A / (MU0 * MS * H))
    k, q = np.pi / 20e-9, 10e-9 / length
    whole = h / H / (1 + (k * length) ** 2)
    added = whole * k * extra / 2 / (np.cosh(q) + extra * np.sinh(q) / (2 * length))
    assert sim.m[sim.mesh.points[:, 0] == 20, 1].mean() == pytest.approx(whole + added, rel=0.004)


def test_the_warning_stays_for_the_contacts_that_no_table_rules():
    mesh = assembly(*(brick((2, 2, 2), (1, k + 1, 1), (2 * k, 0, 0)) for k in range(3)))

    def touching(materials=None, **options):
        return " ".join(warning for warning in simulation(mesh, materials, **options).warnings if "touch" in warning)

    assert "8 nm²" in touching()
    assert "4 nm² (between 'b' and 'c')" in touching(interfaces=JOINED)
    assert "4 nm² (between 'a' and 'b')" in touching({"a": material(), "b": material(), "c": INSULATOR})
    assert touching(interfaces={"regions": "all", "exchange": 0}) == ""
    assert touching(interfaces={"regions": "all", "J1": 1e-3}) == ""


def test_bodies_of_one_region_are_joined_too():
    parts = rod(2)
    mesh = femllg.Mesh(parts.points, parts.cells, "nm")
    m = np.zeros_like(mesh.points)
    m[parts.cells] = np.eye(3)[parts.tags, None]
    assert 'regions = "all"' in mesh.warnings[0] and energy(simulation(mesh, m=m), "exchange") == 0
    joined = simulation(mesh, m=m, interfaces={"regions": "all", "exchange": 1})
    assert energy(joined, "exchange") == energy(simulation(parts, m=m, interfaces=JOINED), "exchange") > 0


def test_j1_acts_once_on_a_contact_with_weakened_exchange():
    keys = JOINED | {"exchange": 0.5, "thickness": "1 nm", "J1": 0.01}
    sim = simulation(rod(2), m={"a": (1, 0, 0), "b": (0, 1, 0)}, interfaces=keys)
    assert energy(sim, "interface") / 4e-18 == pytest.approx(0.01 + 2 * A / 1e-9)


@pytest.mark.parametrize("film", [False, True])
def test_a_frozen_body_pins_its_neighbour_as_the_closed_form_says(film):
    """A weak field h across a field H: ℓ² θ″ = θ − h/H, with θ = 0 at the contact and a free end."""
    H, h = 1e5, 1e3
    sim = simulation(as_film(rod(), film), {"a": material(frozen=True), "b": material()}, (1, 0, 0), interfaces=JOINED)
    sim.relax(H=(H, h, 0))
    q = 10e-9 / np.sqrt(2 * A / (MU0 * MS * H))
    assert sim.m[sim.mesh.points[:, 0] == 20, 1].mean() == pytest.approx(h / H * (1 - 1 / np.cosh(q)), rel=0.003)
    assert abs(sim.m[sim.mesh.points[:, 0] < 10.1, 1]).max() < 1e-3 * h / H


def test_stacked_films_turn_together_unless_one_is_frozen():
    mesh = as_film(assembly(brick((8, 8, 1), (2, 2, 1)), brick((8, 8, 1), (3, 3, 1), (0, 0, 1))), True)
    sim = simulation(mesh, m=(1, 0, 0), interfaces=JOINED)
    sim.relax(H=(1e5, "1e3 * z/nm", 0))
    assert sim.m[:, 1] == pytest.approx(0.01, rel=0.01)
    with pytest.raises(femllg.InputError, match=r"'b' is not frozen, but cannot move.*J1"):
        simulation(mesh, {"a": material(frozen=True), "b": material()}, interfaces=JOINED)


@pytest.mark.parametrize("cells", [23, 31])
def test_thin_layers_on_unlike_meshes_are_not_stiffened(cells):
    """The free modes of a strip cost A k². On 20 matching cells the sixth is 7.4% too low."""
    mesh = assembly(brick((100, 5, 0.3), (20, 1, 1)), brick((100, 5, 0.3), (cells, 1, 1), (0, 0, 0.3)))
    sim = simulation(as_film(mesh, True), interfaces=JOINED)
    root = np.sqrt(term_of(sim, Seam).space.moments / MS)
    modes = np.linalg.eigvalsh(quadratic_form(sim) / np.outer(root, root))[1:7]
    ratios = modes / (A * (np.arange(1, 7) * np.pi / 100e-9) ** 2)
    assert ratios[0] == pytest.approx(1, abs=0.003) and ratios == pytest.approx(1, abs=0.08)


def test_each_of_many_small_bodies_on_one_face_is_held():
    dots = [brick((1, 1, 1), (1, 1, 1), (x, y, 5)) for x in (11, 14, 17) for y in (1, 4)]
    parts = assembly(brick((20, 20, 5), (1, 1, 1)), *dots)
    sim = simulation(femllg.Mesh(parts.points, parts.cells, "nm"), interfaces={"regions": "all", "exchange": 1})
    lowest = np.linalg.eigvalsh(quadratic_form(sim)) / (A * 1e-9)
    assert abs(lowest[0]) < 1e-9 and lowest[1] > 1e-3


def test_a_current_that_cannot_cross_a_contact_is_warned_of(caplog):
    mesh = assembly(brick((8, 2, 1), (2, 1, 1)), brick((4, 2, 1), (3, 1, 1), (2, 0, 1)))
    flow = femllg.solve_current(mesh, material(conductivity=1e6), ["xmin", "xmax"])
    assert flow.resistance == pytest.approx(8e-9 / (1e6 * 2e-18)) and "no current passes" in caplog.text
