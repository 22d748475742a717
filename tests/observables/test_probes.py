"""Probes: their values, their files, resuming, and their keys."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femllg
from femllg import InputError, case
from femllg.mesh.locate import interpolation, locate
from femllg.output import ownership
from femllg.output.folder import RunFolder
from tests.samples import PERMALLOY

LINE = {"name": "axis", "line": {"from": [0, 3, 1], "to": ["20 nm", 3, 1], "count": 7}}
GRID = {"name": "map", "grid": {"count": [4, 3]}}
TWIST = ("cos(x/(20*nm))", "sin(x/(20*nm))", 0)
PULSE = {"B": (0, 0, 0.2), "table_every": "1 ps"}
CASE = """
[mesh]
box = [20, 8, 2]
cells = [5, 2, 1]
unit = "nm"
[material]
Ms = 8e5
A = 1.3e-11
alpha = 0.1
[initial]
m = [1, 0.2, 0]
[demag]
enabled = false
[variables]
offset = "5 nm"
[[probe]]
name = "spot"
points = [["offset", 3, 1], [20, 8, 2]]
[[stage]]
kind = "evolve"
duration = "3 ps"
B = [0, 0, "0.2*x/(20*nm)"]
table_every = "1 ps"
"""


def strip(probes=(LINE, GRID), cells=(5, 2, 1), **options):
    mesh = femllg.box((20, 8, 2), cells, "nm")
    return femllg.Simulation(mesh, PERMALLOY, TWIST, demag=False, probes=probes, **options)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_interpolation_gives_back_the_place_on_a_crooked_mesh(seed):
    random = np.random.default_rng(seed)
    box = femllg.box((4, 3, 2), (4, 3, 2), "nm")
    inner = ((box.points > 0) & (box.points < (4, 3, 2))) * random.uniform(-0.2, 0.2, box.points.shape)
    mesh = femllg.Mesh(box.points + inner, box.cells, "nm")
    places = np.vstack([random.uniform(-0.5, 4.5, (200, 3)) * 1e-9, mesh.positions])
    cells, weights = locate(mesh, places)
    inside = ((places >= 0) & (places <= mesh.positions.max(axis=0))).all(axis=1)
    assert np.array_equal(cells >= 0, inside)
    assert abs((interpolation(mesh, cells, weights) @ mesh.positions - places)[inside]).max() < 1e-22


@pytest.mark.parametrize("film", [False, True])
def test_a_probe_sees_a_twist_between_the_nodes(film):
    mesh = femllg.box((20, 8, 2), (20, 2, 1), "nm", film=film)
    sim = femllg.Simulation(mesh, PERMALLOY, TWIST, demag=False, probes=[LINE, GRID])
    table = sim.evolve("2 ps", **PULSE)
    for probe in sim.probes.values():
        angle = probe.positions[..., 0] / 20e-9
        assert abs(probe.m[0] - np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)).max() < 5e-6
        assert np.array_equal(probe.t, table["t"])
    assert sim.probes["map"].m.shape == (3, 4, 3, 1, 3)
    assert sim.probes["map"].positions[-1, -1, 0] == pytest.approx([20e-9, 8e-9, 1e-9], abs=1e-20)


def test_a_line_through_a_stack_tells_its_layers_and_skips_its_spacer():
    layers = {"low": "z < 1*nm", "spacer": "1*nm < z < 2*nm", "top": "z > 2*nm"}
    mesh = femllg.box((4, 4, 3), (1, 1, 3), "nm", layers)
    materials = {"low": PERMALLOY, "spacer": femllg.Material(magnetic=False), "top": PERMALLOY}
    probe = {"name": "up", "line": {"from": [1, 2, 0.5], "to": [1, 2, 2.5], "count": 5}}
    sim = femllg.Simulation(mesh, materials, {"low": (1, 0, 0), "top": (-1, 0, 0)}, demag=False, probes=probe)
    sim.evolve(0)
    np.testing.assert_array_equal(sim.probes["up"].m[0, :, 0], [1, 1, np.nan, -1, -1])


def test_a_stopped_run_resumes_to_the_same_bytes(tmp_path):
    def stop(row):
        if row["t"] > 4.5e-12:
            raise KeyboardInterrupt
        folder.checkpoint_seconds = 0 if row["t"] < 2.5e-12 else 1e9

    whole = strip(out=tmp_path / "whole")
    whole.evolve("6 ps", **PULSE)
    broken = strip()
    broken.observers.append(folder := RunFolder(tmp_path / "broken"))
    with pytest.raises(KeyboardInterrupt):
        broken.evolve("6 ps", callback=stop, **PULSE)
    with (tmp_path / "broken/probes/axis.probe").open("ab") as file:
        file.write(b"half a record")
    assert len(femllg.load(tmp_path / "broken").probes["axis"].t) == 6

    in_memory = strip()
    in_memory.resume(tmp_path / "broken")
    resumed = strip(out=tmp_path / "broken")
    resumed.resume()
    for sim in (in_memory, resumed):
        assert len(sim.probes["map"].t) == 3
        sim.evolve("6 ps", **PULSE)
        assert np.array_equal(sim.probes["map"].m, whole.probes["map"].m)
    for name in ("probes/axis.probe", "probes/map.probe"):
        assert (tmp_path / "broken" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    with pytest.raises(InputError, match="What differs: probes"):
        strip([LINE], out=tmp_path / "broken").resume()


def test_a_checkpoint_of_its_own_holds_the_records(tmp_path):
    sim = strip()
    sim.evolve("2 ps", **PULSE)
    sim.checkpoint(tmp_path / "here.npz")
    other = strip()
    other.resume(tmp_path / "here.npz")
    assert np.array_equal(other.probes["axis"].m, sim.probes["axis"].m)


def test_a_case_writes_files_that_load_reads_and_force_removes(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    out = tmp_path / "out"
    case.run(case.load(tmp_path / "case.toml", ["variables.offset=4nm"]), out)
    run = femllg.load(out)
    nodes = [np.linalg.norm(run.mesh.positions - place, axis=1).argmin() for place in run.probes["spot"].positions]
    assert run.probes["spot"].positions[0, 0] == pytest.approx(4e-9, abs=1e-20)
    assert abs(run.probes["spot"].m[-1, 1] - run.m[nodes[1]]).max() < 1e-7
    assert np.array_equal(run.probes["spot"].stage, run.table["stage"])
    file = out / "probes/spot.probe"
    assert file in ownership.run_files(out)

    good = file.read_bytes()
    for data, message in ((good.replace(b": 1,", b": 2,", 1), "has format 2"), (good[:70], "is damaged")):
        file.write_bytes(data)
        with pytest.raises(InputError, match=message):
            femllg.load(out).probes["spot"]
    file.write_text("my own notes")
    with pytest.raises(InputError, match="did not write"):
        strip((), out=out, force=True).relax()
    file.write_bytes(good)
    strip((), out=out, force=True).evolve(0)
    assert not (out / "probes").exists()


def test_an_error_in_a_case_names_its_line(tmp_path):
    (tmp_path / "case.toml").write_text(CASE.replace("[20, 8, 2]]", "[20, 8, 3]]"))
    with pytest.raises(InputError, match=r"line 18: probe\[0\].points: 1 of the 2 places lie outside"):
        case.simulation(case.load(tmp_path / "case.toml"))


@pytest.mark.parametrize(
    ("probes", "message"),
    [
        ([{"points": [[1, 1, 1]]}], "name: missing"),
        ([LINE | {"name": "../up"}], "cannot name a file"),
        ([LINE, LINE | {"name": "Axis"}], "another probe"),
        ([LINE | GRID], "not line and grid"),
        ([{"name": "a", "points": [[1, 1]]}], "three coordinates"),
        ([{"name": "a", "points": []}], "a list of places"),
        ([{"name": "a", "points": [[5e-9, 2e-9, 0]]}], "Bare numbers are in its unit, nm"),
        ([{"name": "a", "points": [["5 ns", 2, 0]]}], "points: "),
        ([{"name": "a", "line": {"from": [0, 0, 9], "to": [9, 0, 9], "count": 3}}], "z from 0 to 2 nm"),
        ([{"name": "a", "line": {"from": [0, 0, 0], "to": [0, 0, 0], "count": 3}}], "the same place"),
        ([{"name": "a", "line": [[0, 0, 0], [9, 0, 0]]}], "from, to, count"),
        ([{"name": "a", "grid": {"count": [9000, 9000]}}], "at most"),
        ([{"name": "a", "grid": {"from": [0, 0, 1], "to": [9, 5, 1], "count": [2, 2, 2]}}], "the same z"),
        ("axis", "expected a table"),
    ],
)
def test_keys_that_cannot_work_are_refused(probes, message):
    with pytest.raises(InputError, match=message):
        strip(probes)
