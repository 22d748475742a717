"""A loaded run's stray field, and its snapshots as xarray and OVF."""

from pathlib import Path

import numpy as np
import pytest

import femllg
from femllg import InputError, case
from tests.samples import PERMALLOY

TWIST = ("cos(x/(40*nm))", "sin(x/(40*nm))", 0)


def vectors_in(file):
    data = file.read_bytes().split(b"# Begin: Data Binary 8\n")[1].split(b"\n# End: Data")[0]
    return np.frombuffer(data, "<f8")[1:].reshape(-1, 3)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    regions = {"low": "z < 1*nm", "spacer": "1*nm < z < 2*nm", "top": "z > 2*nm"}
    mesh = femllg.box((8, 4, 3), (8, 2, 3), "nm", regions, film=True)
    materials = {"low": PERMALLOY, "spacer": femllg.Material(magnetic=False), "top": PERMALLOY.replace(Ms=2e5)}
    folder = tmp_path_factory.mktemp("run")
    sim = femllg.Simulation(mesh, materials, {"low": TWIST, "top": (0, 0, 1)}, demag=False, out=folder)
    sim.evolve("2 ps", H=(0, 1e5, 0), snapshot_every="1 ps", snapshot_fields=["e_zeeman"])
    sim.evolve("1 ps")
    return femllg.load(folder)


def test_the_far_field_is_that_of_the_layers_dipoles(run):
    angle = 8 / 40
    moment = 32e-27 * (8e5 * np.array([np.sin(angle), 1 - np.cos(angle), 0]) / angle + (0, 0, 2e5))
    direction = np.array([2, -1, 2]) / 3
    expected = (3 * direction * (moment @ direction) - moment) / (4 * np.pi * 1e-6**3)
    found = run.stray_field([[(4, 2, 1) + 1000 * direction]], snapshot=0)
    assert found.shape == (1, 1, 3)
    assert abs(found - expected).max() < 2e-3 * np.linalg.norm(expected)


def test_xarray_holds_each_field_at_its_place(run):
    data = run.to_xarray(["m", "e_zeeman"], cells=(4, 2, 3), stage=0)
    assert data["m"].dims == ("t", "x", "y", "z", "component")
    assert data["t"].values == pytest.approx([0, 1e-12, 2e-12], abs=1e-20)
    np.testing.assert_allclose(data["Hy"], [1e5, np.nan, 1e5])
    low = data.isel(t=0, y=0, z=0)
    assert low["m"].sel(component="y").values == pytest.approx(np.sin(data["x"].values / 40e-9))
    assert low["e_zeeman"].values == pytest.approx(-4e-7 * np.pi * 8e10 * np.sin(data["x"].values / 40e-9))
    assert data["m"].isel(z=1).isnull().all()
    with pytest.raises(InputError, match=r"of stage 1.*'e_zeeman' is not known"):
        run.to_xarray("e_zeeman")
    with pytest.raises(InputError, match="no snapshot of stage 5"):
        run.to_xarray(stage=5)


def test_ovf_files_hold_each_layers_magnetisation(run, tmp_path):
    files = run.to_ovf(tmp_path / "frames", cells=(4, 2, 3))
    assert [file.name for file in files] == [f"m00000{index}.ovf" for index in range(4)]
    M = vectors_in(files[-1]).reshape(3, 2, 4, 3)
    m = run.to_xarray(cells=(4, 2, 3))["m"][-1].fillna(0).transpose("z", "y", "x", "component").values
    assert pytest.approx(m * np.reshape([8e5, 0, 2e5], (3, 1, 1, 1))) == M


def test_a_run_of_an_earlier_version_takes_ms_from_its_case(tmp_path):
    stored = Path(__file__).parents[1] / "stored"
    run = femllg.load(stored / "format-1/evolve")
    Ms = case.simulation(case.load(run.folder / "case.toml")).constants["Ms"]
    sizes = np.linalg.norm(vectors_in(run.to_ovf(tmp_path)[0]), axis=1)
    assert (sizes.min(), sizes.max()) == pytest.approx((Ms.min(), Ms.max()))
    with pytest.raises(InputError, match="no record of Ms"):
        femllg.load(stored / "meshes-1/box").stray_field([0, 0, 50])
