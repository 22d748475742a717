"""Shapes and parts as the cell of a lattice."""

import math

import numpy as np
import pytest

import femllg
from femllg.errors import InputError
from tests.periodic.ends import end_faces, is_seamless, joined_area, pieces, volumes
from tests.periodic.lattices import NM, PERMALLOY, energies, simulation
from tests.samples import gmsh_or_skip

gmsh = gmsh_or_skip()
ROUGH = {"amplitude": 1, "correlation_length": 6}
FACETS = 0.008  # a polygon of 32 edges lacks 0.64% of its circle's area


def rectangle(x, y, thickness=4, **keys):
    return {"shape": "rectangle", "size": (x, y), "thickness": thickness, **keys}


def disc(radius, at=(0, 0), thickness=4, **keys):
    return {"shape": "disc", "radius": radius, "thickness": thickness, "at": at, **keys}


def cuboid(*size, **keys):
    return {"shape": "cuboid", "size": size, **keys}


def sphere(radius, at, **keys):
    return {"shape": "sphere", "radius": radius, "at": at, **keys}


def cell(*parts, periodic="xy", cell_size=5, **keys):
    return femllg.shape(unit="nm", cell_size=cell_size, part=list(parts), periodic=periodic, **keys)


def chord(radius, distance):
    return 2 * math.sqrt(max(radius**2 - distance**2, 0))


@pytest.mark.parametrize("at", [(0, 0), (30, 0), (30, 30), (23, -27), (15, 3), (-157, 93)])
def test_an_antidot_cell_is_the_same_lattice_wherever_it_is_cut(at):
    mesh = cell(rectangle(60, 60), disc(15, at, cut=True), film=True)
    assert mesh.period == (60, 60, 0) and is_seamless(mesh) and not mesh.warnings
    assert 60 * 60 * 4 - volumes(mesh)["rectangle"] == pytest.approx(math.pi * 15**2 * 4, rel=FACETS)
    for axis in (0, 1):
        assert joined_area(mesh, axis) == pytest.approx(4 * (60 - chord(15, at[axis] % 60 - 30)), rel=1e-4)


def test_a_spiral_has_its_exchange_energy_on_a_cell_with_a_wrapped_hole():
    mesh = cell(rectangle(60, 60), disc(15, (23, -27), cut=True), cell_size=3, film=True)
    k = 2 * math.pi / (60 * NM)
    spiral = simulation(mesh, m=lambda x, y, z: (np.cos(k * x), np.sin(k * x), 0 * x))
    assert energies(spiral)["exchange"] == pytest.approx(PERMALLOY.A * k**2 * mesh.volumes.sum(), rel=0.01, abs=0)


@pytest.mark.slow
def test_the_stray_field_of_antidots_does_not_depend_on_the_cut():
    cells = [cell(rectangle(60, 60), disc(15, at, cut=True)) for at in ((0, 0), (30, 30), (23, -27))]
    middle, *others = (energies(simulation(mesh, demag=True))["demag"] for mesh in cells)
    assert others == pytest.approx([middle] * 2, rel=1e-3, abs=0)


def test_a_hexagonal_lattice_of_holes_fits_a_rectangular_cell():
    height = 60 * math.sqrt(3)
    holes = disc(15, cut=True, repeat={"count": 2, "step": (30, height / 2)})
    mesh = cell(rectangle(60, height), holes)
    assert mesh.period == pytest.approx((60, height, 0), rel=1e-10) and is_seamless(mesh) and not mesh.warnings
    assert 60 * height * 4 - volumes(mesh)["rectangle"] == pytest.approx(2 * math.pi * 15**2 * 4, rel=FACETS)


def test_a_period_that_is_typed_to_six_digits_leaves_no_gap():
    mesh = cell(rectangle(60, 200 * math.sqrt(3)), disc(15, (21, 170), cut=True), period=(60, 346.411), cell_size=10)
    assert mesh.period == (60, 346.411, 0) and is_seamless(mesh) and not mesh.warnings
    assert joined_area(mesh, 1) == pytest.approx(4 * (60 - chord(15, 3.205)), rel=1e-3)


