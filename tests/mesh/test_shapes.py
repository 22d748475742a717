import sys
from itertools import product

import meshio
import numpy as np
import pytest

from femllg.errors import InputError
from femllg.mesh import box, shape
from femllg.mesh.shapes.polycrystal import _orientations
from femllg.model.material import Material, cell_constants
from femllg.model.resolution import resolution_warnings
from tests.samples import gmsh_or_skip

gmsh = gmsh_or_skip()
POLYGON = 0.007  # what a polygon of 32 sides lacks of its circle
POLYHEDRON = 0.02


def volumes(mesh):
    return {region["name"]: region["volume"] for region in mesh.describe()["regions"]}


def area(mesh, faces):
    a, b, c = mesh.points[faces.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize(
    ("kind", "keys", "volume", "top"),
    [
        ("disc", {"diameter": "0.02 um", "thickness": 2}, 200 * np.pi, [10, 10, 2]),
        ("ellipse", {"radii": [6, 15], "thickness": 2}, 180 * np.pi, [6, 15, 2]),
        ("Tube", {"radius": 10, "inner_radius": 7, "height": 20}, 1020 * np.pi, [10, 10, 20]),
        ("ellipsoid", {"radii": (8, 10, 6)}, 640 * np.pi, [8, 10, 6]),
    ],
)
def test_volumes_and_extents(kind, keys, volume, top):
    mesh = shape(kind, "nm", 3, **keys)
    assert mesh.volumes.sum() / 1e-27 == pytest.approx(volume, rel=POLYHEDRON if kind == "ellipsoid" else POLYGON)
    assert mesh.points.max(axis=0) == pytest.approx(top, rel=0.01)
    assert (mesh.warnings, mesh.repairs) == ([], [])
    if kind != "ellipsoid":
        assert area(mesh, mesh.surface("top")) * top[2] == pytest.approx(mesh.volumes.sum() / 1e-27)


def test_a_stack_has_its_layers_as_regions_in_any_unit():
    layers = [{"name": "Co", "thickness": "1 nm"}, {"name": "Pt", "thickness": "7 nm"}, ("Co", "2 nm")]
    nano, metres = (
        shape("stack", unit, "3 nm", outline="rectangle", size=["10 nm", "6 nm"], layers=layers) for unit in ("nm", "m")
    )
    assert volumes(nano) == pytest.approx({"Co": 180, "Pt": 420})
    assert area(nano, nano.surface("side")) == pytest.approx(320)
    assert area(nano, nano.interface_faces()[0]) == pytest.approx(120)
    assert (nano.cells == metres.cells).all() and metres.points * 1e9 == pytest.approx(nano.points)


def test_the_default_cell_size_resolves_the_material():
    permalloy = Material(Ms=8e5, A=1.3e-11)
    mesh = shape("sphere", "nm", radius=35, material=permalloy)
    assert resolution_warnings(mesh, cell_constants(mesh, permalloy), demag=True) == []
    assert np.median(mesh.longest_edges) > 5.7e-9  # and is not needlessly far below the exchange length


def test_a_polycrystal_is_seeded_and_has_no_tiny_edges():
    keys = {"size": (30, 20, 20), "grains": 12, "seed": 4}
    mesh, textured = shape("polycrystal", "nm", 5, **keys), shape("polycrystal", "nm", 5, **keys, spread=10)
    report = mesh.describe()
    assert (mesh.points == textured.points).all() and (mesh.cells == textured.cells).all()
    assert (report["volume"], report["bodies"], len(mesh.regions)) == (pytest.approx(12000), 1, 12)
    assert area(mesh, mesh.boundary_faces()[0]) == pytest.approx(3200)
    assert report["edge_length"]["min"] > 0.5 and mesh.warnings == []
    assert min(axes[2, 2] for axes in textured.orientations.values()) > np.cos(np.radians(10))


def test_a_boundary_phase_parts_the_grains():
    mesh = shape("polycrystal", "nm", 5, size=(30, 30, 10), grains=5, boundary=2, columnar=True)
    grains = mesh.subset(mesh.tags != mesh.region_tag("boundary"))[0]
    assert sum(volumes(mesh).values()) == pytest.approx(9000) and grains.describe()["bodies"] == 5
    assert set(mesh.orientations) == set(grains.regions)
    first, others = (grains.points[grains.cells[chosen].ravel()] for chosen in (grains.tags == 1, grains.tags != 1))
    assert np.linalg.norm(np.unique(first, axis=0)[:, None] - np.unique(others, axis=0), axis=2).min() > 2 - 1e-6


@pytest.mark.parametrize(
    ("keys", "mean"), [({}, 0), ({"spread": 60, "easy_axis": "x"}, 0.75), ({"easy_axis": [2, 0, 0]}, 1)]
)
def test_easy_axes_are_uniform_in_their_cone(keys, mean):
    axes = _orientations(keys, 20000, np.random.default_rng(1))
    assert axes[:, 2].mean(axis=0) == pytest.approx([mean, 0, 0], abs=0.015)  # (1 + cos spread)/2 along the axis
    assert np.linalg.det(axes) == pytest.approx(1) and axes[:, 0].mean(axis=0) == pytest.approx(0, abs=0.015)


@pytest.mark.parametrize("prefix", [".MILLI.", "$"])
def test_step_solids_that_touch_are_one_body_whatever_unit_the_file_names(tmp_path, prefix):
    path = tmp_path / "two.step"
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addBox(0, 0, 0, 10, 10, 10)
    gmsh.model.occ.addBox(2, 2, 10, 5, 5, 4)
    gmsh.model.occ.fillet([1], [1], [0.1])  # must not refine the whole body
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()
    path.write_text(path.read_text().replace("SI_UNIT(.MILLI.,", f"SI_UNIT({prefix},"))
    mesh = shape("step", "nm", 4, file=path)
    assert sorted(volumes(mesh).values()) == pytest.approx([100, 1000], abs=0.06)  # the fillet becomes a chamfer
    assert mesh.describe()["bodies"] == 1 and len(mesh.cells) < 2000


def test_an_stl_with_a_cavity_and_a_second_body(tmp_path):
    cube = box((1, 1, 1), (1, 1, 1), "nm")
    points = np.concatenate([10 * cube.points, 4 * cube.points + 3, 5 * cube.points + 20])
    faces = np.array([face + 8 * k for k, face in product(range(3), cube.boundary_faces()[0])])
    meshio.Mesh(points, [("triangle", faces)]).write(tmp_path / "closed.stl", binary=True)
    assert sorted(volumes(shape("stl", "nm", 3, file=tmp_path / "closed.stl")).values()) == pytest.approx([125, 936])
    meshio.Mesh(points, [("triangle", faces[1:])]).write(tmp_path / "open.stl")
    with pytest.raises(InputError, match="not closed: 3 edges"):
        shape("stl", "nm", 3, file=tmp_path / "open.stl")


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("disk", {}, "^shape.*Did you mean 'disc'"),
        ("disc", {"raduis": 5}, "^raduis.*Did you mean 'radius'"),
        ("disc", {"radius": 5}, "^thickness: missing"),
        ("disc", {"radius": 5, "diameter": 10, "thickness": 1}, "^diameter: give one"),
        ("disc", {"radius": 5e-8, "thickness": 1}, "^radius.*bare number is in nm"),
        ("disc", {"radius": "1 m", "thickness": 1}, "^cell_size.*too many"),
        ("ring", {"radius": 5, "inner_radius": 5, "thickness": 1}, "^inner_radius"),
        ("ellipsoid", {"radii": [1, 2]}, "^radii: expected 3"),
        ("stack", {"outline": "disc", "radius": 5, "layers": [1, 2]}, "^layers"),
        ("polycrystal", {"size": [9, 9, 9], "grains": 8, "boundary": 8}, "^boundary"),
        ("polycrystal", {"size": [9, 9, 9], "grains": 8, "spread": -1}, "^spread"),
        ("step", {"file": __file__}, "not a STEP file"),
    ],
)
def test_refusals_name_the_key(kind, keys, message):
    with pytest.raises(InputError, match=message):
        shape(kind, "nm", 2, **keys)


def test_a_missing_extra_or_library_gets_its_command(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"libGLU.*apt install libglu1-mesa"):
        shape("sphere", "nm", 2, radius=5)
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(InputError, match="pip install gmsh"):
        shape("sphere", "nm", 2, radius=5)
