"""Ever finer meshes, and the limits of their results."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import femllg
from femllg import case
from femllg.case import fineness
from femllg.case.build import mesh_of
from femllg.constants import GAMMA, MU0
from femllg.inputs.scope import scoped
from femllg.inputs.units import number_or_formula
from femllg.inputs.variables import define
from femllg.sweeps.convergence import Estimate, _with_summed_total
from femllg.sweeps.extrapolation import extrapolate
from femllg.sweeps.folder import SweepFolder
from femllg.sweeps.plan import Plan
from tests.cli.helpers import POINT, contents, saved
from tests.cli.helpers import femllg as command
from tests.samples import gmsh_or_skip

SIZES = [1, 1 / 1.5, 1 / 2]
ROW = 'box = [80, 2, 2]\ncells = [40, 1, 1]\nunit = "nm"'
WALL = f"""\
[mesh]
{ROW}

[material]
Ms = 8e5
A = 1e-11
Ku = 5e5
Ku_axis = [0, 0, 1]

[demag]
enabled = false

[initial]
m = [0, "1/cosh((x - 40*nm)/(5*nm))", "tanh((x - 40*nm)/(5*nm))"]

[[stage]]
kind = "relax"
"""
WALL_ENERGY = 4 * math.sqrt(1e-11 * 5e5) * 4e-18
DISC = WALL.replace(ROW, 'shape = "disc"\nradius = 12\nthickness = 2\nunit = "nm"')


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, WALL)


@pytest.fixture
def in_process(monkeypatch):
    """The runs are done here, as a cluster takes seconds to start."""

    def sweep(loaded, vary, out, resume, force, **cluster):
        folder = SweepFolder(out, Plan(loaded, vary), resume, force)
        with folder.held():
            for index, name in enumerate(folder.names):
                try:
                    case.run(folder.plan.cases[index], out / name, resume=True)
                    folder.record_finished(index)
                except femllg.InputError as error:
                    folder.record_failed(index, str(error))
            folder.write()
        return femllg.load(out)

    monkeypatch.setattr("femllg.sweeps.converge.sweep", sweep)


@given(st.floats(-5, 5), st.floats(0.1, 5), st.sampled_from([-1, 1]), st.floats(0.6, 6), st.sampled_from([1e-20, 1e6]))
def test_a_power_law_gives_its_order_and_its_limit_within_the_error(limit, slope, sign, order, unit):
    found = extrapolate(SIZES, [unit * (limit + sign * slope * size**order) for size in SIZES])
    assert (found.verdict, found.order) == ("converges", pytest.approx(order, abs=1e-4))
    assert abs(found.value - unit * limit) < (1e-3 * unit if order <= 2 else found.error)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([1, 1.2, 1.1], "oscillates"),
        ([1, 1.5, 2], "diverges"),
        ([1, 1, 2], "diverges"),
        ([math.log(size) for size in SIZES], "diverges"),
        ([1, math.nan, 1], "missing"),
    ],
)
def test_values_without_a_limit_get_none(values, verdict):
    found = extrapolate(SIZES, values, negligible=1e-3)
    assert found.verdict == verdict and math.isnan(found.value) and math.isnan(found.error)


def test_small_scatter_is_steady_and_a_field_step_counts_in_the_error():
    assert extrapolate(SIZES, [1, 1.0002, 1.0001], negligible=1e-3)[:3] == ("steady", 1.0001, pytest.approx(6e-4))
    assert [extrapolate(SIZES, [1, 1.004, end], 1e-3).verdict for end in (1.003, 0.999)] == ["steady", "oscillates"]
    assert extrapolate(SIZES, [5, 5, 5], noise=0.5)[:3] == ("steady", 5, 0.5)
    assert extrapolate([1, 0.5], [4, 1])[:3] == ("unchecked", 0, 3)


@pytest.mark.parametrize(
    ("keys", "finest"),
    [
        ({"cells": [20, 20, 20]}, [40, 40, 40]),
        ({"cells": [10, 20, 30]}, [18, 36, 54]),
        ({"cells": [100, 25, 1]}, [300, 75, 3]),
        ({"cells": [96, 24, 1], "FILM": True}, [192, 48, 1]),
        ({"cells": [1, 1, 12], "fineness": 2}, [1, 1, 48]),
        ({"cells": [7, 7, 7]}, [15, 15, 15]),
        ({"cells": [20, 20, 20], "regions": {"a": "x < 1*nm"}}, [60, 60, 60]),
    ],
)
def test_a_box_is_refined_in_whole_bricks(keys, finest):
    table = {"box": [1, 1, 1], "unit": "nm"} | keys
    assert fineness.applied(table | {"fineness": fineness.ladder(table)[-1]})[0]["cells"] == finest


def test_every_cell_size_of_a_sample_of_parts_is_divided():
    scope = define({"fine": "2 nm"}, {})
    table = {"unit": "nm", "cell_size": 6, "Cell_Height": "0.003 um", "fineness": 1.5}
    table |= {"part": [{"radius": 9}, {"cell_size": "fine"}], "refine": [{"cell_size": "fine + x/10"}]}
    finer, _ = fineness.applied(scoped(table, scope))
    assert (finer["cell_size"], finer["Cell_Height"]) == (4, 2)
    assert finer["part"] == [{"radius": 9}, {"cell_size": pytest.approx(4 / 3)}]
    formula = number_or_formula(finer["refine"][0]["cell_size"], "m", "cell_size")
    assert formula(10e-9, 0, 0, 0) == pytest.approx(2e-9, rel=1e-12, abs=0)


def test_counts_and_fineness_may_be_variables():
    settings = ["variables.n=8", "mesh.cells=[n,1,1]", "mesh.fineness=n/4"]
    assert len(mesh_of(case.load("case.toml", settings)).cells) == 6 * 16


@pytest.mark.slow
@pytest.mark.parametrize("settings", [[], ["mesh.cell_size=0.003 um"]])
def test_a_shapes_cells_shrink_whether_their_size_is_given_or_not(tmp_path, settings):
    gmsh_or_skip()
    loaded = case.load(saved(tmp_path, DISC), [*settings, "mesh.radius=30"])
    coarse, fine = (len(mesh_of(loaded.changed({"mesh.fineness": one})).surface("top")) for one in (1, 2))
    assert fine / coarse == pytest.approx(4, rel=0.2)


def test_a_walls_energy_is_extrapolated_to_its_closed_form(tmp_path, in_process):
    study = femllg.converge("case.toml")
    energy = study["E_total"]
    assert study.converged and study.nodes == [164, 244, 324] and energy.order == pytest.approx(2, abs=0.1)
    finest_error = abs(energy.values[-1] - WALL_ENERGY)
    assert abs(energy.extrapolated - WALL_ENERGY) < finest_error / 20
    assert finest_error < energy.error < 2 * finest_error
    rows = {row["result"]: row for row in csv.DictReader(Path("case.converge/convergence.csv").read_text().split())}
    assert float(rows["E_total"]["extrapolated"]) == energy.extrapolated

    assert "--force" in command("converge", "case.toml").stderr
    result = command("converge", "case.toml", "--meshes", "2", "--force")
    assert result.exit_code == 0 and "unchecked" in result.stdout and "cannot show" in result.stderr
    saved(tmp_path / "case.converge", "my notes", "convergence.csv")
    assert "did not write" in command("converge", "case.toml", "--force").stderr


@pytest.mark.slow
def test_a_standing_waves_frequency_is_extrapolated_to_its_closed_form(in_process):
    stage = {"kind": "modes", "count": 3, "H": [0, 0, 1e5]}
    keys = {"stage.0": stage, "initial.m": [0, 0, 1], "material.alpha": 0, "mesh.cells": [8, 1, 1]}
    found = femllg.converge("case.toml", overrides=keys)["f_2"]
    field = 1e5 + 2 * (5e5 + 1e-11 * (2 * math.pi / 80e-9) ** 2) / (MU0 * 8e5)
    exact = GAMMA * field / (2 * math.pi)
    assert found.converges and abs(found.extrapolated - exact) < abs(found.values[-1] - exact) / 10 < found.error


def test_an_imported_film_is_refined_too(tmp_path, in_process):
    femllg.box((80, 2, 2), (40, 1, 1), "nm").save("row.msh")
    study = femllg.converge(saved(tmp_path, WALL.replace(ROW, 'file = "row.msh"\nunit = "nm"\nfilm = true')))
    assert study.cells == [240, 8 * 240, 27 * 240]
    assert study["E_total"].extrapolated == pytest.approx(WALL_ENERGY, rel=1e-4, abs=0)


def test_a_wall_of_one_cell_is_said_not_to_converge(in_process):
    """Its exchange energy goes as 1/h."""
    stage = ["stage.0.kind=evolve", "stage.0.duration=1e-18", "material.alpha=1", "initial.m=[0,0,x-40.01*nm]"]
    result = command("converge", "case.toml", *(word for one in stage for word in ("--set", one)))
    assert result.exit_code == 0 and "These results do not converge" in result.stderr
    (line,) = [line for line in result.stdout.splitlines() if "E_exchange" in line]
    assert line.split()[-4:] == ["-", "-", "-1.0", "diverges"] and "Every result" not in result.stdout


def test_a_failed_run_is_left_out_and_reported(in_process):
    result = command("converge", "case.toml", "--set", "mesh.cells=[40,2,2]", "--fineness", "0.5,1,1000")
    assert result.exit_code == 1 and "unchecked" in result.stdout and "One run failed" in result.stderr


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (POINT, [], "a point has no cells"),
        (WALL, ["--meshes", "4"], "2 or 3"),
        (WALL, ["--fineness", "2"], "two or three"),
        (WALL, ["--fineness", "1,1"], "at least 1.1 times"),
        (WALL, ["--fineness", "0,1"], "positive"),
        (WALL, ["--fineness", "1,fine"], "fineness"),
        (WALL, ["--fineness", "1,1.33"], "no whole number"),
        (WALL.replace(ROW, 'file = "case.toml"\nunit = "nm"'), ["--fineness", "1,1.5"], "must be whole"),
    ],
)
def test_what_cannot_be_refined_is_refused_before_any_run(tmp_path, text, options, cause):
    result = command("converge", saved(tmp_path, text), *options)
    assert result.exit_code == 2 and cause in result.stderr and list(contents(tmp_path)) == ["case.toml"]


@pytest.mark.slow
def test_problem_3s_energies_cross_at_the_published_size(in_process):
    """The example's edge is 8.47 exchange lengths, where µMAG has the flower and the vortex level."""
    example = case.load(Path(__file__).parents[2] / "examples/standard_problem_3.toml", {"mesh.cells": [10] * 3})
    vortex = femllg.converge(example, "vortex")
    flower = femllg.converge(example, "flower", overrides={"initial.m": [0, 0, 1]})
    assert vortex.converged and flower.converged
    total, exchange = (vortex[name].extrapolated - flower[name].extrapolated for name in ("E_total", "E_exchange"))
    # For each volume, only the exchange energy depends on the edge, as its inverse square.
    assert 8.47 * (1 + total / (2 * exchange)) == pytest.approx(8.47, abs=0.06)


