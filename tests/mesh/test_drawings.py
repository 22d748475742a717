"""Outlines from pictures, DXF drawings and GDS layouts. Their areas are checked before Gmsh, which is slow to start."""

from math import pi

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import femllg
from femllg.errors import InputError
from femllg.mesh.shapes.dimensions import Dimensions
from femllg.mesh.shapes.parts import drawings
from tests.samples import gmsh_or_skip

ezdxf = pytest.importorskip("ezdxf")
gdstk = pytest.importorskip("gdstk")


def outline(kind, file, **keys):
    return shapely.MultiPolygon(drawings.read(kind, Dimensions(kind, {"file": file, **keys}, "nm", 1e-9, 4.0)))


def mask():
    """A ring about (−30, 10) in a picture of 200 × 100 pixels, and a square in its lower right corner."""
    y, x = np.mgrid[49.5:-50:-1, -99.5:100]
    return (abs(np.hypot(x + 30, y - 10) - 22.5) < 7.5) | ((x > 60) & (y < -10))


@pytest.mark.parametrize("form", ["black", "white", "transparent", "micrograph"])
def test_a_picture_gives_its_dark_areas(tmp_path, form):
    dark = mask()
    pixels = {
        "black": ~dark,
        "white": dark,
        "transparent": np.dstack([0 * dark] * 3 + [255 * dark]).astype(np.uint8),
        "micrograph": (30000 - 10000 * dark + np.random.default_rng(0).normal(0, 2000, dark.shape)).astype(np.uint16),
    }
    Image.fromarray(pixels[form]).save(tmp_path / "a.png")
    ring, square = sorted(
        outline("picture", tmp_path / "a.png", width=400, invert=form == "white").geoms, key=lambda p: p.bounds
    )
    assert ring.area == pytest.approx(4 * 675 * pi, 0.02) and square.area == pytest.approx(6400, 0.01)
    assert ring.centroid.coords[0] == pytest.approx((-60, 20), abs=0.3) and square.bounds[1:3] == (-100, 200)


def drawing(path, gap=0):
    """A plate of lines and an arc with a hole, and on another layer an array of blocks."""
    document = ezdxf.new()
    space = document.modelspace()
    film = {"layer": "Film"}
    space.add_lwpolyline([(60, 20), (0, 20), (0, -20)], dxfattribs=film)
    for _ in range(2):
        space.add_line((60, -20), (gap, -20), dxfattribs=film)
    space.add_arc((60, 0), 20, -90, 90, dxfattribs=film)
    space.add_circle((30, 0), 10, dxfattribs=film)
    space.add_text("sample", dxfattribs=film)
    document.blocks.new("dot").add_lwpolyline([(0, 0, 1), (10, 0, 1)], format="xyb", close=True)
    space.add_blockref("dot", (0, 0), dxfattribs={"layer": "dots"}).grid((2, 3), (20, 20))
    document.saveas(path)
    return path


def test_a_drawing_gives_the_closed_outlines_of_a_layer(tmp_path):
    file = drawing(tmp_path / "a.dxf")
    file.write_bytes(file.read_bytes().replace(b"\n", b" \r\n"))
    assert outline("dxf", file, layer="film").area == pytest.approx(2400 + 100 * pi, 1e-3)
    dots = outline("dxf", file, layer="dots", file_unit="10 nm")
    assert len(dots.geoms) == 6 and dots.area == pytest.approx(6 * 2500 * pi, 1e-3)
    with pytest.raises(InputError, match=r"layer: missing.*Film, dots"):
        outline("dxf", file)
    with pytest.raises(InputError, match=r"part.0.file: an outline is not closed.*\(1, -20\).*'plate'"):
        part = {"name": "plate", "shape": "dxf", "file": drawing(file, 1), "layer": "Film", "thickness": 2}
        femllg.shape(unit="nm", cell_size=4, part=[part])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drawings")
    drawing(folder / "a.dxf")
    Image.fromarray(~mask()).save(folder / "a.png")
    return folder


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.sampled_from(["a.dxf", "a.png"]), st.floats(0, 1), st.binary(max_size=3), st.sampled_from([1, 30, 10**6]))
def test_a_damaged_file_is_read_or_refused(folder, name, share, inserted, lost):
    data = (folder / name).read_bytes()
    start = int(share * len(data))
    (folder / "damaged").write_bytes(data[:start] + inserted + data[start + lost :])
    kind, keys = ("dxf", {"layer": "Film"}) if name == "a.dxf" else ("picture", {"pixel": 1})
    try:
        assert outline(kind, folder / "damaged", **keys).is_valid
    except InputError as error:
        assert "damaged" in str(error) or str(error).startswith(("file:", "layer:"))


@pytest.mark.slow
def test_a_layout_is_meshed_by_layer_in_its_own_unit(tmp_path):
    gmsh_or_skip()
    library = gdstk.Library(unit=1e-6, precision=1e-9)
    frame = gdstk.boolean(
        gdstk.rectangle((0, 0), (0.04, 0.03)), gdstk.rectangle((0.01, 0.01), (0.02, 0.02)), "not", layer=3
    )
    island = library.new_cell("island").add(*frame)
    top = library.new_cell("top").add(gdstk.Reference(island, columns=3, rows=2, spacing=(0.05, 0.05)))
    top.add(gdstk.ellipse((0, 0), 0.06, tolerance=1e-5, layer=7))
    library.write_gds(file := tmp_path / "a.gds")
    mesh = femllg.shape("gds", "nm", 5, file=file, layer=3, thickness=2, film=True)
    assert mesh.volumes.sum() * 1e27 == pytest.approx(6 * 2 * 1100) and mesh.describe()["bodies"] == 6
    assert np.ptp(np.sort(mesh.volumes.reshape(6, -1)), axis=0).max() < 1e-6 * mesh.volumes.min()
    round_one = femllg.shape("gds", "nm", 5, file=file, layer=[7, 0], thickness=2)
    assert round_one.volumes.sum() * 1e27 == pytest.approx(7200 * pi, 0.01) and len(round_one.points) < 2000
    with pytest.raises(InputError, match=r"layer: the layout has no layer 4. Choose from: 3/0, 7/0"):
        outline("gds", file, layer=4)
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(InputError, match="damaged"):
        outline("gds", file, layer=3)


@pytest.mark.slow
def test_a_picture_and_a_drawing_are_meshed_without_slivers(folder):
    gmsh_or_skip()
    picture = {"shape": "picture", "file": folder / "a.png", "pixel": 2, "thickness": 4}
    plate = {"shape": "dxf", "file": folder / "a.dxf", "layer": "Film", "thickness": 4, "at": [0, 300]}
    mesh = femllg.shape(unit="nm", cell_size=4, part=[picture, plate])
    areas = np.bincount(mesh.tags, mesh.volumes)[1:] * 1e27 / 4
    assert areas == pytest.approx([2700 * pi + 6400, 2400 + 100 * pi], 0.01)
    assert mesh.volumes.min() * 1e27 > 0.3 and mesh.warnings == []


@pytest.mark.parametrize(
    ("name", "advice"), [("a.dxf", 'shape = "dxf"'), ("a.png", "picture"), ("a.geo", "gmsh -3 a.geo")]
)
def test_what_is_no_mesh_is_refused_with_the_way_to_mesh_it(folder, name, advice):
    (folder / "a.geo").write_text('SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n')
    with pytest.raises(InputError, match=advice):
        femllg.read_mesh(folder / name, "nm")
