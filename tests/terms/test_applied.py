"""Applied fields that add: by region, from files and from currents."""

import math

import numpy as np
import pytest
import pyvista

import femllg
from femllg import InputError, case
from femllg.case.runner import run
from femllg.constants import GAMMA, MU0
from femllg.output.vtu import write_vtu
from femllg.terms.zeeman import ShapedField
from femllg.validation.bar_field import bar_field
from tests.terms.cases import INSULATOR, halves, material, simulation, term_of
from tests.terms.checks import check_gradient, random_state

SLOPES = np.array([[1, 2, 0], [0, -3, 1], [2, 0, 5]]) * 1e12
ENDS = {"contacts": ["xmin", "xmax"], "current": "1 mA"}


def linear(points):
    return 1e4 + points @ SLOPES


def applied(sim, t=0.0, **keys):
    """The applied field at the nodes, and the row."""
    sim.t = t
    row = sim.evolve(0, **keys)[0]
    return sim._space.to_mesh(sim._current.field.part("zeeman", sim._m, t)), row


def write_ovf(path, size=(8, 6, 4), shape=(4, 3, 2), unit="A/m", scale=1.0):
    step = np.divide(size, shape) * 1e-9
    values = scale * linear(step * (np.indices(shape[::-1]).reshape(3, -1).T[:, ::-1] + 0.5))
    header = ["OOMMF OVF 2.0", "meshtype: rectangular", "meshunit: m", "valuedim: 3", f"valueunits: {f'{unit} ' * 3}"]
    for axis, count, length in zip("xyz", shape, step, strict=True):
        header += [f"{axis}nodes: {count}", f"{axis}stepsize: {length}", f"{axis}base: {length / 2}"]
    np.savetxt(path, values, header="\n".join([*header, "Begin: Data Text"]), footer="End: Data Text")
    return path


def test_fields_add_each_with_its_own_region_and_factor():
    sim = simulation(materials={"left": material(), "right": material(Ms=4e5)}, m=(0, 1, 0))
    B = [{"value": ["10 mT", 0, 0]}, {"value": [0, "20 mT", 0], "region": "right", "factor": "t/ns"}]
    H, row = applied(sim, 0.5e-9, B=B)
    x = sim.mesh.points[:, 0]
    assert H[x < 3.9] * MU0 == pytest.approx(np.tile([0.01, 0, 0], ((x < 3.9).sum(), 1)))
    assert H[x > 4.1] * MU0 == pytest.approx(np.tile([0.01, 0.01, 0], ((x > 4.1).sum(), 1)))
    assert [row["Hx"], row["Hy"]] == pytest.approx([0.01 / MU0, 0.005 / MU0], rel=1e-12)
    assert row["E_zeeman"] == pytest.approx(-4e5 * 0.01 * 96e-27, rel=1e-12, abs=0)


def test_a_pattern_that_moves_is_the_gradient_of_its_energy():
    sim = simulation()
    H = {"value": ["1e4*cos(x/nm - t/ps)", "1e3*t/ps", 5e3], "factor": "sin(y/nm + t/ps)", "region": "left"}
    check_gradient(term_of(sim, ShapedField, H=H), random_state(sim._space.nodes), 2e-12)
    x, y, _ = sim.mesh.points.T
    assert applied(sim, 2e-12, H=H)[0][x < 3.9, 0] == pytest.approx((1e4 * np.cos(x - 2) * np.sin(y + 2))[x < 3.9])


@pytest.mark.parametrize("value", ["0.1", "0.1*(abs(t - 0.37*ns) < 2*ps)"])
def test_no_pulse_in_a_factor_is_stepped_over(value):
    sim = femllg.Simulation(femllg.point(), material(alpha=0), (1, 0, 0))
    row = sim.evolve("1 ns", B={"value": [0, 0, value], "factor": "abs(t - 0.37*ns) < 1*ps"})[-1]
    assert math.atan2(row["my"], row["mx"]) == pytest.approx(GAMMA * 0.1 / MU0 * 2e-12, rel=5e-3)


@pytest.mark.parametrize(
    ("unit", "scale", "key"), [("A/m", 1, "H"), ("T", MU0, "H"), ("mT", 1e3 * MU0, "B"), ("1", MU0, "B")]
)
def test_an_ovf_file_gives_a_linear_field_exactly_in_the_unit_that_it_states(tmp_path, unit, scale, key):
    sim = simulation()
    H = applied(sim, **{key: {"file": write_ovf(tmp_path / "h.ovf", unit=unit, scale=scale), "factor": 2}})[0]
    assert pytest.approx(2 * linear(sim.mesh.positions), abs=1e-4) == H


def test_a_file_need_cover_only_its_region_and_can_be_moved(tmp_path):
    sim, file = simulation(), write_ovf(tmp_path / "h.ovf", (4, 6, 4), (2, 3, 2))
    with pytest.raises(InputError, match=r"H\.file: it does not cover the magnet"):
        applied(sim, H={"file": file})
    H = applied(sim, H={"file": file, "region": "right", "shift": ["4 nm", 0, 0]})[0]
    right = sim.mesh.points[:, 0] > 4.1
    assert H[right] == pytest.approx(linear(sim.mesh.positions[right] - [4e-9, 0, 0]), abs=1e-4)