@pytest.mark.parametrize(
    "inclusions",
    [[disc(15, (22, 26), cell_size=3)], [disc(15, (x, y)) for x in (-30, 30) for y in (-30, 30)]],
    ids=["once", "at all four corners"],
)
def test_an_inclusion_wraps_and_is_one_region(inclusions):
    mesh = cell(rectangle(60, 60), *inclusions, period=60)
    assert is_seamless(mesh) and not mesh.warnings
    assert np.abs(mesh.points[:, :2]).max(axis=0).tolist() == [30, 30]
    assert sum(volumes(mesh).values()) == pytest.approx(60 * 60 * 4)
    assert volumes(mesh)["disc"] == pytest.approx(math.pi * 15**2 * 4, rel=FACETS)
    assert pieces(mesh, mesh.region_tag("disc")) == (4, 1)


def test_a_part_that_lengthens_the_cell_draws_a_warning():
    mesh = cell(rectangle(60, 60), rectangle(20, 20, at=(30, 0), name="patch"))
    assert mesh.period == (70, 60, 0)
    assert ["'patch' sticks out of the first part along x" in warning for warning in mesh.warnings] == [True]


def test_ends_of_unlike_regions_and_cell_sizes_match():
    mesh = cell(rectangle(60, 60), rectangle(20, 17, at=(20, 8), name="patch", cell_size=2))
    low, high = end_faces(mesh, 0)
    assert low.keys() == high.keys() and low != high and joined_area(mesh, 0) == pytest.approx(240)


@pytest.mark.parametrize("place", [{"point": (-29, 10), "radius": 4}, {"where": "x < -25*nm"}])
def test_refinement_goes_on_across_the_boundary(place):
    mesh = cell(rectangle(60, 60), refine=[place | {"cell_size": 1.5}], cell_size=6)
    near = np.linalg.norm(mesh.centroids[:, :2] / NM - (29, 10), axis=1) < 2
    assert is_seamless(mesh) and np.ptp(mesh.points[mesh.cells[near], :2], axis=1).max() < 3


def test_a_slot_along_an_end_leaves_a_gap_and_keeps_the_period():
    mesh = cell(rectangle(60, 60), rectangle(20, 80, at=(30, 0), cut=True))
    assert mesh.period == (60, 60, 0) and not mesh.warnings
    assert volumes(mesh)["rectangle"] == pytest.approx(40 * 60 * 4)


@pytest.mark.parametrize("period", [None, 40])
def test_a_mask_as_large_as_the_cell_trims_parts_without_wrapping_them(period):
    band = rectangle(200, 10, at=(0, 5), name="band", rotate={"axis": "z", "degrees": 10})
    mesh = cell(rectangle(100, 100), band, rectangle(40, 40, intersect=True), period=period)
    assert mesh.period == (40, 40, 0) and joined_area(mesh, 0) == pytest.approx(160)
    assert volumes(mesh)["band"] == pytest.approx(40 * 10 * 4 / math.cos(math.radians(10)))


@pytest.mark.parametrize("keys", [{"size": (2, 50)}, {"size": (650, 50), "period": 5}])
def test_a_waveguide_may_be_one_cell_long(keys):
    mesh = femllg.shape("rectangle", "nm", 5, thickness=4, periodic="x", film=True, **keys)
    assert is_seamless(mesh) and joined_area(mesh, 0) == pytest.approx(200)
    assert len(mesh.points) == 2 * 11 * 2


def test_a_notch_wraps_round_a_waveguide():
    notch = {"shape": "polygon", "points": [(20, 15), (27, 5), (36, 15)], "thickness": 4, "cut": True}
    mesh = cell(rectangle(60, 30), notch, periodic="x")
    assert is_seamless(mesh) and volumes(mesh)["rectangle"] == pytest.approx(4 * (60 * 30 - 16 * 10 / 2))


def test_rounded_corners_meet_their_copies():
    mesh = cell(rectangle(60, 30, corner_radius=8), periodic="x")
    assert is_seamless(mesh) and joined_area(mesh, 0) == pytest.approx(4 * (30 - 16))


