import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femllg.errors import InputError
from femllg.sweeps import cluster
from femllg.sweeps.plan import as_text, combinations, varied
from tests.cli.helpers import POINT, contents, femllg, saved

numbers = st.integers(-99, 99) | st.floats(allow_nan=False, allow_infinity=False)
scalars = numbers | st.sampled_from(["2 mT", "atan2(y, x)", "where(x > 0, 1, min(y, 2))", "midpoint", True])


@given(st.lists(scalars | st.lists(scalars, min_size=3, max_size=3), min_size=1, max_size=5))
def test_values_are_split_at_top_level_commas_only(values):
    assert varied(f"a.b={','.join(map(as_text, values))}") == {"a.b": values}


def test_python_values_and_their_order():
    vary = varied({"a": np.array([0.5, 1]), "b": range(2), "c": np.eye(3)[:1]})
    assert [tuple(one.values()) for one in combinations(vary)] == [(a, b, [1, 0, 0]) for a in (0.5, 1) for b in (0, 1)]
    for bad in ({"a": "1,2"}, {"a": 1}, {"a": []}, {"a": [len]}, None):
        with pytest.raises(InputError):
            varied(bad)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ([], "nothing is varied"),
        (["--vary", "material.alfa=1,2"], "Did you mean 'alpha'"),
        (["--vary", "stage.0.duraton=1ps,2ps"], "Did you mean 'duration'"),
        (["--vary", "solver.sead=" + ",".join(map(str, range(30)))], "Did you mean 'seed'"),
        (["--vary", "solver.sead=1,2,3", "--vary", "material.alpha=-1,1,2,3"], "Did you mean 'seed'"),
        (["--vary", "stage.4.duration=1ps"], "counted from 0"),
        (["--vary", "material.alpha=-1,-2"], "must not be negative"),
        (["--vary", "material.alpha=1,,2"], "no empty value"),
        (["--vary", "stage.0.H=[1,0,0],[2,0,0"], "no partner"),
        (["--vary", "material.alpha=1", "--vary", "material.Alpha=2"], "varied too"),
        (["--vary", "material.alpha=1", "--workers", 2, "--scheduler", "tcp://127.0.0.1:1"], "one of the two"),
        (["--vary", "material.alpha=1", "--scheduler", "missing.json"], "cannot reach"),
    ],
)
def test_a_fault_of_all_runs_is_refused_with_nothing_written(tmp_path, arguments, message):
    result = femllg("sweep", saved(tmp_path, POINT), "--out", tmp_path / "out", *arguments)
    assert result.exit_code == 2 and message in result.output
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.json", "summary.json", "run_000/table.csv"])
def test_somebody_elses_files_are_safe(tmp_path, name):
    (tmp_path / "run_000").mkdir()
    saved(tmp_path, "mine", name)
    case, before = saved(tmp_path, POINT), contents(tmp_path)
    result = femllg("sweep", case, "--vary", "material.alpha=1", "--out", tmp_path, "--force")
    assert result.exit_code == 2 and "Choose another folder" in result.output
    assert contents(tmp_path) == before


def test_without_dask_the_install_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    result = femllg("sweep", saved(tmp_path, POINT), "--vary", "material.alpha=1")
    assert result.exit_code == 2 and "pip install" in result.output
