"""What a racetrack needs: an endless strip, a vortex wall and an antivortex."""

import numpy as np
import pytest

import femllg
from femllg import InputError, case
from femllg.case.runner import run
from femllg.states import initial_state
from tests.terms.cases import material

ALONG = {"xmin": (1, 0, 0), "xmax": (1, 0, 0)}


@pytest.mark.parametrize("film", [False, True])
def test_a_uniform_strip_without_its_end_charges_has_no_field(film):
    mesh = femllg.box((80, 20, 4), (20, 5, 1), "nm", film=film)
    sim = femllg.Simulation(mesh, material(), (1, 0, 0), demag={"remove_charges": ALONG})
    fields = sim.fields(["H_eff", "H_demag"])
    assert abs(fields["H_eff"]).max() < 0.005 * abs(fields["H_demag"]).max()
    row = sim.evolve(0)[0]
    assert row["E_ends"] == pytest.approx(-2 * row["E_demag"], rel=3e-3, abs=0)


def test_a_wall_no_longer_feels_the_ends():
    def pull(demag):
        sim = femllg.Simulation(
            femllg.box((300, 20, 4), (75, 5, 1), "nm", film=True), material(), (1, 0, 0), demag=demag
        )
        energies = []
        for x in (100e-9, 148e-9):
            sim.m = {"state": "wall", "centre": (x, 10e-9), "width": "8 nm"}
            energies.append(sim.evolve(0)["E_total"][0])
        return energies[1] - energies[0]

    assert abs(pull({"remove_charges": ALONG | {"xmax": (-1, 0, 0)}})) < 0.02 * pull(True)


@pytest.mark.parametrize(
    ("demag", "message"),
    [
        ({"remove_charges": True}, "expected a table"),
        ({"remove_charges": {}}, "give m at each end"),
        ({"remove_charges": {"left": (1, 0, 0)}}, "unknown key"),
        ({"remove_charges": {"xmin": (0, 0, 1)}}, "leaves no charge"),
        ({"remove_charges": ALONG, "enabled": False}, "stray field on"),
    ],
)
def test_ends_that_cannot_work_are_refused(demag, message):
    with pytest.raises(InputError, match=f"remove_charges.*{message}"):
        femllg.Simulation(femllg.box((8, 4, 4), (2, 1, 1), "nm"), material(), (1, 0, 0), demag=demag)


@pytest.mark.parametrize(("state", "winding"), [("antivortex", -1), ("vortex_wall", 1)])
@pytest.mark.parametrize("polarity", [1, -1])
def test_the_core_and_the_winding_round_it(state, winding, polarity):
    mesh = femllg.box((400, 80, 4), (100, 20, 1), "nm")
    m = initial_state({"state": state, "polarity": polarity}, mesh)
    x, y, z = (mesh.points - (200, 40, 0)).T
    assert m[np.hypot(x, y).argmin()] == pytest.approx([0, 0, polarity])
    ring = np.flatnonzero((abs(np.hypot(x, y) - 24) < 2) & (z == 0))
    ring = ring[np.argsort(np.arctan2(y, x)[ring])]
    azimuth = np.unwrap(np.arctan2(m[:, 1], m[:, 0])[[*ring, ring[0]]])
    assert (azimuth[-1] - azimuth[0]) / (2 * np.pi) == pytest.approx(winding)


def test_an_antivortex_turns_by_its_helicity():
    mesh = femllg.box((80, 80, 4), (4, 4, 1), "nm")
    m = initial_state({"state": "antivortex", "helicity": 90, "radius": "2 nm"}, mesh)
    x, y, _ = (mesh.points - (40, 40, 0)).T
    r = np.hypot(x, y)
    assert (m * r[:, None])[:, :2] == pytest.approx(np.c_[y, x], abs=1e-9)


@pytest.mark.parametrize(
    ("size", "keys", "first"), [((600, 80, 4), {}, (1, 0, 0)), ((80, 600, 4), {"before": "-y"}, (0, -1, 0))]
)
def test_a_vortex_wall_lies_between_opposite_domains(size, keys, first):
    mesh = femllg.box(size, (10, 10, 1), "nm")
    m = initial_state({"state": "vortex_wall", **keys}, mesh)
    s = mesh.points[:, np.argmax(size)]
    assert abs(m[s == 0] - first).max() < 1e-6 and abs(m[s == 600] + first).max() < 1e-6


CASE = """
[variables]
head = 1
[mesh]
box = [800, 160, 16]
cells = [160, 32, 1]
unit = "nm"
film = true
[material]
name = "permalloy"
[demag]
remove_charges = { xmin = ["head", 0, 0], xmax = ["-head", 0, 0] }
[initial]
state = "vortex_wall"
[output]
columns = ["skyrmion_number"]
[[stage]]
kind = "relax"
"""


@pytest.mark.slow
def test_a_vortex_wall_rests_in_a_wide_strip_and_the_run_resumes(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    sim = run(case.load(tmp_path / "case.toml"), tmp_path / "out")
    assert sim.table["skyrmion_number"][-1] == pytest.approx(0.5, abs=0.05)
    assert abs(sim.m[np.isin(sim.mesh.points[:, 0], (0, 800)), 0]).min() > 0.99
    assert run(case.load(tmp_path / "out" / "case.toml"), tmp_path / "out", resume=True).stage == 1
    with pytest.raises(InputError, match="demag"):
        run(case.load(tmp_path / "case.toml", ["variables.head=-1"]), tmp_path / "out", resume=True)
