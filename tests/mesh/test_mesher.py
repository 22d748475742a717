"""The units of STEP files, and the life of the process in which Gmsh runs."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femllg.errors import InputError
from femllg.mesh import shape
from femllg.mesh.shapes.step_units import in_millimetres
from tests.samples import gmsh_or_skip

gmsh = gmsh_or_skip()
MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"
LARGE = {"kind": "sphere", "unit": "nm", "cell_size": 1, "radius": 45}  # seconds of work for Gmsh


def converted(name, millimetres):
    """A unit that is defined by another, with the entities that it needs."""
    return (
        f"( CONVERSION_BASED_UNIT('{name}',#9001) /* ; #1 = */\n LENGTH_UNIT ( ) NAMED_UNIT(#9002) );\n"
        f"#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({millimetres}),#9003);\n"
        "#9002 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"
        "#9003 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT( .MILLI., .METRE. ) );"
    )


@pytest.fixture(scope="module")
def two_cubes(tmp_path_factory):
    """Two parts of edge 10, from x = 0 and from x = 20, each with a unit of its own."""
    path = tmp_path_factory.mktemp("step") / "cubes.step"
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    for x in (0, 20):
        gmsh.model.occ.addBox(x, 0, 0, 10, 10, 10)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()
    assert path.read_text().count(MILLIMETRE) == 3  # the assembly's, and the parts'
    return path.read_text()


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(MILLIMETRE, MILLIMETRE + "\n#9000 = " + converted("inch", "25.4"), 1),
        lambda text: text.replace("Author", "O'Brien").replace(".MILLI.,.M", "$,.M"),
        lambda text: text.replace(MILLIMETRE, converted("CENTIMETRE", "1.E1"), 1).replace(".MILLI.,.M", ".CENTI.,.M"),
    ],
    ids=["an inch that is not used", "metres after a single quote", "centimetres in two spellings"],
)
def test_the_numbers_of_a_step_file_stand_as_they_are(two_cubes, tmp_path, change):
    (tmp_path / "cubes.step").write_text(change(two_cubes))
    mesh = shape("step", "nm", 10, file=tmp_path / "cubes.step")
    assert np.ptp(mesh.points, axis=0) == pytest.approx([30, 10, 10])
    assert not any("unit" in warning for warning in mesh.warnings)


def test_parts_in_different_units_keep_their_proportions(two_cubes, tmp_path):
    before, _, after = two_cubes.rpartition(MILLIMETRE)
    (tmp_path / "cubes.step").write_text(before + converted("INCH", "25.4") + after)
    mesh = shape("step", "nm", 100, file=tmp_path / "cubes.step")
    assert sorted(np.bincount(mesh.tags, mesh.volumes)[1:] / 1e-27) == pytest.approx([10**3, 254**3])
    assert any("different units" in warning for warning in mesh.warnings)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.data())
def test_damage_to_a_step_file_is_no_crash_and_leaves_its_points_alone(data):
    points = "".join(f"#{k} = CARTESIAN_POINT('',(0.,0.,{k}.));\n" for k in (2, 3))
    text = f"#1 = {converted('INCH', '25.4')}\n{points}".encode()
    start = text.index(b"CONVERSION") + data.draw(st.integers(0, 250))
    text = text[:start] + data.draw(st.binary(max_size=3)) + text[start + data.draw(st.integers(0, 9)) :]
    try:
        assert in_millimetres(text)[0].count(b"CARTESIAN_POINT") == text.count(b"CARTESIAN_POINT")
    except InputError as error:
        assert "Export it in one unit" in str(error) or "is not closed" in str(error)


def test_meshing_has_a_time_limit(monkeypatch):
    started = []
    real = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **keys: started.append(real(*args, **keys)) or started[0])
    with pytest.raises(InputError, match=r"^time_limit: Gmsh did not finish the mesh in 0.1 s"):
        shape(**LARGE, time_limit="100 ms")
    assert started[0].returncode is not None


@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="finds the child process in /proc")
def test_gmsh_ends_when_femllg_is_killed(tmp_path):
    def wait_for(condition):
        for _ in range(3000):
            if found := condition():
                return found
            time.sleep(0.02)
        raise AssertionError("waited in vain")

    def ticks():
        """The child's processor time in hundredths of a second, or None once it has ended."""
        try:
            state, *facts = Path(f"/proc/{child}/stat").read_text().rpartition(")")[2].split()
        except OSError:
            return None
        return None if state == "Z" else int(facts[10])

    script = (
        "import subprocess, femllg; real = subprocess.Popen.wait\n"
        "subprocess.Popen.wait = lambda self, *args: print(self.pid, flush=True) or real(self, *args)\n"
        f"femllg.shape(**{LARGE})"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, env=environment) as parent:
        child = int(parent.stdout.readline())
        wait_for(lambda: ticks() > 50)  # by then it is inside Gmsh
        parent.kill()
    # A process that merely finished its mesh would leave its folder behind.
    wait_for(lambda: ticks() is None)
    assert list(tmp_path.iterdir()) == []
