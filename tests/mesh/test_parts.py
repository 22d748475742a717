"""Samples made of parts: their volumes against closed forms, their symmetry, and what they refuse."""

from math import hypot, pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import femllg
from femllg import case
from femllg.errors import InputError
from femllg.mesh import geometry, topology
from femllg.mesh.columns import in_columns
from femllg.mesh.shapes import mesher
from femllg.mesh.shapes.parts import rings
from tests.mesh.test_symmetry import is_symmetric
from tests.samples import gmsh_or_skip

gmsh_or_skip()
slow = pytest.mark.slow
FACETED = np.sinc(2 / 32)  # the share of a circle's area that its polygon of 32 sides has


def rectangle(lx, ly, thickness=4, **keys):
    return {"shape": "rectangle", "size": [lx, ly], "thickness": thickness, **keys}


def disc(radius, thickness=4, **keys):
    return {"shape": "disc", "radius": radius, "thickness": thickness, **keys}


def sphere(radius, **keys):
    return {"shape": "sphere", "radius": radius, **keys}


def meshed(*parts, cell_size=4, **keys):
    return femllg.shape(unit="nm", cell_size=cell_size, part=parts, **keys)


def volumes(mesh):
    return {name: mesh.volumes[mesh.tags == tag].sum() * 1e27 for tag, name in mesh.regions.items()}


def bodies(mesh):
    return topology.count_bodies(mesh.cells, len(mesh.points))


def same_places(first, second):
    return len(first) == len(second) and KDTree(first).query(second)[0].max() < 1e-5


def test_holes_and_dots_on_a_film_are_equal_and_keep_its_symmetry():
    lattice = {"count": [3, 2, 1], "step": [40, 40, 0]}
    mesh = meshed(
        rectangle(120, 80, name="film"),
        disc(10, 6, name="dot", at=[-40, -20, 4], repeat=lattice, cell_size=3),
        disc(4, 50, at=[-20, 0, -9], repeat={"count": 2, "step": [40, 0]}, cut=True),
    )
    assert volumes(mesh) == pytest.approx({"film": 4 * (9600 - 32 * pi * FACETED), "dot": 3600 * pi * FACETED}, 1e-3)
    assert bodies(mesh) == 1 and in_columns(mesh) and mesh.warnings == []
    assert is_symmetric(mesh, (1, 0, 0)) and is_symmetric(mesh, (0, 1, 0))
    assert np.unique(mesh.points[:, 2]).tolist() == [0, 4, 7, 10]
    centroids = mesh.centroids[mesh.tags == mesh.region_tag("dot")] * 1e9
    dots = [centroids - (x, y, 0) for x in (-40, 0, 40) for y in (-20, 20)]
    first, *others = (dot[np.hypot(*dot[:, :2].T) < 10] for dot in dots)
    assert all(same_places(first, other) for other in others)


def test_equal_islands_get_equal_meshes_and_hand_on_their_orientations():
    island = rectangle(40, 12, name="ice", corner_radius=6)
    mesh = meshed(
        island | {"at": [28, 0], "repeat": {"count": 3, "degrees": 120}},
        island
        | {"at": [0, 0, 30], "rotate": [{"axis": "z", "degrees": 90}, {"axis": "x", "degrees": "pi/2"}]}
        | {"axis": "-x"},
    )
    assert volumes(mesh)["ice"] == pytest.approx(4 * 4 * (28 * 12 + 36 * pi * FACETED), 1e-3)
    assert bodies(mesh) == 4 and np.ptp(mesh.volumes.reshape(4, -1), axis=0).max() < 1e-9 * mesh.volumes.min()

    def wanted(points):
        outward = np.round(np.arctan2(points[:, 1], points[:, 0]) / (2 * pi / 3)) * 2 * pi / 3
        in_plane = np.column_stack([np.cos(outward), np.sin(outward), 0 * outward])
        return np.where(points[:, 2:] > 5, (0, 0, -1), in_plane)

    material = femllg.Material(Ms=8e5, A=1e-11, Ku=1e4, Ku_axis="part", K1=1e3, cubic_axes="part")
    sim = femllg.Simulation(mesh, material, "part", demag=False)
    assert sim.m == pytest.approx(wanted(mesh.points))
    assert sim.constants["Ku_axis"] == pytest.approx(wanted(mesh.centroids * 1e9))
    assert np.abs((sim.constants["cubic_axes"][:, 0] * sim.constants["Ku_axis"]).sum(axis=1)) == pytest.approx(1)
    sim.m = {"state": "part", "flipped": 1}
    assert sim.m == pytest.approx(-wanted(mesh.points))


