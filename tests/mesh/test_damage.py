"""A damaged file gives a sound mesh or an InputError, and the limits hold before memory is taken."""

import gzip
import tracemalloc
from contextlib import suppress

import h5py
import numpy as np
import pytest
from hypothesis import given, settings

from femllg.errors import InputError
from femllg.mesh import box, limits, read_mesh
from femllg.mesh.formats import isolated
from tests.mesh import samples
from tests.mesh.damage import DAMAGE, damaged
from tests.mesh.samples import ISOLATED, SAMPLES

QUICK = [(name, 2 if name in ISOLATED else 20) for name in SAMPLES]
THOROUGH = [pytest.param(name, 100 if name in ISOLATED else 1000, marks=pytest.mark.slow) for name in SAMPLES]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "examples"), QUICK + THOROUGH)
def test_a_damaged_file_gives_a_mesh_or_an_input_error(tmp_path, capfd, name, examples):
    path = samples.write(tmp_path, name)
    whole = gzip.decompress(path.read_bytes()) if name.endswith(".gz") else path.read_bytes()

    @settings(max_examples=examples)
    @given(DAMAGE)
    def check(damage):
        path.write_bytes(damaged(whole, *damage))
        try:
            mesh = read_mesh(path, "nm")
        except InputError as error:
            assert str(error).startswith(str(path))
        else:
            assert (mesh.volumes > 0).all() and np.isfinite(mesh.describe()["volume"])

    check()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - ISOLATED))
def test_a_cut_file_never_loses_cells_in_silence(tmp_path, name):
    path = samples.write(tmp_path, name)
    whole = path.read_bytes()
    for end in np.linspace(1, len(whole) - 1, 25).astype(int):
        path.write_bytes(whole[:end])
        try:
            mesh = read_mesh(path, "nm")
        except InputError:
            continue
        assert len(mesh.cells) == 12 or mesh.warnings


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - {*ISOLATED, "dolfin.xml.gz"}))
def test_a_file_cut_in_its_last_lines_is_whole_or_says_so(tmp_path, name):
    def facts():
        mesh = read_mesh(path, "nm", merge=True)
        fields = {key: values.tolist() for key, values in mesh.point_data.items()}
        return mesh.warnings, (mesh.describe() | {"warnings": None}, fields)

    path = samples.write(tmp_path, name)
    whole, expected = path.read_bytes(), facts()[1]
    for end in range(len(whole) - 14, len(whole)):
        path.write_bytes(whole[:end])
        with suppress(InputError):
            warnings, found = facts()
            assert warnings or found == expected or whole[end - 1 : end] in b"\r\n"


HUGE = "4000000000"


@pytest.mark.parametrize(
    "text",
    [
        samples.gmsh_2().replace("$Nodes\n12", f"$Nodes\n{HUGE}"),
        samples.gmsh_4().replace("3 1 4 6", f"3 1 4 {HUGE}"),
        samples.netgen_neutral().replace("12", HUGE, 1),
        samples.vtk().replace("POINTS 12", f"POINTS {HUGE}"),
        samples.medit().replace("Vertices 12", f"Vertices {HUGE}"),
        samples.abaqus().replace("100, 105", f"100, {HUGE}"),
        "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 9000 9000 9000\n",
    ],
    ids=range(7),
)
def test_a_count_that_the_file_cannot_hold_is_refused_before_allocating(tmp_path, text):
    (tmp_path / "huge").write_text(text)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"announced|too many"):
        read_mesh(tmp_path / "huge", "nm")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_an_hdf5_array_that_is_announced_but_not_stored_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("mesh/simplices", (10**10, 4), "i8", chunks=True)
    with pytest.raises(InputError, match="far more than a file of this size"):
        read_mesh(tmp_path / "a.h5", "nm")


def test_limits_follow_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 10**7)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1 " * 10**6))
    (tmp_path / "large").write_bytes(b"1 " * 10**6)
    for name, message in (("bomb.gz", "unpacks to more than"), ("large", "over this machine's limit")):
        with pytest.raises(InputError, match=message):
            read_mesh(tmp_path / name, "nm")
    with pytest.raises(InputError, match="too many"):
        box((1, 1, 1), (20, 20, 20), "nm")


def test_a_library_that_never_finishes_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(isolated, "SECONDS", 1)
    (tmp_path / "a.tec").write_text(  # meshio waits for the missing values for ever
        'VARIABLES = "X", "Y", "Z"\nZONE NODES = 4, ELEMENTS = 1, DATAPACKING = BLOCK, ZONETYPE = FETETRAHEDRON\n0 1\n'
    )
    with pytest.raises(InputError, match=r"meshio.*did not finish"):
        read_mesh(tmp_path / "a.tec", "nm")
