import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings

from femllg.errors import InputError
from femllg.mesh import Mesh, box, point, read_mesh
from femllg.mesh.formats.source import Source
from femllg.output.vtu import write_vtu
from femllg.states import initial_state, ovf, write_ovf
from tests.mesh import samples
from tests.mesh.damage import DAMAGE, damaged


def spiral(x, y, z):
    angle = (x + 2 * y + 3 * z) / 3e-8
    return np.cos(angle), np.sin(angle), 0 * angle


def bar(cells, size=(40, 20, 10), unit="nm"):
    return box(size, cells, unit)


def saved(path, mesh, m=spiral):
    write_vtu(path, mesh, {"m": initial_state(m, mesh)})
    return path


def test_the_same_mesh_comes_back_bit_for_bit_without_pyvista(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    for mesh in (point(), bar((3, 2, 2))):
        m = initial_state("random", mesh)
        assert (initial_state(saved(tmp_path / "a.vtu", mesh, m), mesh) == m).all()
    order = np.random.default_rng(0).permutation(len(m))
    renumbered = Mesh(mesh.points[order], np.argsort(order)[mesh.cells], "nm")
    assert (initial_state(str(tmp_path / "a.vtu"), renumbered) == m[order]).all()


def test_interpolation_is_of_second_order_and_follows_the_files_unit(tmp_path):
    target, errors = bar((7, 5, 3)), []
    for n in (2, 4):
        path = saved(tmp_path / "a.vtu", bar((4 * n, 2 * n, n), (0.04, 0.02, 0.01), "um"))
        warnings = []
        errors.append(np.abs(initial_state(path, target, warnings) - initial_state(spiral, target)).max())
        assert warnings == []
    assert errors[0] < 0.02 and errors[1] < errors[0] / 3.5


def test_a_jump_between_split_nodes_is_kept(tmp_path):
    def halves(n):
        half = bar((n, n, n), (10, 10, 10))
        points = np.r_[half.points, half.points + np.array([10, 0, 0])]
        mesh = Mesh(points, np.r_[half.cells, half.cells + len(half.points)], "nm")
        return mesh, np.repeat([[0, 0, 1.0], [0, 0, -1.0]], len(half.points), axis=0)

    path = saved(tmp_path / "a.vtu", *halves(2))
    for mesh, m in (halves(2), halves(3)):
        assert initial_state(path, mesh) == pytest.approx(m)


def test_a_source_that_does_not_cover_the_mesh(tmp_path):
    path, warnings = saved(tmp_path / "a.vtu", bar((20, 10, 5))), []
    longer = bar((5, 2, 1), (50, 20, 10))
    with pytest.raises(InputError, match="does not cover the mesh: 6 of 36 nodes"):
        initial_state(path, longer)
    m = initial_state({"file": path, "extend": True}, longer)
    assert m[-6:] == pytest.approx(m[-12:-6], abs=1e-3)
    initial_state(path, bar((5, 2, 1), (41, 20, 10)), warnings)
    assert "6 of 36 nodes lie up to a cell outside" in warnings[0]
    inside = bar((4, 2, 1))
    moved = Mesh(inside.points - 100, inside.cells, "nm")
    for shift in ("centre", ["-100 nm"] * 3):
        assert initial_state({"file": path, "shift": shift}, moved) == pytest.approx(initial_state(spiral, inside))


def test_foreign_files_are_in_the_meshs_unit_and_fields_are_chosen_by_name(tmp_path):
    source, target = bar((1, 1, 1)), bar((2, 2, 2))
    fields = {"H": np.tile([1.0, 0, 0], (8, 1)), "Magnetization": np.tile([0, 8e5, 0], (8, 1))}
    meshio.Mesh(source.points, [("tetra", source.cells)], fields).write(tmp_path / "a.vtu")
    assert initial_state(tmp_path / "a.vtu", target)[:, 1] == pytest.approx(1)
    assert initial_state({"file": tmp_path / "a.vtu", "field": "H"}, target)[:, 0] == pytest.approx(1)
    with pytest.raises(InputError, match="It has H, Magnetization"):
        initial_state({"file": tmp_path / "a.vtu", "field": "B"}, target)


def test_a_field_in_the_mesh_file(tmp_path):
    mesh = read_mesh(samples.write(tmp_path, "magpar.inp"), "nm")
    assert initial_state({"field": "M"}, mesh) == pytest.approx(samples.M)


def test_a_newer_vtu_is_refused(tmp_path):
    path = saved(tmp_path / "a.vtu", point(), (1, 0, 0))
    path.write_text(path.read_text().replace('"femllg_format" NumberOfTuples="1" format="ascii">', '"femllg_format">9'))
    with pytest.raises(InputError, match="newer femllg"):
        initial_state(path, point())


CENTRES = 5e-9 * (np.indices((2, 4, 8)).reshape(3, -1).T[:, ::-1] + 0.5)  # x runs fastest
VALUES = np.column_stack(spiral(*CENTRES.T))


def ovf_file(version, data, values=VALUES, irregular=False):
    header = ["OOMMF OVF 2.0" if version == 2 else "OOMMF: rectangular mesh v1.0", "Segment count: 1", "meshunit: nm"]
    for axis, count in zip("xyz", (8, 4, 2), strict=True):
        header += [f"{axis}nodes: {count}", f"{axis}StepSize: 5 ## a comment", f"{axis}base: 2.5"]
    header += ["valuedim: 3" if version == 2 else "valuemultiplier: -2"]
    values = values * (1 if version == 2 else -0.5)
    if irregular:
        header, values = [*header, "meshtype: irregular", "pointcount: 64"], np.column_stack([CENTRES / 1e-9, values])
    if data == "Text":
        body = samples.rows(values).encode()
    else:
        check = {"4": 1234567.0, "8": 123456789012345.0}[data[-1]]
        body = np.r_[check, values.ravel()].astype(f"{'<' if version == 2 else '>'}f{data[-1]}").tobytes()
    lines = "".join(f"# {line}\r\n" for line in [*header, f"Begin: Data {data}"])
    return lines.encode() + body + f"# End: Data {data}\r\n# End: Segment\r\n".encode()


@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize("data", ["Text", "Binary 4", "Binary 8"])
@pytest.mark.parametrize("version", [1, 2])
def test_ovf_values_land_on_their_cells(tmp_path, version, data, irregular):
    (tmp_path / "a.omf").write_bytes(ovf_file(version, data, irregular=irregular))
    inner = bar((7, 3, 1), (35, 15, 5))
    mesh = Mesh(inner.points + 2.5, inner.cells, "nm")
    assert initial_state(tmp_path / "a.omf", mesh) == pytest.approx(initial_state(spiral, mesh), abs=1e-6)


def test_empty_cells_of_an_ovf_file_are_filled_and_reported(tmp_path):
    (tmp_path / "a.ovf").write_bytes(ovf_file(2, "Text", np.outer(CENTRES[:, 0] < 2e-8, [0, 0, 8e5])))
    near, far = [], []
    assert initial_state(tmp_path / "a.ovf", bar((4, 2, 1), (23, 20, 10)), near)[:, 2] == pytest.approx(1)
    assert initial_state(tmp_path / "a.ovf", bar((4, 2, 1)), far)[:, 2] == pytest.approx(1)
    assert near == [] and "where it is empty" in far[0]
    with pytest.raises(InputError, match="does not cover"):
        initial_state(tmp_path / "a.ovf", bar((4, 2, 1), unit="um"))
    (tmp_path / "a.ovf").write_bytes(ovf_file(2, "Text").replace(b"valuedim: 3", b"valuedim: 1"))
    with pytest.raises(InputError, match="not the three of a magnetisation"):
        initial_state(tmp_path / "a.ovf", bar((4, 2, 1)))


def test_a_file_that_states_no_unit_is_given_one(tmp_path):
    path, mesh = Path(__file__).parents[1] / "mesh" / "files" / "unknown_unit.omf", bar((5, 2, 1), (20, 8, 4))
    with pytest.raises(InputError, match=r'give unit = "m" beside file$'):
        initial_state(path, mesh)
    extended, given = [], []
    initial_state({"file": path, "extend": True}, mesh, extended)
    assert 'give unit = "m"' in extended[-1]
    m = initial_state({"file": path, "unit": "m"}, mesh, given)
    assert given == [] and (m[mesh.points[:, 0] < 5, 0] == 1).all() and (m[mesh.points[:, 0] > 15, 1] == 1).all()
    foreign = meshio.Mesh(mesh.positions, [("tetra", mesh.cells)], {"m": m})
    foreign.write(tmp_path / "a.vtu")
    with pytest.raises(InputError, match='give unit = "m"'):
        initial_state(tmp_path / "a.vtu", mesh)
    assert initial_state({"file": tmp_path / "a.vtu", "unit": "m"}, mesh) == pytest.approx(m)


def test_a_state_that_is_cut_in_its_last_line_says_so(tmp_path):
    (tmp_path / "a.vtk").write_text(samples.vtk()[:-2])
    warnings = []
    initial_state(tmp_path / "a.vtk", samples.BODY, warnings)
    assert "cut short" in warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("examples", [40, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("data", ["Text", "Binary 4"])
def test_a_damaged_ovf_file_gives_a_state_or_an_input_error(tmp_path, data, examples):
    whole, mesh = ovf_file(1, data, VALUES.round(1)), bar((2, 1, 1))

    @settings(max_examples=examples)
    @given(DAMAGE)
    def check(damage):
        (tmp_path / "a.ovf").write_bytes(damaged(whole, *damage))
        try:
            m = initial_state(tmp_path / "a.ovf", mesh, [])
        except InputError:
            return
        assert np.linalg.norm(m, axis=1) == pytest.approx(1)

    check()


def test_export_holds_the_magnetisation_in_the_body_and_zero_outside(tmp_path):
    whole = box((40, 20, 10), (8, 4, 2), "nm", {"hole": "(x > 20*nm) * (y > 10*nm)", "strong": "x < 10*nm"})
    mesh = whole.subset(whole.tags != 1)[0]
    write_ovf(tmp_path / "a.ovf", mesh, initial_state(spiral, mesh), np.where(mesh.tags == 2, 1e6, 5e5))
    data = (tmp_path / "a.ovf").read_bytes().partition(b"# Begin: Data Binary 8\n")[2]
    check, *values = np.frombuffer(data, "<f8", 1 + 64 * 3)
    x, y, _ = CENTRES.T
    Ms = np.where((x > 2e-8) & (y > 1e-8), 0, np.where(x < 1e-8, 1e6, 5e5))
    assert check == 123456789012345.0 and np.reshape(values, (-1, 3)) == pytest.approx(Ms[:, None] * VALUES, abs=1e-3)
    assert ovf.read(Source(tmp_path / "a.ovf"), 1, []).centres / CENTRES == pytest.approx(1)
    with pytest.raises(InputError, match="cannot be written"):
        write_ovf(tmp_path / "absent" / "a.ovf", point(), np.eye(3)[:1], 8e5)