def test_a_core_shares_its_nodes_with_its_shell():
    mesh = meshed(sphere(8, name="shell"), sphere(5, name="core"), cell_size=3)
    ball = 4 / 3 * pi
    assert volumes(mesh) == pytest.approx({"shell": ball * (512 - 125), "core": ball * 125}, 0.04)
    assert bodies(mesh) == 1 and all(is_symmetric(mesh, normal) for normal in np.eye(3)) and mesh.warnings == []


@slow
@pytest.mark.parametrize(
    ("kind", "keys", "volume", "facets"),
    [
        ("polygon", {"points": [[0, 0], [30, 0], ["0.03 um", 10], [10, 10], [0, 25]], "thickness": 3}, 1125, 0),
        ("cuboid", {"size": [10, 12, 14]}, 1680, 0),
        ("cuboid", {"size": [20, 20, 20], "corner_radius": 4}, 12**3 + 24 * 144 + pi * (576 + 256 / 3), 0.01),
        ("octahedron", {"edge": 30}, sqrt(2) / 3 * 30**3, 0),
        ("cone", {"radius": 15, "height": 30}, 2250 * pi, 0.01),
        ("cone", {"radius": 15, "top_radius": 9, "height": 12}, 4 * pi * (225 + 135 + 81), 0.01),
        ("revolution", {"radius": "10*nm + 3*nm*cos(2*pi*z/(40*nm))", "height": 80}, 80 * pi * 104.5, 0.01),
        ("revolution", {"points": [[10, 0], [20, 0], [10, 9]]}, 45 * 2 * pi * 40 / 3, 0.01),
        ("revolution", {"points": [[10, 0], [10, 5], [0, 11]]}, 700 * pi, 0.01),
        ("torus", {"radius": 20, "tube_radius": 6}, 2 * pi**2 * 720, 0.02),
        ("helix", {"radius": 12, "tube_radius": 4, "pitch": 15, "turns": 1.5}, 24 * pi * hypot(24 * pi, 15), 0.025),
        ("ellipsoid", {"radii": [8, 20, 11], "name": "egg"}, 4 / 3 * pi * 1760, 0.02),
        ("ring", {"radius": 20, "inner_radius": 12, "thickness": 3, "name": "ring"}, 768 * pi, 0.007),
    ],
)
def test_a_volume_agrees_with_its_closed_form(kind, keys, volume, facets):
    mesh = femllg.shape(kind, "nm", 4, **keys)
    assert 1 - facets - 1e-9 < mesh.volumes.sum() * 1e27 / volume < 1 + 1e-9
    assert mesh.warnings == [] and bodies(mesh) == 1


@slow
@pytest.mark.parametrize(("handedness", "sign"), [("right", 1), ("left", -1)])
def test_a_helix_has_its_handedness(handedness, sign):
    mesh = femllg.shape("helix", "nm", 4, radius=12, tube_radius=3, pitch=40, turns=0.25, handedness=handedness)
    assert mesh.points[mesh.points[:, 2].argmax(), 1] * sign > 8


@slow
def test_solids_are_cut_intersected_and_joined_to_flat_parts():
    cuboid = {"shape": "cuboid", "size": [50, 50, 50]}
    bowl = meshed(sphere(20), sphere(14, cut=True), cuboid | {"at": [0, 0, -25], "intersect": True})
    assert volumes(bowl)["sphere"] == pytest.approx(2 / 3 * pi * (8000 - 2744), 0.02)
    assert bowl.points[:, 2].max() == pytest.approx(0)
    beads = {"count": 2, "step": [30, 0, 0]}
    mesh = meshed(
        rectangle(60, 30, 10, corner_radius=5), sphere(8, at=[-15, 0, 10], repeat=beads), sphere(4, at=[0, 0, 40])
    )
    plate = 10 * (1800 - 25 * (4 - pi)) - 4 / 3 * pi * 512
    assert volumes(mesh) == pytest.approx({"rectangle": plate, "sphere": 4 / 3 * pi * (1024 + 64)}, 0.025)
    assert bodies(mesh) == 2 and is_symmetric(mesh, (1, 0, 0)) and mesh.warnings == []


@slow
def test_the_parts_of_one_region_leave_no_slivers_where_they_touch():
    rod = {"shape": "cylinder", "radius": 8, "height": 40, "name": "rod"}
    mesh = meshed(rod, sphere(8, name="rod", repeat={"count": 2, "step": [0, 0, 40]}))
    assert volumes(mesh)["rod"] == pytest.approx(pi * (2560 + 2048 / 3), 0.01)
    assert geometry.edge_lengths(mesh.points, mesh.cells).min() > 0.5


