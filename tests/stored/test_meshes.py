"""A run resumes on the mesh that it began with, however boxes and shapes have been meshed since.

The folders of meshes-1 are runs of format 1, and are never made again. `stack` is its case.toml, stopped halfway.
`box` and `disc` are the first stage of `simulation` below.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import femllg
from femllg import case
from femllg.errors import InputError
from femllg.mesh import builtin
from femllg.mesh.shapes import flat
from femllg.terms.term import Term
from tests.samples import gmsh_or_skip

STORED = Path(__file__).parent / "meshes-1"
START = (1, "y/(9*nm)", 0.1)
STAGE = {"duration": "1 ps", "B": (0, 0.3, 0)}
# ⟨m_y⟩ at 2 ps, in unbroken runs of the version that wrote the folders.
UNBROKEN = {"box": 0.307387, "disc": 0.008662, "stack": 0.010656}


def box(edge=7):
    return femllg.box((12, 6, 3), (4, 2, 1), "nm", {"hard": f"x + y < {edge}*nm"})


def disc(radius=10):
    gmsh_or_skip()
    return femllg.shape("disc", "nm", 4, radius=radius, thickness=2)


def simulation(mesh, m=START, Ms=8e5, **keys):
    return femllg.Simulation(mesh, femllg.Material(Ms=Ms, A=1.3e-11, alpha=0.1), m, demag=False, **keys)


def copied(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / name)


@pytest.fixture
def another_gmsh(monkeypatch):
    """Numbers the nodes of an outline in reverse."""
    gmsh_or_skip()
    real = flat.run_gmsh

    def reversing(*args, **keys):
        plan = real(*args, **keys)
        return plan | {"points": plan["points"][::-1], "cells": len(plan["points"]) - 1 - plan["cells"]}

    monkeypatch.setattr(flat, "run_gmsh", reversing)


def test_a_script_resumes_its_box(tmp_path):
    folder = copied("box", tmp_path)
    for stage in (1, 2):  # the second time, from a checkpoint of the present format
        sim = simulation(box(), out=folder)
        sim.resume()
        assert sim.stage == stage and np.array_equal(sim.mesh.cells, femllg.load(STORED / "box").mesh.cells)
        sim.evolve(**STAGE)
    assert femllg.load(folder).table["my"][3] == pytest.approx(UNBROKEN["box"], abs=1e-4)


def test_a_checkpoint_alone_is_enough(tmp_path):
    sim = simulation(box())
    sim.resume(shutil.copy(STORED / "box" / "checkpoint.npz", tmp_path))
    assert sim.evolve(**STAGE)["my"][-1] == pytest.approx(UNBROKEN["box"], abs=1e-4)


def test_a_script_resumes_its_shape_from_an_array_and_another_gmsh(another_gmsh, caplog):
    mesh = disc()
    sim = simulation(mesh, m=np.ones_like(mesh.points))
    sim.resume(STORED / "disc")
    assert len(sim.m) == 246 != len(mesh.points) and "not compared" in caplog.text
    assert sim.evolve(**STAGE)["my"][-1] == pytest.approx(UNBROKEN["disc"], abs=1e-4)


def test_a_stack_resumes_with_its_spacer_and_another_gmsh(tmp_path, another_gmsh):
    folder = copied("stack", tmp_path)
    with pytest.raises(InputError, match=r"What differs: .*mesh"):
        case.run(case.load(STORED / "stack" / "case.toml", ["mesh.cell_size=3.01"]), folder, resume=True)
    sim = case.run(case.load(STORED / "stack" / "case.toml"), folder, resume=True)
    assert np.array_equal(sim.mesh.cells, femllg.load(STORED / "stack").mesh.cells)
    assert sim.table["my"][-1] == pytest.approx(UNBROKEN["stack"], abs=1e-4)


@pytest.mark.slow
def test_a_sweep_resumes_its_stack(tmp_path):
    gmsh_or_skip()
    keys = {"case": STORED / "stack" / "case.toml", "vary": {"material.alpha": [0.1]}, "out": tmp_path, "workers": 1}
    femllg.sweep(**keys)
    (folder,) = (summary.parent for summary in tmp_path.glob("*/summary.json"))
    shutil.rmtree(folder)
    shutil.copytree(STORED / "stack", folder)
    femllg.sweep(**keys, resume=True)
    assert np.array_equal(femllg.load(folder).mesh.cells, femllg.load(STORED / "stack").mesh.cells)
    assert femllg.load(folder).table["my"][-1] == pytest.approx(UNBROKEN["stack"], abs=1e-4)


class Moments(Term):
    def prepare(self, mesh, moments):
        self.cells = mesh.cells

    def add_field(self, m, t, H):
        pass


@pytest.mark.parametrize(
    ("name", "make", "keys", "part"),
    [
        ("box", lambda: box(edge=9), {}, "mesh"),
        ("box", lambda: femllg.box((12, 6, 3), (4, 2, 2), "nm"), {}, "mesh"),
        ("box", box, {"Ms": 7e5}, "Ms"),
        ("box", box, {"m": (1, 0, 0)}, "initial state"),
        ("disc", lambda: disc(10.1), {}, "mesh"),
    ],
)
def test_a_changed_problem_is_refused_and_left_as_it_was(name, make, keys, part):
    mesh = make()
    term = Moments()
    sim = simulation(mesh, terms=[term], **keys)
    with pytest.raises(InputError, match=f"What differs: .*{part}") as refusal:
        sim.resume(STORED / name)
    assert part == "mesh" or "differs: mesh" not in str(refusal.value)
    assert sim.mesh is mesh and term.cells is mesh.cells


def test_a_run_outlives_a_change_of_the_cut_bit_for_bit(tmp_path, monkeypatch):
    first = simulation(box(), surface_anisotropy=[{"surface": "zmax", "Ks": 1e-4}])
    first.evolve(**STAGE)
    first.checkpoint(tmp_path / "here.npz")
    first.evolve(**STAGE)
    monkeypatch.setattr(builtin, "mirrored_layers", lambda regions: np.arange(len(regions)) > 0)
    with pytest.raises(InputError, match=r"What differs: .*mesh"):
        simulation(box(edge=9)).resume(tmp_path / "here.npz")
    second = simulation(box(), surface_anisotropy=[{"surface": "zmax", "Ks": 1e-4}])
    assert not np.array_equal(first.mesh.cells, second.mesh.cells)
    second.resume(tmp_path / "here.npz")
    second.evolve(**STAGE)
    assert np.array_equal(first.m, second.m)


@pytest.mark.parametrize(("name", "make"), [("box", box), pytest.param("disc", disc, marks=pytest.mark.slow)])
def test_a_stored_state_starts_a_run_on_the_present_mesh(name, make):
    run = femllg.load(STORED / name)
    sim = simulation(make(), m=STORED / name / "final.vtu")
    nearest = np.linalg.norm(sim.mesh.points[:, None] - run.mesh.points, axis=2).argmin(axis=1)
    # The box has the same nodes. In the disc, m turns by at most 0.11 rad a nanometre.
    assert np.abs(sim.m - run.m[nearest]).max() <= (0 if name == "box" else 0.2)
    assert not any("final.vtu" in warning for warning in sim.warnings)