@pytest.mark.slow
def test_a_discs_volume_is_extrapolated_from_its_facets(tmp_path, in_process, caplog):
    gmsh_or_skip()
    uniform = {"initial.m": [0, 0, 1], "stage.0.H": [0, 0, 1e5], "mesh.cell_size": 2}
    energy = femllg.converge(saved(tmp_path, DISC), overrides=uniform)["E_zeeman"]
    exact = -MU0 * 8e5 * 1e5 * math.pi * 12e-9**2 * 2e-9
    assert energy.converges and abs(energy.extrapolated - exact) <= energy.error < 0.01 * abs(exact)
    assert "same facets" not in caplog.text
    mesh_of(case.load("case.toml", uniform)).save("disc.msh")
    femllg.converge("case.toml", overrides={"mesh": {"file": "disc.msh", "unit": "nm"}}, meshes=2, force=True)
    assert "same facets" in caplog.text
    with pytest.raises(femllg.InputError, match="hardly differ"):
        femllg.converge("case.toml", overrides=uniform | {"mesh.cell_size": 400}, force=True)


def test_a_total_whose_errors_cancel_is_the_sum_of_its_terms():
    def estimate(name, values):
        limit = extrapolate(SIZES, values)
        return Estimate(0, name, tuple(values), limit.value, limit.error, limit.order, limit.verdict)

    sizes = np.array(SIZES)
    rising = 3 - sizes**2
    falling = 1 + 0.8 * sizes**1.5
    found = [estimate("E_total", rising + falling), estimate("E_demag", rising), estimate("E_exchange", falling)]
    total = _with_summed_total([found[0]._replace(verdict="oscillates"), *found[1:]])[0]
    assert total.converges and total.extrapolated == pytest.approx(4)
    unsettled = [found[0]._replace(verdict="oscillates"), found[1], found[2]._replace(verdict="diverges")]
    assert _with_summed_total(unsettled) == unsettled