def test_refinement_is_graded_and_keeps_the_symmetry():
    mesh = femllg.shape("disc", "nm", 8, radius=80, thickness=2, refine={"point": [0, 0], "radius": 5, "cell_size": 1})
    faces = mesh.surface("top")
    edges = np.linalg.norm(mesh.points[faces] - mesh.points[np.roll(faces, 1, axis=1)], axis=2).mean(axis=1)
    distance = np.linalg.norm(mesh.points[faces].mean(axis=1)[:, :2], axis=1)
    ratio = edges / np.clip(1 + (distance - 5) / 4, 1, 8)
    assert 0.6 < ratio.min() < ratio.max() < 1.3
    assert is_symmetric(mesh, (1, 1, 0)) and is_symmetric(mesh, (1, 0, 0))


@slow
@pytest.mark.parametrize("part", [rectangle(60, 40, 2), {"shape": "ellipsoid", "radii": [30, 20, 20]}])
@pytest.mark.parametrize(
    "refine",
    [
        {"box": [[12, -4, -4], [20, 4, 4]], "cell_size": 1.5},
        {"where": "hypot(x - 16*nm, y) < 5*nm and abs(z) < 4*nm", "cell_size": 1.5},
        {"cell_size": lambda x, y, z: 1.2e-9 + 0.1 * ((x - 16e-9) ** 2 + y**2 + z**2) * 1e9},
    ],
)
def test_refinement_by_a_box_or_a_formula_acts_there_alone(part, refine):
    mesh = meshed(part, cell_size=5, refine=[refine])
    edges = geometry.edge_lengths(mesh.points * (1, 1, 0), mesh.cells).max(axis=0)
    near, far = (np.linalg.norm(mesh.centroids * 1e9 - (x, 0, 0), axis=1) < 3 for x in (16, -16))
    assert edges[near].mean() < 2.6 and edges[far].mean() > 4


def test_a_rough_edge_has_its_amplitude_and_correlation_length():
    radius = 20_000  # so long an edge that its correlation is known to 0.01
    edge = rings.roughened(rings.ellipse(radius, radius, 20), 1.5, 8, 20, np.random.default_rng(0)) @ (1, 1j)
    length = 2 * pi * radius
    height = np.interp(np.arange(0, length), np.angle(edge) * radius, abs(edge) - radius, period=length)
    assert height.std() == pytest.approx(1.5, 0.01) and abs(height.mean()) < 0.01
    for distance in (4, 8, 16):
        correlation = (height * np.roll(height, distance)).mean() / height.var()
        assert correlation == pytest.approx(np.exp(-((distance / 8) ** 2)), abs=0.03)


@slow
def test_a_mesh_follows_a_rough_edge_and_its_seed():
    roughness = {"amplitude": 1, "correlation_length": 8}
    mesh = meshed(disc(300, roughness=roughness), disc(280, cut=True), cell_size=10)
    rim = np.unique(mesh.points[np.unique(mesh.surface("side"))] @ (1, 1j, 0))
    rim = rim[abs(rim) > 290]
    height = np.interp(np.linspace(-pi, pi, 9999), np.angle(rim), abs(rim) - 300, period=2 * pi)
    assert 0.94 < height.std() < 1 and abs(height.mean()) < 0.05
    mesh, again, other = (meshed(disc(20, roughness=roughness | {"seed": seed})) for seed in (1, 1, 2))
    assert np.array_equal(mesh.points, again.points) and not np.array_equal(mesh.points, other.points)


