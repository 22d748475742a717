"""The places of vortices, skyrmions and walls, on states that lie off the nodes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femllg
from femllg import InputError
from femllg.observables.wall import positive_shares
from tests.samples import PERMALLOY

CELL = 2.0  # nm


def slab(kind, size=(60, 50, 4), regions=None):
    mesh = femllg.box(size, [round(side / CELL) for side in size], "nm", regions, film=kind == "film")
    if kind != "crooked":
        return mesh
    free = (mesh.points > 0) & (mesh.points < size)
    return femllg.Mesh(mesh.points + free * np.random.default_rng(1).uniform(-0.4, 0.4, free.shape), mesh.cells, "nm")


def vortex(points, x, y, polarity=1, winding=1):
    z = points[:, 0] - x + 1j * winding * (points[:, 1] - y)
    flat = 1j * z / np.sqrt(abs(z) ** 2 + 36)
    return np.column_stack([flat.real, flat.imag, polarity * np.sqrt(1 - abs(flat) ** 2)])


def skyrmion(points, x, y, background=1):
    z = points[:, 0] - x + 1j * (points[:, 1] - y)
    angle = 2 * np.arctan2(np.sinh(10 / 4), np.sinh(abs(z) / 4))
    return np.column_stack(
        [np.sin(angle) * np.cos(np.angle(z)), np.sin(angle) * np.sin(np.angle(z)), background * np.cos(angle)]
    )


def wall(along, order=(0, 1, 2)):
    return np.column_stack([-np.tanh(along / 5), 1 / np.cosh(along / 5), 0 * along])[:, order]


def measured(mesh, m, name, **options):
    sim = femllg.Simulation(mesh, PERMALLOY, (1, 0, 0), demag=False, columns=[name], **options)
    sim.m = m(sim.mesh) if callable(m) else m
    row = sim.evolve(0)[0]
    names = [column for column in row if column.startswith(name[:4])]
    return {column: row[column] * (1 if "polarity" in column else 1e9) for column in names}


@pytest.mark.parametrize("kind", ["box", "film", "crooked"])
def test_each_is_found_within_a_twentieth_of_a_cell(kind):
    mesh = slab(kind)
    p = mesh.points
    for x, y, sign in ((27.3, 22.9, 1), (30, 24, -1)):
        for name, m, expected in (
            ("vortex", vortex(p, x, y, sign), (x, y, sign)),
            ("vortex", vortex(p, x, y, sign, winding=-1), (x, y, sign)),
            ("skyrmion", skyrmion(p, x, y, sign), (x, y, 10)),
            ("wall", wall(sign * (p[:, 0] - x)), (x,)),
            ("wall", wall(p[:, 0] - x + 0.3 * (p[:, 1] - 25), (1, 2, 0)), (x,)),
            ("wall_y", wall(p[:, 1] - y), (y,)),
        ):
            assert list(measured(mesh, m, name).values()) == pytest.approx(expected, abs=CELL / 20), name


def test_none_or_several_give_nan():
    mesh = slab("film", (100, 30, 2))
    p = mesh.points
    left = p[:, :1] < 50
    three = np.where(p[:, :1] < 35, wall(p[:, 0] - 20), np.where(p[:, :1] < 70, wall(52 - p[:, 0]), wall(p[:, 0] - 85)))
    states = [(name, m) for name in ("vortex", "skyrmion", "wall") for m in ((1, 0, 0), (0, 0, 1))]
    states += [
        ("skyrmion", np.where(left, skyrmion(p, 25, 15), skyrmion(p, 75, 15))),
        ("skyrmion", wall(p[:, 0] - 20, (1, 2, 0))),
        ("vortex", np.column_stack([(p[:, :2] - (50.5, 15.5)) / 500, np.ones(len(p))])),
        ("wall", three),
    ]
    for name, m in states:
        assert np.isnan(list(measured(mesh, m, name).values())).all(), name


@pytest.mark.parametrize("kind", ["box", "film"])
def test_each_layer_of_a_stack_has_its_own(kind):
    mesh = slab(kind, regions={"low": "z < 2*nm", "top": "z > 2*nm"})
    cut = {"interfaces": [{"regions": ["low", "top"], "J1": -1e-4}]}

    def state(make):
        def on(mesh):
            top = np.isin(np.arange(len(mesh.points)), mesh.cells[mesh.tags == mesh.region_tag("top")])
            return np.where(top[:, None], make(mesh.points, 35.5, 21.2, -1), make(mesh.points, 24.7, 26.1, 1))

        return on

    expected = {"x_low": 24.7, "y_low": 26.1, "polarity_low": 1, "x_top": 35.5, "y_top": 21.2, "polarity_top": -1}
    found = measured(mesh, state(vortex), "vortex", **cut)
    assert found == pytest.approx({f"vortex_{name}": value for name, value in expected.items()}, abs=0.1)
    found = measured(mesh, state(skyrmion), "skyrmion:top", **cut)
    assert found == pytest.approx({"skyrmion_x_top": 35.5, "skyrmion_y_top": 21.2, "skyrmion_radius_top": 10}, abs=0.1)
    found = measured(mesh, state(lambda p, x, y, sign: wall(sign * (p[:, 0] - x))), "wall", **cut)
    assert found == pytest.approx({"wall_x_low": 24.7, "wall_x_top": 35.5}, abs=0.1)


def test_a_wall_in_a_tapered_wire_along_z():
    box = femllg.box((6, 6, 80), (2, 2, 40), "nm")
    p = box.points * np.column_stack([1 + box.points[:, 2] / 40] * 2 + [np.ones(len(box.points))])
    found = measured(femllg.Mesh(p, box.cells, "nm"), wall(p[:, 2] - 31.3, (1, 2, 0)), "wall")
    assert found == pytest.approx({"wall_z": 31.3}, abs=0.1)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.integers(-5, 5), min_size=4, max_size=4).filter(any))
def test_the_share_of_a_cell_is_that_of_random_places(values):
    places = np.random.default_rng(0).dirichlet(np.ones(4), 40_000)
    assert positive_shares(np.array([values], float))[0] == pytest.approx((places @ values > 0).mean(), abs=0.01)


def test_a_stage_ends_where_a_driven_wall_arrives():
    """With no hard axis, a wall drifts at α γ H Δ/(1 + α²)."""
    mesh = femllg.box((100, 2, 2), (100, 1, 1), "nm", film=True)
    material = femllg.Material(Ms=8e5, A=1e-11, Ku=4e5, Ku_axis=(1, 0, 0), alpha=1, gamma=2.211e5)
    m = wall(mesh.points[:, 0] - 40.3)
    sim = femllg.Simulation(mesh, material, m, demag=False, columns=["wall"])
    row = sim.evolve("1 ns", H=(1e5, 0, 0), until="wall_x > 45.7*nm")[-1]
    assert row["wall_x"] == pytest.approx(45.7e-9, abs=1e-13)
    assert row["t"] == pytest.approx(5.4e-9 / (0.5 * 2.211e5 * 1e5 * 5e-9), rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("size", "name", "message"),
    [
        ((40, 2, 40), "vortex", "another plane"),
        ((8, 8, 2), "wall:top", "top"),
        ((8, 8, 2), "temperature:1", "no region"),
    ],
)
def test_what_cannot_be_tracked_is_refused(size, name, message):
    with pytest.raises(InputError, match=message):
        measured(slab("box", size), (1, 0, 0), name)
