import os
import subprocess
import sys

import pytest

from femllg.numerics import kernel_cache
from femllg.numerics.compiled import serial

FILES = {
    "__init__": "",
    "constants": "FACTOR = 2.0\n",
    "inner": "from femllg.numerics.compiled import inlined\n@inlined\ndef sign():\n    return +1.0\n",
    "outer": (
        "from femllg.numerics.compiled import inlined\nfrom toy import inner\nfrom toy.constants import FACTOR\n"
        "@inlined\ndef weight():\n    return FACTOR * inner.sign()\n"
    ),
    "kernel": (
        "from femllg.numerics.compiled import serial\nfrom toy.outer import weight\n"
        "@serial\ndef scaled(x):\n    return weight() * x\n"
    ),
}
SCRIPT = "from toy.kernel import scaled; print(scaled(1.0), sum(scaled.stats.cache_hits.values()))"


def test_an_edit_to_a_helper_or_a_constant_in_another_file_is_compiled(tmp_path):
    (toy := tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (toy / f"{name}.py").write_text(text)

    def result_and_hits():
        path = os.pathsep.join([str(tmp_path), *sys.path])
        return subprocess.check_output([sys.executable, "-Bc", SCRIPT], env=os.environ | {"PYTHONPATH": path}).split()

    assert result_and_hits() == [b"2.0", b"0"]
    assert result_and_hits() == [b"2.0", b"1"]
    (toy / "inner.py").write_text(FILES["inner"].replace("+1.0", "-1.0"))
    assert result_and_hits() == [b"-2.0", b"0"]
    (toy / "constants.py").write_text("FACTOR = 3.0\n")
    assert result_and_hits() == [b"-3.0", b"0"]


@pytest.mark.parametrize(
    ("name", "error"), [("__init__", RuntimeError("no locator")), ("save_overload", OSError(28, "No space left"))]
)
def test_a_kernel_runs_where_it_cannot_be_kept(name, error, monkeypatch):
    def refuse(*arguments):
        raise error

    monkeypatch.setattr(kernel_cache.FunctionCache, name, refuse)
    assert serial(lambda x: 3 * x)(2.0) == 6.0