@slow
@settings(max_examples=10, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 2), st.integers(1, 4), st.booleans()),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([0, 17, 45]),
)
def test_cubes_fill_what_they_would_on_a_grid(cubes, degrees):
    """They touch and coincide in every way, and turning them all makes each contact one that rounding could miss."""
    grid = np.zeros((10, 10, 7), int)
    parts = []
    for number, (x, y, z, edge, cut) in enumerate([*cubes[:1], *cubes], 1):
        cut = cut and number > 1
        grid[x : x + edge, y : y + edge, z : z + edge] = 0 if cut else number
        middle = (x + edge / 2 + 1j * (y + edge / 2)) * np.exp(1j * np.radians(degrees))
        at = [middle.real, middle.imag, z]
        parts.append(rectangle(edge, edge, edge, name=f"p{number}", at=at, rotate={"degrees": degrees}, cut=cut))
    counts = {f"p{number}": count for number, count in enumerate(np.bincount(grid.ravel())) if number and count}
    parts = [part for part in parts if part["cut"] or part["name"] in counts]
    while parts and parts[0]["cut"]:
        parts.pop(0)
    if parts:
        mesh = meshed(*parts, cell_size=1)
        assert volumes(mesh) == pytest.approx(counts) and in_columns(mesh)
        assert not any("touch without" in warning or "flat cells" in warning for warning in mesh.warnings)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([disc(5, name="core"), disc(9)], "part.0: the part 'core' is empty"),
        ([disc(5), disc(9, at=[50, 0], intersect=True)], "part.0: the part 'disc' is empty"),
        ([disc(5, cut=True)], "part.0.cut: acts on the parts before it"),
        (
            [disc(9), {"name": "bow", "shape": "polygon", "points": [[0, 0], [8, 8], [8, 0], [0, 8]], "thickness": 1}],
            r"part.1.points: the outline crosses or touches itself at \(4, 4\).*'bow'",
        ),
        ([{"shape": "polygon", "points": [[0, 0], [1, 1], [2, 2]], "thickness": 1}], "has no area"),
        ([disc(5, repeat={"count": [10**6, 10**6], "step": [20, 20]})], "part.0.repeat.count: .* too many.*'disc'"),
        ([disc(5000, repeat={"count": [99, 99], "step": [2e4, 2e4]})], "part.0.repeat: .* tetrahedra are too many"),
        ([disc(5, repeat={"count": [2, 2], "step": [20, 0]})], "would lie on each other"),
        ([disc(5, repaet={})], "part.0.repaet: unknown key. Did you mean 'repeat'"),
        ([disc(5, at=["20", "1 m"])], "part.0.at: puts it"),
        ([rectangle(20, 10, corner_radius=6)], "The largest that fits is 5"),
        ([rectangle(90, 2, roughness={"amplitude": 3, "correlation_length": 5})], "roughness: the outline crosses"),
        ([{"shape": "helix", "radius": 9, "tube_radius": 3, "pitch": 5, "turns": 2}], "the turns touch"),
        ([{"shape": "revolution", "radius": "9*nm - z", "height": 20}], "radius: must be positive"),
        ([{"shape": "polycrystal"}], "cannot be a part"),
        ([], "part: expected a table for each part"),
    ],
)
def test_a_faulty_part_is_named_before_any_meshing(parts, message, monkeypatch):
    monkeypatch.setattr(mesher, "_wait_for", None)
    with pytest.raises(InputError, match=message):
        meshed(*parts)


@slow
def test_an_empty_solid_is_refused_and_what_does_nothing_draws_a_warning():
    with pytest.raises(InputError, match=r"part.0: the part 'core' is empty"):
        meshed(sphere(5, name="core"), sphere(9))
    holes = disc(5, at=[10, 10], repeat={"count": [2, 2], "step": [20, 20]}, cut=True)
    far, idle = meshed(rectangle(40, 40), holes, refine={"point": [900, 0], "cell_size": 1}).warnings
    assert "refines nothing" in far and "3 of its 4 copies" in idle


CASE = """
[variables]
angle = "90 deg"
[mesh]
unit = "nm"
cell_size = 5
film = true
[[mesh.part]]
name = "bar"
shape = "stack"
outline = "polygon"
points = [[0, 0], [30, 0], [30, 10], [0, 10]]
layers = { low = 2, gap = 1, high = 2 }
rotate = { axis = "z", degrees = "angle" }
[[mesh.refine]]
cell_size = "4*nm + y/20"
[material]
name = "permalloy"
Ku = 1e4
Ku_axis = "part"
[region.gap]
magnetic = false
[demag]
enabled = false
[initial]
m = "part"
[[stage]]
kind = "evolve"
alpha = 0.1
duration = "1 ps"
B = [0.1, 0, 0]
"""


@slow
def test_a_case_of_parts_runs_resumes_and_is_refined(tmp_path, monkeypatch):
    (path := tmp_path / "case.toml").write_text(CASE)
    sim = case.run(case.load(path), tmp_path / "out")
    assert sim.table["my"][0] == pytest.approx(1) and sim.mesh.film
    assert volumes(sim.mesh) == pytest.approx({"low": 600, "high": 600})
    assert len(case.simulation(case.load(path, ["mesh.fineness=2"])).m) > 2 * len(sim.m)
    with pytest.raises(InputError, match=r"line 13: mesh.part.0.layers"):
        case.simulation(case.load(path.write_text(CASE.replace("gap = 1", "gap = -1")) and path))
    path.write_text(CASE)
    monkeypatch.setattr("femllg.mesh.shapes.parts.layered.mirrored_layers", lambda slabs: slabs >= 0)
    resumed = case.run(case.load(path, ["stage.0.duration=2ps"]), tmp_path / "out", resume=True)
    assert np.array_equal(resumed.mesh.cells, sim.mesh.cells) and resumed.t == pytest.approx(2e-12, abs=0)