def test_vtk_files_of_other_meshes_and_units(tmp_path):
    sim, other = simulation(), femllg.box((0.008, 0.006, 0.004), (3, 2, 3), "um")
    write_vtu(tmp_path / "own.vtu", other, {"B": MU0 * linear(other.positions)})
    assert applied(sim, B={"file": tmp_path / "own.vtu"})[0] == pytest.approx(linear(sim.mesh.positions), abs=20)
    with pytest.raises(InputError, match=r"H\.field: the file has no field 'H'. Its vectors are: B"):
        applied(sim, H={"file": tmp_path / "own.vtu"})
    bricks = pyvista.ImageData(dimensions=(7, 6, 5), spacing=(2e-9,) * 3, origin=(-2e-9,) * 3)
    for axis, part in zip("xyz", linear(bricks.cell_centers().points.astype(float)).T, strict=True):
        bricks.cell_data[f"mf.H{axis}"] = part
    bricks.cast_to_unstructured_grid().save(tmp_path / "cells.vtu")
    H = applied(sim, H={"file": tmp_path / "cells.vtu", "field": "mf.H", "unit": "m"})[0]
    assert pytest.approx(linear(sim.mesh.positions), abs=0.1) == H


@pytest.mark.parametrize(("size", "cells"), [((100, 10, 10), (10, 2, 1)), ((60, 8, 20), (20, 4, 1))])
def test_a_film_takes_the_mean_of_the_oersted_field_across_it(size, cells):
    sim = simulation(femllg.box(size, cells, "nm", film=True), material(conductivity=1e6))
    high = np.array(size) * 1e-9
    j = np.array([1e-3 / (high[1] * high[2]), 0, 0])
    levels = [sim.mesh.positions * (1, 1, 0) + (0, 0, z) for z in (np.arange(200) + 0.5) / 200 * high[2]]
    exact = np.mean([bar_field(np.zeros(3), high, j, points) for points in levels], axis=0)
    assert abs(applied(sim, H={"current": ENDS})[0] - exact).max() < 2e-3 * abs(exact).max()


def test_a_snapshot_can_hold_the_current_whose_field_is_applied():
    sim = simulation(materials=material(conductivity=1e6))
    sim.evolve(0, H={"current": ENDS, "factor": 2}, snapshot_fields="j")
    assert sim.fields(["j"])["j"] == pytest.approx(np.tile([2e-3 / 24e-18, 0, 0], (len(sim.m), 1)), abs=1e6)


def test_the_field_of_a_lead_follows_its_voltage_under_either_key():
    mesh = femllg.box((40, 20, 12), (4, 4, 3), "nm", {"lead": "z < 4*nm", "magnet": "z > 8*nm"})
    lead = INSULATOR.replace(conductivity=1e7)
    sim = simulation(mesh, {"lead": lead, "magnet": material(), "rest": INSULATOR})
    H = applied(sim, 2e-9, B={"current": {"contacts": ["xmin", "xmax"], "voltage": "1e-3*t/ns"}, "factor": 3})[0]
    j = np.array([3 * 1e7 * 2e-3 / 40e-9, 0, 0])
    exact = bar_field(np.zeros(3), np.array([40e-9, 20e-9, 4e-9]), j, sim.mesh.positions)
    assert abs(H - exact).max() < 1e-3 * abs(exact).max()
    assert sim.reports[-1]["resistance"] == pytest.approx(50)


def test_each_pair_of_contacts_has_its_own_oersted_field():
    size = np.array([12e-9, 8e-9, 4e-9])
    sim = simulation(femllg.box(size * 1e9, (3, 2, 1), "nm"), material(conductivity=1e7))
    for axis, contacts in enumerate((["xmin", "xmax"], ["ymin", "ymax"])):
        H = applied(sim, 0.0, H={"current": {"contacts": contacts, "current": "1 mA"}})[0]
        exact = bar_field(np.zeros(3), size, 1e-3 * np.eye(3)[axis] * size / size.prod(), sim.mesh.positions)
        assert abs(H - exact).max() < 5e-3 * abs(exact).max()


@pytest.mark.parametrize(
    ("H", "message"),
    [
        ({"region": "left"}, "H: give one of value"),
        ([{"value": [1, 0, 0], "current": ENDS}], r"H\[0\]: give one of .* not value and current"),
        ([{"value": [1, 0, 0]}, [0, 1, 0]], r"H\[1\]: each field in a list of fields is a table"),
        ({"value": [1, 0, 0], "regions": "left"}, "Did you mean 'region'"),
        ({"value": [1, 0, 0], "region": "top"}, r"H\.region"),
        ({"value": [1, 0, 0], "unit": "m"}, r"H\.unit: goes with file"),
        ({"value": [1, 0, 0], "factor": "2 mT"}, r"H\.factor.*pure number"),
        ({"file": "none.ovf"}, "there is no file"),
        ({"file": __file__}, "no OVF file"),
        ({"current": "1 mA"}, r"H\.current: expected a table"),
        ({"current": ENDS}, "nothing conducts"),
    ],
)
def test_what_cannot_work_is_refused(H, message):
    with pytest.raises(InputError, match=message):
        simulation(halves()).evolve(0, H=H)