@pytest.mark.parametrize("along", ["x", "y"])
def test_a_rough_waveguide_has_flat_ends_and_edges_that_repeat(along):
    axis = "xy".index(along)
    mesh = cell(rectangle(120, 30, roughness=ROUGH, rotate={"axis": "z", "degrees": 90 * axis}), periodic=along)
    assert mesh.period[axis] == 120 and is_seamless(mesh) and not mesh.warnings
    assert volumes(mesh)["rectangle"] == pytest.approx(120 * 30 * 4, rel=1e-3)
    corners = mesh.points[mesh.surface("side")]
    edge = np.unique(corners[np.ptp(corners[..., axis], axis=1) > 0].reshape(-1, 3)[:, [axis, 1 - axis]], axis=0)
    edge = edge[edge[:, 1] > 0]
    assert np.interp(np.arange(-60, 60, 0.1), *edge.T).std() == pytest.approx(ROUGH["amplitude"], rel=0.05)


@pytest.mark.slow
def test_a_rough_hole_is_the_same_hole_when_it_wraps():
    whole, wrapped = (cell(rectangle(60, 60), disc(15, at, cut=True, roughness=ROUGH)) for at in ((0, 0), (25, 28)))
    assert is_seamless(wrapped) and volumes(wrapped) == pytest.approx(volumes(whole), rel=5e-4)


def test_a_dot_with_a_gap_has_the_mesh_of_the_dot_alone():
    alone = femllg.shape("disc", "nm", 5, radius=20, thickness=4)
    dots = femllg.shape("disc", "nm", 5, radius=20, thickness=4, periodic="xy", period=50)
    assert dots.period == (50, 50, 0) and not dots.warnings
    assert np.array_equal(dots.points, alone.points) and np.array_equal(dots.cells, alone.cells)


@pytest.mark.parametrize("radius", [12.5, 20])
def test_a_hexagonal_lattice_of_dots_keeps_each_dot_whole(radius):
    height = 50 * math.sqrt(3)
    mesh = cell(disc(radius, repeat={"count": 2, "step": (25, height / 2)}), period=(50, height))
    assert mesh.describe()["bodies"] == 2 and not mesh.warnings
    assert volumes(mesh)["disc"] == pytest.approx(2 * math.pi * radius**2 * 4, rel=FACETS)
    # The two pieces of a dot are one copy of their part, so they are reversed together.
    material = femllg.Material(Ms=8e5, A=1.3e-11)
    for seed in range(4):
        dots = simulation(mesh, material, m={"state": "part", "flipped": 0.5, "seed": seed})
        assert energies(dots)["exchange"] == pytest.approx(0, abs=1e-30)


def test_a_cut_that_reaches_the_next_dot_draws_a_warning():
    mesh = cell(disc(20), rectangle(40, 45, at=(20, 0), cut=True), period=(50, 80))
    assert ["reaches across the gap along x" in warning for warning in mesh.warnings] == [True]


def test_a_stack_repeats_along_z_and_a_cut_wraps_to_its_bottom():
    stack = {"shape": "stack", "outline": "rectangle", "size": (40, 40), "layers": {"lower": 3, "upper": 2}}
    mesh = cell(stack, rectangle(10, 10, 3, at=(20, 5, 3), cut=True), periodic="xyz")
    assert mesh.period == (40, 40, 5)
    assert volumes(mesh) == pytest.approx({"lower": 1600 * 3 - 100, "upper": 1500 * 2})
    assert [joined_area(mesh, axis) for axis in range(3)] == pytest.approx([170, 200, 1500])


@pytest.mark.parametrize(
    ("keys", "axes"),
    [
        ({"kind": "rectangle", "size": (65, 47), "thickness": 12}, "xyz"),
        ({"kind": "cylinder", "radius": 10, "height": 3}, "z"),
        ({"kind": "cylinder", "radius": 10, "height": 20, "rotate": {"axis": "y", "degrees": 90}}, "x"),
        ({"kind": "disc", "radius": 20, "thickness": 4, "period": 36}, "xy"),
    ],
)
def test_single_shapes_meet_their_copies(keys, axes):
    mesh = femllg.shape(unit="nm", cell_size=5, periodic=axes, **keys)
    assert is_seamless(mesh) and not mesh.warnings
    assert all(joined_area(mesh, "xyz".index(axis)) > 60 for axis in axes)


