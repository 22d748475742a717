"""Boxes and imported meshes as the cell of a lattice, and the commands on periodic cases."""

import json
import math
from itertools import product

import meshio
import numpy as np
import pytest

import femllg
from femllg.errors import InputError
from tests.cli.helpers import femllg as command
from tests.cli.helpers import saved
from tests.periodic.ends import end_faces, is_seamless, joined_area, volumes
from tests.samples import gmsh_or_skip

SIZE = (30, 20, 10)
HEXAHEDRON = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def areas(mesh):
    return [joined_area(mesh, axis) for axis in np.flatnonzero(mesh.period)]


def bricks():
    mesh = femllg.box(SIZE, (3, 4, 4), "nm")
    return mesh.points.copy(), mesh.cells.copy()


def node_at(points, place):
    return np.linalg.norm(points - place, axis=1).argmin()


def written(folder, points, kind, cells):
    meshio.write(folder / "cell.vtu", meshio.Mesh(points, [(kind, cells)]))
    return folder / "cell.vtu"


def shuffled_grid(counts, seed=0):
    """The nodes in a random order, and the hexahedra or quadrilaterals between them."""
    places = np.array(list(np.ndindex(*np.add(counts, 1))))
    number = np.random.default_rng(seed).permutation(len(places)).reshape(np.add(counts, 1))
    points = np.zeros((len(places), 3))
    points[number.ravel(), : len(counts)] = places * np.divide(SIZE[: len(counts)], counts)
    corners = np.array(HEXAHEDRON)[: 2 ** len(counts), : len(counts)]
    return points, np.array([number[tuple((first + corners).T)] for first in np.ndindex(*counts)])


@pytest.mark.parametrize("counts", [*product((1, 2, 3), repeat=3)])
def test_a_box_has_matching_ends_with_any_count_of_bricks(counts):
    mesh = femllg.box(SIZE, counts, "nm", periodic="xyz")
    assert mesh.period == SIZE and is_seamless(mesh) and not mesh.warnings
    assert areas(mesh) == pytest.approx([200, 300, 600])


def test_the_regions_of_a_box_leave_its_ends_alike():
    regions = {"spacer": "z > 4*nm", "top": "z > 6*nm"}
    mesh = femllg.box(SIZE, (3, 2, 5), "nm", regions, periodic="xyz")
    assert areas(mesh) == pytest.approx([200, 300, 600])
    assert [set(end.values()) for end in end_faces(mesh, 2)] == [{0}, {2}]


def test_a_box_may_have_a_gap_but_no_overlap():
    assert femllg.box(SIZE, (3, 2, 1), "nm", periodic="xy", period=(30, 25)).period == (30, 25, 0)
    assert "nearly touch: a gap of 0.1 nm" in femllg.box(SIZE, (3, 2, 1), "nm", periodic="x", period=30.1).warnings[0]
    with pytest.raises(InputError, match="the copies would overlap by 5"):
        femllg.box(SIZE, (3, 2, 1), "nm", periodic="x", period=25)


def test_a_file_that_is_rounded_to_six_digits_is_made_to_match(tmp_path):
    points, cells = bricks()
    points = points * math.pi + (97.3, -7.77, 1 / 3)
    points *= 1 + np.random.default_rng(0).uniform(-2e-7, 2e-7, points.shape)
    rounded = np.vectorize(lambda value: float(f"{value:.6g}"))(points)
    mesh = femllg.read_mesh(written(tmp_path, rounded, "tetra", cells), "nm", periodic="xyz")
    assert mesh.period == pytest.approx(np.multiply(SIZE, math.pi), rel=2e-5) and is_seamless(mesh)
    assert areas(mesh) == pytest.approx(np.multiply([200, 300, 600], math.pi**2), rel=4e-5)


@pytest.mark.parametrize("counts", [(3, 2, 2), (1, 3, 1), (1, 1, 1), (3, 4), (1, 2)])
@pytest.mark.parametrize("film", [False, True])
def test_hexahedra_and_quadrilaterals_are_split_alike_at_both_ends(tmp_path, counts, film):
    for seed in range(3):
        points, cells = shuffled_grid(counts, seed)
        path = written(tmp_path, points, "hexahedron" if len(counts) == 3 else "quad", cells)
        mesh = femllg.read_mesh(path, "nm", periodic="xyz", film=film, thickness=None if len(counts) == 3 else 10)
        assert is_seamless(mesh) and areas(mesh) == pytest.approx([200, 300, 600])
        assert sum(volumes(mesh).values()) == pytest.approx(6000)