def test_slips_of_unit_in_files_and_factors_draw_a_warning(tmp_path):
    def warnings(**keys):
        sim = simulation()
        sim.check_stage("evolve", duration="1 ns", **keys)
        return " ".join(sim.warnings[1:] if "Cells" in "".join(sim.warnings[:1]) else sim.warnings)

    assert "very large" in warnings(B={"file": write_ovf(tmp_path / "h.ovf", unit="1")})
    assert "only" in warnings(H={"file": write_ovf(tmp_path / "b.ovf", unit="1", scale=MU0)})
    assert "very large" in warnings(B=[{"value": [0, 0, 1], "factor": "50*t/ns"}])
    assert "H[0].value is only" in warnings(H=[{"value": [0, 0, 0.1]}])
    assert not warnings(H={"file": tmp_path / "h.ovf", "factor": "sin(t/ps)"})


def test_a_drive_in_millitesla_without_its_unit_draws_a_warning():
    sim = simulation()
    sim.check_stage("response", drive_B=(0, 1, 0), frequencies=[1e9])
    assert "drive_B is 1 T" in " ".join(sim.warnings)


CASE = """
[mesh]
box = [8, 6, 4]
cells = [4, 3, 2]
unit = "nm"
[material]
name = "permalloy"
alpha = 0.1
[demag]
enabled = false
[initial]
m = [1, 0, 0]
[[stage]]
kind = "evolve"
duration = "1 ps"
H = [{ value = [0, 0, "1 kA/m"] }, { file = "fields/h.ovf", factor = 1 }]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "fields").mkdir()
    write_ovf(tmp_path / "fields" / "h.ovf")
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def test_a_case_finds_its_file_and_a_resume_notices_a_change(path):
    out = path.parent / "out"
    mean = linear(np.array([4e-9, 3e-9, 2e-9]))
    assert run(case.load(path), out).table["Hz"][-1] == pytest.approx(mean[2] + 1e3)
    assert run(case.load(out / "case.toml", ["stage.0.duration=2ps"]), out, resume=True).t == 2e-12
    write_ovf(path.parent / "fields" / "h.ovf", scale=2)
    with pytest.raises(InputError, match=r"\bH\b"):
        run(case.load(path, ["stage.0.duration=3ps"]), out, resume=True)


@pytest.mark.slow
def test_a_sweep_varies_the_file_and_its_factor(path):
    write_ovf(path.parent / "fields" / "g.ovf", scale=2)
    vary = {"stage.0.H.1.file": ["fields/h.ovf", "fields/g.ovf"], "stage.0.H.1.factor": [1, 3]}
    table = femllg.sweep(path, vary, path.parent / "out", workers=1)
    mean = linear(np.array([4e-9, 3e-9, 2e-9]))
    assert list(table["Hx"]) == pytest.approx(mean[0] * np.array([1, 3, 2, 6]))


def test_a_small_magnet_absorbs_from_an_antenna_what_its_susceptibility_says():
    regions = {"antenna": "z > 20*nm", "magnet": "z < 2*nm and abs(x - 101*nm) < 1*nm and y < 2*nm"}
    mesh = femllg.box((202, 2, 22), (101, 1, 11), "nm", regions)
    materials = {"antenna": INSULATOR.replace(conductivity=6e7), "magnet": material(alpha=0.02), "rest": INSULATOR}
    sim, H0 = simulation(mesh, materials, (1, 0, 0)), 1e5
    drive = {"current": {"contacts": ["xmin", "xmax"], "current": "1 uA"}}
    power = sim.response(H=(H0, 0, 0), drive_B=drive, frequencies=[GAMMA * H0 / (2 * math.pi)])["power"][0]
    low, high = np.array([[0, 0, 20], [202, 2, 22]]) * 1e-9
    h = bar_field(low, high, np.array([1e-6 / 4e-18, 0, 0]), np.array([[101, 1, 1]]) * 1e-9)[0, 1]
    chi = 8e5 / H0 * (1 + 0.02j) / ((1 + 0.02j) ** 2 - 1)
    assert power == pytest.approx(-0.5 * MU0 * GAMMA * H0 * chi.imag * h**2 * 8e-27, rel=0.01, abs=0)


def test_a_response_in_a_case_takes_a_list_of_fields_that_are_steady(path):
    stage = 'kind = "response"\nH = [1e5, 0, 0]\nfrequencies = ["3 GHz"]\ndrive_H = '
    path.write_text(CASE.replace('kind = "evolve"\nduration = "1 ps"\nH = ', stage))
    assert run(case.load(path), path.parent / "out").tables["response"]["power"][0] > 0
    with pytest.raises(InputError, match=r"drive_H.*cannot depend on t"):
        run(case.load(path, ["stage.0.drive_H.1.factor=t/ns"]), path.parent / "other")
