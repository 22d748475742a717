"""The manual's commands and code run, with the stages of case files shortened, and its links lead somewhere."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import femllg
from femllg.inputs.units import quantity
from femllg.simulation.stages.evolve import Evolve
from tests.cli.helpers import femllg as command
from tests.samples import PERMALLOY, gmsh_or_skip

ROOT = Path(__file__).parent.parent
PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
SLOW = {"command-line", "convergence", "imaging", "pictures", "recipes", "sweeps", "validation"}
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
WITH_CODE = [name for name, page in PAGES.items() if BLOCK.search(page.read_text("utf-8"))]


def shorten_stages(patch):
    parse = Evolve.parse

    def shortened(stage):
        for key in stage.keys.keys() & {"duration", "table_every", "snapshot_every"}:
            stage.keys[key] = quantity(stage.keys[key], "s", key) / 50
        if "snapshot_every" in stage.keys:
            stage.keys["snapshot_every"] = max(stage.keys["snapshot_every"], 3e-12)
        return parse(stage)

    patch.setattr(Evolve, "parse", shortened)


def what_pages_take_for_granted(text):
    """The names and files that a reference page uses without making them."""
    mesh = femllg.box((12, 6, 6), (4, 2, 2), "nm")
    mesh = femllg.Mesh(
        mesh.points, mesh.cells, "nm", surfaces={"left": mesh.surface("xmin"), "right": mesh.surface("xmax")}
    )
    materials = PERMALLOY.replace(conductivity=1e6)
    sim = femllg.Simulation(mesh, materials, (1, 0.1, 0), demag=False, out="strip.out")
    if "strip.out" in text:
        sim.evolve("0.2 ns", B=(0.5, 0, 0), table_every="5 ps", snapshot_every="100 ps")
    shutil.copytree(ROOT / "meshes", "meshes")
    return {"femllg": femllg, "mesh": mesh, "materials": materials, "sim": sim}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in WITH_CODE])
def test_a_pages_code_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGES[name].read_text("utf-8")
    if name in ("recipes", "tutorial", "shapes", "parts"):
        gmsh_or_skip()
    names = what_pages_take_for_granted(text)
    for language, title, code in BLOCK.findall(text):
        if title:
            Path(title).write_text(code, "utf-8")
        if language == "toml":
            assert tomllib.loads(code)
        elif language == "python":
            exec(compile(code, f"{name}.md", "exec"), names)
        elif language == "sh":
            # Installing is left to .ci/run.
            for line in re.findall(r"(?:^|&& )(?:\.venv/bin/)?femllg ([^&\n]*)", code, re.MULTILINE):
                shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
                with monkeypatch.context() as patch:
                    if line.startswith("run"):
                        shorten_stages(patch)
                    result = command(*shlex.split(line, comments=True))
                assert result.exit_code == 0, f"femllg {line}\n{result.output}"


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files_and_headings(name):
    page = PAGES[name]
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)$", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_public_name_is_in_the_manual():
    text = PAGES["python"].read_text("utf-8")
    assert [name for name in femllg.__all__ if f"`{name}" not in text or not getattr(femllg, name)] == []
