"""The public API: what `help()` and a type checker see of it, and that it keeps what earlier releases offered."""

import inspect
import json
import re
import shutil
import subprocess
import sys
import textwrap
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

import femllg
from femllg import case
from femllg.model import material
from femllg.simulation.stages import KINDS
from tests.samples import PERMALLOY, gmsh_or_skip
from tests.stored.surface import arguments, public_objects, surface
from tests.terms.checks import check_linearisation, random_state

ROOT = Path(__file__).parent.parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/stored/surface-*.json"))}
PUBLIC = public_objects()
# Plain attributes have no docstring of their own.
DOCUMENTED = {
    name: value for name, value in PUBLIC.items() if callable(value) or isinstance(value, property | cached_property)
}


def text_and_example(value):
    text, _, example = inspect.cleandoc(value.__doc__ or "").partition("\nExample:\n")
    return text, textwrap.dedent(example)


def listed_arguments(value):
    """The names at the head of the entries under Args."""
    section = text_and_example(value)[0].partition("\nArgs:\n")[2].partition("\n\n")[0]
    return {name for head in re.findall(r"^    (\w[\w, ]*):", section, re.MULTILINE) for name in head.split(", ")}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_help_gives_each_argument_and_an_example(name):
    text, example = text_and_example(DOCUMENTED[name])
    by_position, by_name = arguments(DOCUMENTED[name])
    explained = listed_arguments(DOCUMENTED[name]) | set(re.findall(r"`(\w+)`", text))
    assert text.strip() and example.strip()
    assert {*by_position, *by_name} - explained == set()
    compile(example, name, "exec")


@pytest.mark.parametrize("release", RELEASES)
def test_what_a_release_offered_is_still_there(release):
    now = surface()
    assert [name for name in RELEASES[release] if name not in now] == []
    for name, (by_position, by_name) in RELEASES[release].items():
        assert now[name][0][: len(by_position)] == by_position, name
        assert set(by_name) <= set(now[name][1]), name


@pytest.mark.parametrize("release", RELEASES)
def test_an_argument_that_is_new_since_a_release_may_be_left_out(release):
    for name, (by_position, by_name) in RELEASES[release].items():
        if inspect.isfunction(value := PUBLIC.get(name)) or (inspect.isclass(value) and by_position):
            parameters = inspect.signature(value).parameters
            new = set(arguments(value)[1]) - {*by_position, *by_name}
            assert [key for key in new if parameters[key].default is inspect.Parameter.empty] == [], name


def test_a_name_that_is_new_since_the_last_release_is_in_the_manual():
    """Any other is not meant for users, and begins with an underscore."""
    manual = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md") if page.stem != "architecture")
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.DOTALL))
    new = PUBLIC.keys() - [*RELEASES.values()][-1].keys()
    assert sorted(name for name in new if not re.search(rf"\b{name.rpartition('.')[2]}\b", code)) == []


