"""The command on a cluster's node, and with names that a terminal or a table could misread."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femllg import Mesh, box, load
from femllg.case import report
from femllg.output.table import header_line, region_labels
from tests.cli.helpers import BAR, femllg, saved


def test_check_warns_when_the_case_will_not_fit(tmp_path, monkeypatch):
    assert "will not fit" not in femllg("check", saved(tmp_path, BAR)).stderr
    monkeypatch.setattr(report, "memory", lambda: 10**8)
    result = femllg("check", tmp_path / "case.toml")
    assert result.exit_code == 0 and "will not fit" in result.stderr and "has 100 MB" in result.stderr
    assert "1 warning(s)" in result.stdout


@given(st.lists(st.sampled_from(["a", "a_1", "a_2", "a_1_1", "a b", "a\tb", "a\x1bb", "a b_1"]), min_size=1))
def test_two_regions_never_share_a_column(names):
    labels = region_labels(dict(enumerate(names)))
    assert len(set(next(csv.reader([header_line(labels.values())])))) == len(names)


def test_regions_of_one_name_are_told_apart_from_all_others():
    row = box((3, 1, 1), (3, 1, 1), "nm")
    mesh = Mesh(row.points, row.cells, "nm", np.repeat([1, 2, 3], 6), {1: "a", 2: "a", 3: "a_1"})
    assert mesh.regions == {1: "a_1_1", 2: "a_2", 3: "a_1"}


def test_escape_codes_in_names_reach_neither_the_terminal_nor_each_others_columns(tmp_path):
    text = BAR.replace('{ "hard, é" = "x > 6*nm" }', r'{ "a [2J" = "x < 4*nm", "a\u001b[2J" = "x > 8*nm" }')
    text = text.replace('"hard, é"', r'"a\u001b[2J"')
    file = saved(tmp_path, text[: text.index("[[stage]]")] + '[[stage]]\nkind = "evolve"\nduration = "1 fs"\n')
    assert r"a\x1b[2J" in femllg("check", file).stdout
    assert femllg("run", file, "--out", tmp_path / "out").exit_code == 0
    run = load(tmp_path / "out")
    assert len(set(run.mesh.regions.values())) == 3
    left, right = (run.table[f"my_a [2J_{tag}"][0] for tag in (1, 2))
    assert (left, right) == pytest.approx((0.1 / 1.01, 0.5 / 1.122), abs=0.01)  # m = (1, x/20 nm, 0.1) at the middles
