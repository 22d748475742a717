"""The stray field of a lattice, against Fourier series, supercells and finite arrays."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femllg
from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.mesh.tiling import tiled
from femllg.validation.aharoni import factors as aharoni
from tests.periodic.lattices import NM, PERMALLOY, cut_at, supercell

Ms = 8e5
TWO = {"a": PERMALLOY, "b": femllg.Material(Ms=1.4e6, A=3e-11, alpha=0.5)}


def stray_of(mesh, materials=PERMALLOY, interfaces=None, **demag):
    stray = femllg.Simulation(mesh, materials, (1, 0, 0), demag=demag or True, interfaces=interfaces)._problem.stray
    stray.set_up(lambda label, fraction: None)
    return stray


def field(stray, m):
    H = np.empty((stray.space.nodes, 3))
    stray.apply(np.broadcast_to(m, H.shape).copy(), H)
    return H


def tensor(stray, k):
    """N (3, 3) of a plane wave: the mean of −H/Ms over its envelope."""
    space = stray.space
    wave = np.exp(1j * space.positions @ k)
    apply = stray.at_wave_vector(np.asarray(k, float))
    weights = space.moments * wave.conj() / space.moments.sum()
    return np.column_stack([-weights @ apply(np.outer(wave, axis)) for axis in np.eye(3)]) / Ms


def matrix(stray, k):
    """The whole operator in units of Ms, scaled so that it should be Hermitian."""
    apply = stray.at_wave_vector(np.asarray(k, float))
    roots = np.repeat(np.sqrt(stray.space.moments), 3)
    return np.array([-roots * apply((unit / roots + 0j).reshape(-1, 3)).ravel() for unit in np.eye(len(roots))]).T / Ms


def smooth(space, period):
    x, y, z = (2 * np.pi * space.positions / np.where(period, period, 70) / NM).T
    return np.column_stack([np.sin(x + 1) + np.cos(y) * np.cos(z), np.sin(x - y + z), 0.4 + np.cos(x) * np.sin(y + 2)])


def density(stray, period):
    m = smooth(stray.space, period)
    return stray.energy_in(m, field(stray, m)) / stray.space.volumes.sum()


def uneven(size, cells, periodic, seed=0, **keys):
    """A box in columns whose planes of nodes are unevenly spaced."""
    mesh = femllg.box(size, cells, "nm", periodic=periodic, **keys)
    rng = np.random.default_rng(seed)
    points = mesh.points.copy()
    for axis, count in enumerate(cells):
        planes = np.cumsum([0, *rng.uniform(0.7, 1.3, count)])
        points[:, axis] = planes[np.rint(points[:, axis] / size[axis] * count).astype(int)] * size[axis] / planes[-1]
    kept = {key: getattr(mesh, key) for key in ("cells", "tags", "unit", "scale", "regions", "film", "period")}
    return Mesh._from_parts(points=points, **kept)


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize(
    ("size", "cells"),
    [((2, 3, 6), (1, 1, 2)), ((23, 17, 2), (8, 7, 1)), ((2, 2, 0.1), (1, 1, 1)), ((1, 40, 30), (1, 12, 8))],
)
@pytest.mark.parametrize("k", [(3e2, 0, 0), (2e5, -1e5, 0), (30e6, 20e6, 0)])
def test_a_wave_in_a_sheet_has_its_fourier_form(size, cells, film, k):
    k = np.array(k)
    q = np.linalg.norm(k)
    across = -math.expm1(-q * size[2] * NM) / (q * size[2] * NM)
    exact = (1 - across) * np.outer(k, k) / q**2 + np.diag([0, 0, across])
    found = tensor(stray_of(femllg.box(size, cells, "nm", periodic="xy", film=film)), k)
    assert found == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("k", [(1e3, 2e3, -1e3), (1e5, 0, 2e5), (3e6, 1e6, 2e6), (40e6, -20e6, 30e6)])
def test_a_wave_in_the_bulk_feels_only_its_part_along_k(k):
    k = np.array(k)
    found = tensor(stray_of(femllg.box((6, 7, 11), (3, 3, 5), "nm", periodic="xyz")), k)
    assert found == pytest.approx(np.outer(k, k) / (k @ k), abs=1e-3)


def test_the_mean_field_of_the_bulk_is_zero_or_that_of_the_samples_shape():
    cubes = femllg.box((10, 10, 10), (4, 4, 4), "nm", periodic="xyz", period=(20, 20, 20))
    filled = 1 / 8
    for factors in (None, (0.2, 0.3, 0.5)):
        stray = stray_of(cubes, **{"factors": factors} if factors else {})
        found = [-stray.space.mean(field(stray, axis)) @ axis / Ms for axis in np.eye(3)]
        assert found == pytest.approx((1 - filled) / 3 + filled * np.array(factors or (0, 0, 0)), abs=5e-4)
        places = np.indices((8, 8, 8)).reshape(3, -1).T * 2.5 * NM + 1.25 * NM
        mean = stray.field_at(np.tile([0, 0, 1.0], (stray.space.nodes, 1)), places).mean(axis=0) / Ms
        assert mean == pytest.approx([0, 0, -filled * factors[2] if factors else 0], abs=5e-4)
    with pytest.raises(InputError, match="periodic along x, y and z"):
        stray_of(femllg.box((4, 4, 4), (1, 1, 1), "nm", periodic="xy"), factors=(0, 0, 1))


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize("pitch", [(26, 31), (90, 70), (4000, 3000)])
def test_an_array_of_prisms_has_the_factors_of_its_fourier_series(film, pitch):
    size = np.array([20.0, 14.0, 8.0])
    if pitch[0] > 1000:
        exact = np.array(aharoni(*size))
    else:
        n = np.arange(-1500, 1501)
        qx, qy = 2 * np.pi * n[:, None] / pitch[0], 2 * np.pi * n / pitch[1]
        q = np.maximum(np.hypot(qx, qy), 1e-12)
        weights = (np.sinc(n[:, None] * size[0] / pitch[0]) * np.sinc(n * size[1] / pitch[1])) ** 2
        weights *= size[0] * size[1] / math.prod(pitch)
        across = -np.expm1(-q * size[2]) / (q * size[2])
        Nz = (weights * across).sum()
        # The series for the in-plane factors converge slowly; their tails are those of the weights, along the axes.
        tails = [1 - (np.sinc(n * a / p) ** 2).sum() * a / p for a, p in zip(size, pitch, strict=False)]
        exact = [
            (weights * (1 - across) * (own / q) ** 2).sum() + tail for own, tail in zip((qx, qy), tails, strict=True)
        ]
        exact.append(Nz)
    stray = stray_of(femllg.box(size, (7, 5, 3), "nm", periodic="xy", period=(*pitch, 0), film=film))
    assert np.diag(tensor(stray, np.zeros(3))).real == pytest.approx(exact, rel=1e-3)


REGIONS = {"a": "x < 9*nm", "b": "x > 9*nm"}
CELLS = {
    "wire": lambda film: femllg.box((24, 12, 6), (8, 4, 2), "nm", REGIONS, periodic="x", film=film),
    "film": lambda film: femllg.box((24, 15, 6), (8, 5, 2), "nm", REGIONS, periodic="xy", film=film),
    "stripes": lambda film: femllg.box(
        (24, 12, 3), (8, 4, 1), "nm", REGIONS, periodic="xy", period=(24, 17, 0), film=film
    ),
    "flat cells": lambda film: femllg.box((24, 15, 0.1), (8, 5, 1), "nm", REGIONS, periodic="xy", film=film),
    "bulk": lambda film: femllg.box((24, 9, 6), (8, 3, 2), "nm", REGIONS, periodic="xyz", period=(24, 9, 8), film=film),
}


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize("name", CELLS)
def test_the_energy_depends_neither_on_where_the_cell_is_cut_nor_on_its_size(name, film):
    mesh = CELLS[name](film)
    others = cut_at(mesh, np.array([9, 0, 0])), supercell(mesh, [3, 1 + bool(mesh.period[1]), 1])
    expected = density(stray_of(mesh, TWO), mesh.period)
    for other in others:
        assert density(stray_of(other, TWO), mesh.period) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize("cut", [False, True])
def test_a_bloch_wave_has_the_field_of_the_same_wave_in_a_supercell(film, cut):
    regions = {
        "a": "z < 2*nm",
        "spacer": "(z > 2*nm) and (z < 4*nm)",
        "b": "(z > 4*nm) and (x < 6*nm)",
        "c": "(z > 4*nm) and (x > 6*nm)",
    }
    materials = TWO | {"spacer": femllg.Material(Ms=0), "c": PERMALLOY}
    interfaces = {"regions": ["b", "c"], "exchange": 0} if cut else None
    mesh = femllg.box((12, 9, 6), (4, 3, 3), "nm", regions, periodic="xy", film=film)
    k = 2 * np.pi * np.array([1 / 36, -1 / 27, 0]) / NM
    means = []
    for one, given_k in ((mesh, k), (supercell(mesh, [3, 3, 1]), 0 * k)):
        stray = stray_of(one, materials, interfaces)
        space = stray.space
        z = space.from_mesh(space.mesh.positions[:, 2:]) / NM
        envelope = np.where(z > 3, [1, 0.5j, -0.7], [0.2j, 1, 0.6]) * (
            1 + 0.4 * np.cos(space.positions[:, :1] * np.pi / 6 / NM)
        )
        m = envelope * np.exp(1j * space.positions @ k)[:, None]
        means.append(
            np.einsum("i,ia,ib->ab", space.moments, m.conj(), stray.at_wave_vector(given_k)(m)) / space.moments.sum()
        )
    assert means[0] == pytest.approx(means[1], abs=1e-3 * Ms)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 99),
    periodic=st.sampled_from(["x", "z", "xy", "yz", "xyz"]),
    cells=st.tuples(*[st.integers(1, 3)] * 3),
    gap=st.sampled_from([0, 0, 0.3, 40]),
    film=st.booleans(),
)
def test_the_operator_is_hermitian_with_eigenvalues_between_0_and_1(seed, periodic, cells, gap, film):
    rng = np.random.default_rng(seed)
    size = np.round(np.array(cells) * rng.uniform(1.5, 4, 3), 2)
    period = size + gap * (np.arange(3) == "xyz".index(periodic[-1]))
    stray = stray_of(uneven(size, cells, periodic, seed, period=period, film=film))
    along = (stray.space.period > 0) * [1, 1, not film]
    for k in (np.zeros(3), along * rng.uniform(-1, 1, 3) / period / NM):
        N = matrix(stray, k)
        assert pytest.approx(N.conj().T, abs=1e-5) == N
        values = np.linalg.eigvalsh(N)
        assert -1e-3 < values[0] < values[-1] + 1e-9 < 1 + 2e-3


def test_a_large_array_approaches_the_lattice():
    """The field at the middle of an array of n × n cells lacks a share that falls as 1/n."""
    mesh = femllg.box((10, 8, 4), (3, 2, 1), "nm", periodic="xy", period=(14, 11, 0))
    places = np.array([[5, 4, 2], [12, 1, 7]]) * NM

    def at(one, moved):
        stray = stray_of(one)
        return stray.field_at(np.tile([0.6, 0.0, 0.8], (stray.space.nodes, 1)), places + moved) / Ms

    def finite(n):
        array = tiled(mesh, (n, n, 1)).mesh
        return at(femllg.Mesh(array.points, array.cells, "nm"), n // 2 * np.array(mesh.period) * NM)

    endless = at(mesh, 0)
    near, nearer = finite(9), finite(27)
    assert abs(nearer - endless).max() < 0.4 * abs(near - endless).max()
    assert (3 * nearer - near) / 2 == pytest.approx(endless, abs=2e-4)


@pytest.mark.parametrize("film", [False, True])
def test_the_field_above_a_striped_film_falls_as_its_fourier_form(film):
    stray = stray_of(femllg.box((80, 2, 4), (40, 1, 1), "nm", periodic="xy", film=film))
    q = 2 * np.pi / 80
    m = np.outer(np.cos(q * stray.space.positions[:, 0] / NM), (0, 0, 1))
    x, y, z = places = np.array([[3.0, 1, 9], [-217, 55, 20], [70, 0, 60]]).T
    amplitude = np.sinc(1 / 40) ** 2 * -math.expm1(-4 * q) / 2 * np.exp(-q * (z - 4))
    exact = amplitude * np.array([np.sin(q * x), 0 * y, np.cos(q * x)])
    assert stray.field_at(m, places.T * NM) / Ms == pytest.approx(exact.T, abs=1e-4)


def test_a_tighter_tolerance_is_kept():
    mesh = uneven((23, 17, 5), (7, 6, 2), "xy")
    errors = [abs(tensor(stray_of(mesh, tolerance=tolerance), np.zeros(3))[2, 2] - 1) for tolerance in (1e-3, 1e-4)]
    assert errors[0] < 1e-3
    assert errors[1] < 1e-4


def test_a_large_box_whose_rows_repeat_has_the_field_of_its_small_cell():
    small = femllg.box((16, 16, 8), (4, 4, 4), "nm", periodic="xy")
    large = femllg.box((128, 128, 8), (32, 32, 4), "nm", periodic="xy")
    assert density(stray_of(large), small.period) == pytest.approx(density(stray_of(small), small.period), rel=1e-3)


def test_the_charges_at_the_ends_cannot_be_removed():
    with pytest.raises(InputError, match="only on an open mesh"):
        stray_of(femllg.box((9, 3, 3), (3, 1, 1), "nm", periodic="y"), remove_charges={"xmin": (1, 0, 0)})


def test_a_loaded_run_of_the_bulk_keeps_its_samples_shape(tmp_path):
    mesh = femllg.box((4, 4, 4), (2, 2, 2), "nm", periodic="xyz")
    sim = femllg.Simulation(mesh, PERMALLOY, (0, 0, 1), demag={"factors": (0.1, 0.2, 0.7)}, out=tmp_path)
    assert sim.relax()["E_demag"][-1] == pytest.approx(0.1 * 2e-7 * np.pi * Ms**2 * 64e-27, rel=1e-3, abs=0)
    for one in (sim, femllg.load(tmp_path)):
        assert abs(one.stray_field([[1.3, 7.1, 2.2]])[0]) / Ms == pytest.approx([0.1, 0, 0], abs=1e-3)