# Loaded by a worker, in which Gmsh must not be needed.
NO_GMSH = "from femllg.mesh.shapes import mesher\nmesher._wait_for = None\n"


@pytest.mark.slow
def test_a_sweep_meshes_once_for_each_mesh(tmp_path, monkeypatch):
    from femllg.mesh.shapes import mesher

    gmsh_or_skip()
    calls = []
    wait_for = mesher._wait_for
    monkeypatch.setattr(mesher, "_wait_for", lambda *arguments: calls.append(arguments) or wait_for(*arguments))
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", repr([str(saved(tmp_path, NO_GMSH, "no_gmsh.py"))]))
    text = DISC.replace("radius = 12", 'radius = "r"') + '[variables]\nr = "12 nm"\n'
    vary = {"variables.r": ["8 nm", "12 nm"], "material.A": [1e-11, 1.1e-11, 1.2e-11]}
    sweep = femllg.sweep(saved(tmp_path, text), vary, workers=1, overrides=["mesh.cell_size=3"])
    assert sweep["error"] == [""] * 6 and len(calls) == 2
    alone = mesh_of(case.load("case.toml", ["mesh.cell_size=3"]))
    assert np.array_equal(sweep.run(5).mesh.points, alone.points) and sweep.run(0).mesh.points.max() == pytest.approx(8)