def test_the_imports_of_the_first_manual_work_in_a_fresh_process():
    script = """
        import femllg
        from femllg import case
        from femllg.mesh import shape
        from femllg.plot.spectrum import ring_down
        from femllg.states import write_ovf

        assert shape is femllg.shape
        assert all(map(callable, (case.load, case.run, case.check, case.simulation, ring_down, write_ovf)))
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], cwd=ROOT, check=True)


def test_checkers_and_help_know_exactly_the_constants_of_a_material():
    assert set(material.Constants.__annotations__) == set(material.KEYS)
    assert listed_arguments(femllg.Material) == {*material.KEYS, "variables", "waveforms"}


@pytest.mark.parametrize("kind", KINDS)
def test_checkers_and_help_know_exactly_the_keys_of_a_stage(kind):
    method = getattr(femllg.Simulation, kind)
    (keys,) = inspect.signature(method).parameters["keys"].annotation.__args__
    typed = {*keys.__annotations__, *arguments(method)[1]}
    assert typed - {"callback"} == set(KINDS[kind].key_names())
    assert listed_arguments(method) == typed


def test_no_reader_takes_a_table_for_an_empty_dict():
    table = femllg.Table.from_numpy(["t", "mx"], np.array([[0, 1], [1e-12, 0.5]]))
    columns = {"t": [0, 1e-12], "mx": [1, 0.5]}
    for indent in None, 2:  # compiled, and in Python
        with pytest.raises(TypeError, match="not JSON serializable"):
            json.dumps(table, indent=indent)
        assert json.loads(json.dumps(table, indent=indent, default=np.ndarray.tolist)) == columns
    for copy in dict(table), {**table}, table | {}, {} | table, dict.copy(table), (lambda **keys: keys)(**table):
        assert {name: column.tolist() for name, column in copy.items()} == columns
    assert table != {} and not {} == table  # noqa: SIM201, SIM300
    with pytest.raises(TypeError, match="not JSON serializable"):
        json.dumps(dict(dict.items(table)))  # as an extension sees it that walks the dict itself


def test_a_table_refuses_rows_of_another_width():
    with pytest.raises(femllg.InputError, match=r"rows: expected the shape \(rows, 2\)"):
        femllg.Table.from_numpy(["t", "mx"], np.zeros((2, 3)))


def test_the_examples_of_a_terms_methods_make_one_term():
    methods = {"name": "own"}
    for name in "prepare", "add_field", "energy", "corner_energies", "linearise":
        exec(text_and_example(getattr(femllg.Term, name))[1], {"np": np}, methods)
    term = type("Own", (femllg.Term,), methods)()
    mesh = femllg.box((3, 2, 1), (3, 2, 1), "nm")
    m = random_state(len(mesh.points))
    Ku = 4e-7 * np.pi * PERMALLOY.Ms * 1e5 / 2
    own = femllg.Simulation(mesh, PERMALLOY.replace(A=0), m, demag=False, terms=[term])
    built_in = femllg.Simulation(mesh, PERMALLOY.replace(A=0, Ku=Ku, Ku_axis=(0, 0, 1)), m, demag=False)
    assert own.fields()["H_eff"] == pytest.approx(built_in.fields()["H_eff"])
    density = own.evolve(0)["E_own"][0] / 6e-27
    assert density == pytest.approx(built_in.evolve(0)["E_anisotropy"][0] / 6e-27 - Ku)
    assert np.array_equal(own._field.corner_energies("own", own._m, 0.0), term.corner_energies(own.m, 0.0))
    assert term.corner_energies(m, 0.0).sum() / 6e-27 == pytest.approx(density)
    check_linearisation(term, m)


STRIP = """
mesh = { box = [20, 10, 3], cells = [4, 2, 1], unit = "nm" }
material = { name = "permalloy", alpha = 0.1 }
initial = { m = [1, 0.25, 0.1] }
stage = [{ kind = "evolve", duration = "2 ps" }]
"""
PROBES = [
    {"name": "axis", "line": {"from": (0, 5, 1), "to": (20, 5, 1), "count": 16}},
    {"name": "plane", "grid": {"count": (4, 3)}},
]


def strip(**options):
    mesh = femllg.box((20, 10, 3), (4, 2, 1), "nm", regions={"hard": "x < 5*nm"})
    return femllg.Simulation(mesh, PERMALLOY, (1, 0.25, 0.1), probes=PROBES, **options)


@pytest.fixture(scope="module")
def files_taken_for_granted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    (folder / "strip.toml").write_text(STRIP)
    shutil.copytree(ROOT / "meshes", folder / "meshes")
    sim = strip(out=folder / "strip.out")
    sim.modes(count=2)
    sim.evolve("0.4 ns", B=(0.1, 0.05, 0), table_every="5 ps", snapshot_every="0.2 ns")
    femllg.sweep(case.load(folder / "strip.toml"), {"material.alpha": [0.1, 0.2]}, folder / "strip.sweep", workers=1)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", DOCUMENTED)
def test_an_example_runs(name, files_taken_for_granted, tmp_path, monkeypatch):
    example = text_and_example(DOCUMENTED[name])[1]
    if name == "shape":
        gmsh_or_skip()
    unwanted = shutil.ignore_patterns("strip.sweep") if name == "sweep" else None
    monkeypatch.chdir(shutil.copytree(files_taken_for_granted, tmp_path / "here", ignore=unwanted))
    sim = strip()
    run = femllg.load("strip.out")
    names = {"femllg": femllg, "np": np, "mesh": sim.mesh, "material": PERMALLOY, "sim": sim}
    names |= {"run": run, "table": run.table, "sweep": femllg.load(files_taken_for_granted / "strip.sweep")}
    exec(compile(example, name, "exec"), names)


MISTAKES = """
sim.evolv("1 ns")
sim.evolve("1 ns", tabel_every="1 ps")
sim.relax(temperature=300)
sim.modes(count="many")
femllg.Material(Mss=8e5)
femllg.Simulation(mesh, permalloy, demagg=False)
femllg.boxx((1, 1, 1), (1, 1, 1), "nm")
mesh.volume
"""


@pytest.mark.slow
def test_mypy_accepts_the_manuals_code_and_rejects_each_mistake(tmp_path):
    pytest.importorskip("mypy")
    pages = [(ROOT / page).read_text("utf-8") for page in ("README.md", "docs/python.md")]
    blocks = [
        block for page in pages for block in re.findall(r"^```python\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)
    ]
    right = "".join(blocks).splitlines()
    wrong = MISTAKES.strip().splitlines()
    script = tmp_path / "script.py"
    script.write_text("\n".join(right + wrong), "utf-8")
    # A script need not annotate its own functions and lists.
    lenient = ["--allow-untyped-defs", "--disable-error-code=var-annotated", "--disable-error-code=has-type"]
    done = subprocess.run([sys.executable, "-m", "mypy", *lenient, script], cwd=ROOT, capture_output=True)
    report = done.stdout.decode("utf-8", "replace")
    rejected = {int(line) - len(right) for line in re.findall(r"script\.py:(\d+): error", report)}
    assert rejected == set(range(1, len(wrong) + 1)), report
