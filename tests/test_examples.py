"""Every file in examples/ runs, shortened. Case files are shortened by one rule, so a new one needs no entry here."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import femllg
from femllg import case
from femllg.constants import GAMMA, MU0
from femllg.inputs.units import quantity
from femllg.validation import aharoni
from femllg.validation.measures import mean_m
from tests.samples import gmsh_or_skip

EXAMPLES = Path(__file__).parent.parent / "examples"
CASES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))
MOST_BRICKS = 1100
DURATION = 5e-12
DRIVES = {"temperature", "zhang_li", "slonczewski", "spin_orbit", "current"}


def shortened(name):
    """The case with short stages, a coarse stray field and, unless it is a file, a coarse mesh."""
    full = case.load(EXAMPLES / f"{name}.toml")
    mesh, changes = full.tables["mesh"], {}
    if "part" in mesh or "shape" in mesh:
        gmsh_or_skip()
    if "cells" in mesh:
        cells = np.array(mesh["cells"])
        while cells.prod() > MOST_BRICKS:
            cells = -(-cells // 2)
        changes["mesh.cells"] = cells.tolist()
    if "cell_size" in mesh:
        changes["mesh.cell_size"] = 2 * mesh["cell_size"]
    if "point" not in mesh and full.tables["demag"].get("enabled", True):
        changes["demag.tolerance"] = 0.03
    for index, (kind, keys) in enumerate(full.stages):
        if kind == "evolve":
            duration = min(DURATION, quantity(keys["duration"], "s", "duration"))
            changes |= {f"stage.{index}.duration": duration, f"stage.{index}.table_every": DURATION / 5}
        if kind == "hysteresis":
            path = "B_path" if "B_path" in keys else "H_path"
            changes |= {f"stage.{index}.{path}": keys[path][:2], f"stage.{index}.steps": 1}
    return full.changed(changes)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """A function that gives an example's shortened case, its simulation and its folder. Each runs once."""
    done = {}

    def run(name):
        if name not in done:
            short, folder = shortened(name), tmp_path_factory.mktemp(name)
            done[name] = short, case.run(short, folder), folder
        return done[name]

    return run


@pytest.mark.parametrize("name", CASES)
def test_case_begins_with_a_summary(name):
    first, second = (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8").splitlines()[:2]
    assert first.startswith("# ") and first.endswith(".") and second in ("", "#")


@pytest.mark.parametrize("name", CASES)
def test_case_obeys_the_laws_of_its_stages(name, ran):
    short, sim, folder = ran(name)
    run = femllg.load(folder)
    assert run.summary["status"] == "finished"
    assert run.table["norm_error"].max() < 1e-12
    for index, (kind, keys) in enumerate(short.stages):
        rows = run.table["stage"] == index
        energy, torque, m = run.table["E_total"][rows], run.table["max_torque"][rows], mean_m(run.table)[rows]
        H = np.column_stack([run.table[f"H{axis}"][rows] for axis in "xyz"])
        if kind != "evolve":
            assert torque.max() <= 1.5 * sim.reports[index]["max_torque"]
        if kind == "hysteresis":  # a stable state gives way to a change of the field
            assert (m[1] - m[0]) @ (H[1] - H[0]) > 0
        if kind == "evolve" and not DRIVES & keys.keys() and not np.ptp(H, axis=0).any():
            assert (np.diff(energy) < 0).all()
    assert not np.array_equal(run.m, case.simulation(short).m)


def test_point_follows_the_closed_form(ran):
    table = ran("point_switching")[1].table
    phi = GAMMA * 1e6 * table["t"] / 1.01
    assert table["mx"] == pytest.approx(np.cos(phi) / np.cosh(0.1 * phi), abs=1e-4)


def test_wall_moves_at_the_speed_that_its_comment_gives(ran):
    table = ran("wall_motion")[1].table
    speed = 0.5 * GAMMA * 0.05 / MU0 * 10e-9 / 1.25
    assert np.polyfit(table["t"], table["mz"], 1)[0] == pytest.approx(2 * speed / 300e-9, rel=0.02)


def test_the_first_example_draws_no_warning(ran):
    assert ran("fega_domains")[1].warnings == []


def test_flux_closes(ran):
    sim = ran("fega_flux_closure")[1]
    uniform = MU0 * 1.432e6**2 / 2 * sim.mesh.volumes.sum() * aharoni.factors(160, 80, 10)[0]
    assert np.linalg.norm(mean_m(sim.table)) < 0.1
    assert sim.table["E_demag"][-1] < 0.5 * uniform


def test_problem_4_relaxes_to_the_s_state(ran):
    assert mean_m(ran("standard_problem_4")[1].table)[0] == pytest.approx((0.967, 0.125, 0), abs=0.01)


def script_standard_problem_3(main):
    assert main(cells=8) == pytest.approx(8.47, abs=0.2)


def script_own_term(main):
    assert main(steps=8) == pytest.approx(-1e-4 / (8e5 * 4e-9), rel=0.01)


def script_stray_field_map(main):
    sim, points, H = main(pixels=9)
    r, moment = points * 1e-9, 8e5 * sim.mesh.volumes.sum() * sim.m.mean(axis=0)
    distance = np.linalg.norm(r, axis=-1, keepdims=True)
    dipole = (3 * r * (r @ moment)[..., None] / distance**2 - moment) / (4 * math.pi * distance**3)
    assert np.abs(H - dipole).max() < 0.003 * np.abs(dipole).max()
    assert Path("stray_field_map.png").stat().st_size > 10_000


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_script(path, tmp_path, monkeypatch):
    """Each script has a `main`, and a function script_NAME above that calls it."""
    monkeypatch.chdir(tmp_path)
    globals()[f"script_{path.stem}"](runpy.run_path(str(path))["main"])


@pytest.mark.slow
def test_the_first_example_in_full_moves_its_wall_without_a_warning(tmp_path):
    sim = case.run(case.load(EXAMPLES / "fega_domains.toml"), tmp_path)
    pushed = sim.table["mx"][sim.table["stage"] == 1]
    assert sim.warnings == []
    assert pushed[-1] - pushed[0] > 0.15