@pytest.mark.parametrize(
    ("move", "words"),
    [
        ((0, 0.3, 0.4), r"The node at \((30, 10.3, 5.4|0, 10, 5)\) is 0.5 nm from the nearest node of the other end"),
        ((0, 0.01, 0), r"The node at \((30, 10.01|0, 10), 5\) is 0.01 nm from"),
        ((-0.2, 0, 0), r"The node at \(29.8, 10, 5\) lies 0.2 nm within its end"),
        ((0.2, 0, 0), r"The node at \(30.2, 10, 5\) sticks out of its end by 0.2 nm"),
    ],
)
def test_a_misplaced_node_is_refused_with_its_place_and_its_distance(tmp_path, move, words):
    points, cells = bricks()
    points[node_at(points, (30, 10, 5))] += move
    with pytest.raises(InputError, match=f"ends at x = 0 and x = 30.* do not match.*{words}"):
        femllg.read_mesh(written(tmp_path, points, "tetra", cells), "nm", periodic="x")


def test_ends_with_the_same_nodes_and_other_diagonals_are_refused(tmp_path):
    five = [[0, 1, 3, 4], [1, 2, 3, 6], [1, 4, 5, 6], [3, 4, 6, 7], [1, 3, 4, 6]]
    with pytest.raises(InputError, match=r"in 2 faces\. The nodes match, but are joined by other diagonals"):
        femllg.read_mesh(written(tmp_path, np.multiply(HEXAHEDRON, 10.0), "tetra", five), "nm", periodic="x")


def test_a_freely_meshed_file_is_refused_unless_its_copies_are_apart():
    gmsh_or_skip()
    free = femllg.shape("polycrystal", "nm", 5, size=SIZE, grains=3)
    with pytest.raises(InputError, match=r"do not match, in \d+ faces. The node at \(.*\) is [\d.]+ nm from"):
        femllg.Mesh(free.points, free.cells, "nm", periodic="x")
    assert femllg.Mesh(free.points, free.cells, "nm", periodic="x", period=40).period == (40, 0, 0)


def test_the_mesh_command_checks_the_ends_of_a_file(tmp_path):
    points, cells = bricks()
    result = command("mesh", written(tmp_path, points, "tetra", cells), "--periodic", "xy", "--json")
    assert result.exit_code == 0 and json.loads(result.stdout)["period"] == [30, 20, 0]
    points[node_at(points, (10, 20, 5))] += (0.5, 0, 0)
    result = command("mesh", written(tmp_path, points, "tetra", cells), "--periodic", "xy")
    assert result.exit_code == 2 and "ends at y = 0 and y = 20 do not match" in " ".join(result.output.split())


SPIRAL = """\
[mesh]
unit = "nm"
cell_size = 4
periodic = "xy"
period = [40, 20]

[[mesh.part]]
shape = "rectangle"
size = [40, 20]
thickness = 2

[[mesh.part]]
name = "patch"
shape = "rectangle"
size = [10, 8]
thickness = 2
at = [18, 9]

[material]
Ms = "800 kA/m"
A = "10 pJ/m"

[demag]
enabled = false

[initial]
m = ["cos(2*pi*x/(40*nm))", "sin(2*pi*x/(40*nm))", 0]

[[stage]]
kind = "evolve"
duration = 0
"""


def test_mesh_and_check_describe_a_periodic_case(tmp_path):
    gmsh_or_skip()
    case = saved(tmp_path, SPIRAL)
    report = json.loads(command("mesh", case, "--json").stdout)
    assert (report["period"], report["bodies"], report["warnings"]) == ([40, 20, 0], 1, [])
    assert [region["volume"] for region in report["regions"]] == pytest.approx([1440, 160])
    result = command("check", case)
    assert result.exit_code == 0 and "along x every 40 nm, along y every 20 nm" in " ".join(result.output.split())


@pytest.mark.slow
@pytest.mark.parametrize("source", ["parts", "box", "file"])
def test_converge_finds_the_energy_of_a_spiral(tmp_path, source):
    gmsh_or_skip()
    grid = femllg.box((40, 20, 2), (10, 2, 1), "nm")
    written(tmp_path, grid.points, "tetra", grid.cells)
    table = {"box": "box = [40, 20, 2]\ncells = [10, 2, 1]", "file": 'file = "cell.vtu"'}.get(source)
    text = f'[mesh]\nunit = "nm"\nperiodic = "xy"\n{table}\n{SPIRAL[SPIRAL.index("[material]") :]}' if table else SPIRAL
    energy = femllg.converge(saved(tmp_path, text), out=tmp_path / "study", workers=1)["E_total"]
    exact = 1e-11 * (2 * math.pi / 40e-9) ** 2 * 1600e-27
    assert abs(energy.extrapolated - exact) < min(energy.error, 0.005 * exact)
