import pytest

from femllg.errors import InputError
from femllg.inputs.keys import check_keys, choice, flag


def test_another_letter_case_is_respelled_unless_that_is_ambiguous():
    assert check_keys({"MS": 1, "table-every": 2}, ["Ms", "table_every"]) == {"Ms": 1, "table_every": 2}
    assert check_keys({"p": 1, "P": 2}, ["p", "P"]) == {"p": 1, "P": 2}
    with pytest.raises(InputError, match="unknown key"):
        check_keys({"MT": 1}, ["mT", "Mt"])
    with pytest.raises(InputError, match="twice"):
        check_keys({"Ms": 1, "ms": 2}, ["Ms"])


def test_a_misspelling_gets_the_nearest_key():
    with pytest.raises(InputError, match=r"^material\.alhpa: unknown key\. Did you mean 'alpha'\?"):
        check_keys({"alhpa": 1}, ["A", "alpha"], "material")
    with pytest.raises(InputError, match=r"^kind: .*Choose from: evolve, relax"):
        choice("zzz", ["evolve", "relax"], "kind")


def test_text_is_no_truth_value():
    with pytest.raises(InputError, match="true or false"):
        flag("false", "enabled")
