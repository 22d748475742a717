import numpy as np
import pytest

import femllg
from tests.terms.cases import INSULATOR, material, shaken

ENDS = ["xmin", "xmax"]


def metal(conductivity):
    return femllg.Material(magnetic=False, conductivity=conductivity)


def test_parallel_layers_share_the_current_by_their_conductivity(tmp_path):
    mesh = shaken(regions={"metal": "z < 2*nm"})
    current = femllg.solve_current(mesh, {"metal": metal(3e6), "rest": material(conductivity=1e6)}, ENDS)
    assert current.resistance == pytest.approx(8e-9 / (4e6 * 12e-18))
    assert current.j * 12e-18 == pytest.approx(np.outer(np.where(mesh.tags == 1, 0.75, 0.25), (1, 0, 0)), abs=1e-9)
    current.save(tmp_path / "j.vtu")
    stored = femllg.read_mesh(tmp_path / "j.vtu", "nm").point_data
    assert stored["potential"][:, 0] == pytest.approx(current.resistance * (1 - mesh.points[:, 0] / 8))
    assert stored["j"][mesh.points[:, 2] == 0, 0] * 12e-18 == pytest.approx(0.75)


def test_a_tunnel_barrier_between_good_leads():
    mesh = shaken((40, 40, 6), (10, 10, 12), {"barrier": "abs(z - 3*nm) < 0.5*nm"})
    current = femllg.solve_current(mesh, {"barrier": metal(1.0), "rest": metal(6e7)}, ["zmin", "zmax"])
    assert current.resistance == pytest.approx((1e-9 + 5e-9 / 6e7) / 16e-16, rel=1e-8)
    assert current.j[:, 2] * 16e-16 == pytest.approx(1, rel=1e-4)


def test_islands_carry_nothing():
    rules = {"gap": "y > 2*nm", "island": "y > 4*nm and x > 2*nm and x < 6*nm", "stub": "y > 8*nm and x < 4*nm"}
    mesh = femllg.box((8, 10, 2), (4, 5, 1), "nm", rules | {"moat": "abs(y - 7*nm) < 1*nm"})
    materials = dict.fromkeys(("rest", "island", "stub"), metal(1e6)) | dict.fromkeys(("gap", "moat"), INSULATOR)
    current = femllg.solve_current(mesh, materials, ENDS)
    assert current.resistance == pytest.approx(8e-9 / (1e6 * 4e-18))
    assert not current.j[mesh.tags != 0].any()


@pytest.mark.parametrize(
    ("contacts", "middle", "message"),
    [
        (["xmin"], metal(1), "expected two surfaces"),
        (["xmin", "right"], metal(1), "surface 'right' is not in the mesh"),
        (["xmin", ["xmax", "zmax"]], metal(1), "the two contacts touch"),
        (ENDS, INSULATOR, "no conducting path"),
    ],
)
def test_contacts_that_cannot_work_say_so(contacts, middle, message):
    mesh = femllg.box((6, 2, 2), (3, 1, 1), "nm", {"middle": "abs(x - 3*nm) < 1*nm"})
    with pytest.raises(femllg.InputError, match=f"^contacts: {message}"):
        femllg.solve_current(mesh, {"middle": middle, "rest": metal(1e6)}, contacts)


def test_a_conductivity_is_needed():
    with pytest.raises(femllg.InputError, match=r"^contacts: nothing conducts"):
        femllg.solve_current(shaken(), material(), ENDS)


def test_contacts_on_a_mesh_without_named_surfaces():
    box = shaken()
    mesh = femllg.Mesh(box.points, box.cells, "nm")
    for contacts in (ENDS, [{"where": "x < 0.01*nm"}, [{"where": "x > 7.99*nm and z < 2*nm"}, "XMAX"]]):
        assert femllg.solve_current(mesh, metal(1e6), contacts).resistance == pytest.approx(8e-9 / (1e6 * 24e-18))
    with pytest.raises(femllg.InputError, match=r"^contacts: the mesh has no flat face at xmin"):
        femllg.solve_current(
            femllg.Mesh(box.points @ [[1, 0, 0], [1, 1, 0], [0, 0, 1]], box.cells, "nm"), metal(1), ENDS
        )
