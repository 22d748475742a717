import pytest

from femllg import Material
from femllg.errors import InputError
from femllg.inputs.keys import check_keys, choice, flag, suggestion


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


@pytest.mark.parametrize(
    "typed, known",
    [("MHz", "GHz"), ("Ku2", "Ku"), ("Fe3O4", "Fe"), ("antivortex", "vortex"), ("asin", "sin"), ("layer2", "layer1")],
)
def test_a_name_that_means_something_else_is_not_suggested(typed, known):
    assert "Did you mean" not in suggestion(typed, [known])


@pytest.mark.parametrize(
    "theirs, ours",
    [("Msat", "Ms"), ("Aex", "A"), ("Dind", "D_interface"), ("anisU", "Ku_axis"), ("Kc1", "K1"), ("Ku1", "Ku")],
)
def test_the_names_of_other_programs_are_answered_with_ours(theirs, ours):
    with pytest.raises(InputError, match=f"Did you mean '{ours}'"):
        Material(**{theirs: 1})