@pytest.mark.parametrize(
    ("at", "cut"),
    [
        ((12, 0, 0), True),
        ((2, 3, 1), False),
        pytest.param((12, 12, 12), True, marks=pytest.mark.slow),
        pytest.param((12, 12, 3), False, marks=pytest.mark.slow),
        pytest.param((9, -10, 8), True, marks=pytest.mark.slow),
        pytest.param((9, -10, 8), False, marks=pytest.mark.slow),
    ],
)
def test_a_sphere_crosses_faces_edges_and_corners(at, cut):
    mesh = cell(cuboid(24, 24, 24), sphere(7, at, cut=cut), periodic="xyz", period=24, cell_size=6)
    assert is_seamless(mesh) and not mesh.warnings
    assert 24**3 - volumes(mesh)["cuboid"] == pytest.approx(4 / 3 * math.pi * 7**3, rel=0.015)
    for axis in range(3):
        hole = cut * math.pi * chord(7, abs(at[axis]) - 12) ** 2 / 4
        assert joined_area(mesh, axis) == pytest.approx(24**2 - hole, abs=FACETS * hole + 1e-9)


@pytest.mark.slow
def test_solids_whose_ends_differ_are_given_the_same_faces():
    blocks = cuboid(10, 11, 12, at=(10, 3, 9), name="one"), cuboid(10, 7, 8, at=(-10, 9, -11), name="other")
    mesh = cell(cuboid(30, 30, 30), sphere(5, (1, 2, 3)), *blocks, periodic="xyz", cell_size=8)
    assert [joined_area(mesh, axis) for axis in range(3)] == pytest.approx([900] * 3)
    assert volumes(mesh)["one"] == pytest.approx(10 * 11 * 12)


def test_a_modulated_wire_repeats_along_its_axis():
    radius = "10*nm + 3*nm*sin(2*pi*z/(40*nm) + 1)"
    mesh = femllg.shape("revolution", "nm", 5, radius=radius, height=40, periodic="z")
    assert mesh.period == (0, 0, 40) and is_seamless(mesh)
    assert volumes(mesh)["revolution"] == pytest.approx(math.pi * (10**2 + 3**2 / 2) * 40, rel=0.015)


@pytest.mark.slow
def test_a_helix_repeats_with_its_pitch():
    mesh = femllg.shape("helix", "nm", 5, radius=10, tube_radius=4, pitch=20, turns=2, periodic="z", period=20)
    assert is_seamless(mesh) and not mesh.warnings
    assert volumes(mesh)["helix"] == pytest.approx(math.pi * 4**2 * math.hypot(2 * math.pi * 10, 20), rel=0.025)


def test_the_solid_of_a_step_file_gets_matching_ends(tmp_path):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ
    occ.cut([(3, occ.addBox(0, 0, 0, 20, 15, 10))], [(3, occ.addBox(0, 3, 4, 6, 5, 6))])
    occ.synchronize()
    gmsh.write(str(tmp_path / "pitted.step"))
    gmsh.finalize()
    mesh = femllg.shape("step", "nm", 3, file=tmp_path / "pitted.step", periodic="xyz")
    assert mesh.period == (20, 15, 10)
    assert [joined_area(mesh, axis) for axis in range(3)] == pytest.approx([150 - 30, 200, 300 - 30])


@pytest.mark.parametrize(
    ("part", "keys", "words"),
    [
        (rectangle(60, 60), {"period": 6e-8}, "period: 6e-08 is tiny.*in nm"),
        (disc(30), {"period": 0.1}, "period: is so much shorter than the parts"),
        (rectangle(60, 60, roughness=ROUGH), {}, "part.0.roughness: would tear apart the ends"),
        (rectangle(60, 30, roughness=ROUGH, corner_radius=5), {"periodic": "x"}, "Only a rectangle"),
        (rectangle(10, 30, roughness=ROUGH), {"periodic": "x"}, "less than half the period"),
    ],
)
def test_what_cannot_repeat_is_refused(part, keys, words):
    with pytest.raises(InputError, match=words):
        cell(part, **keys)
