"""Named materials: typical constants in SI, each with its source. Damping depends on the sample, so none has alpha."""

from typing import Any

from femllg.errors import InputError
from femllg.inputs.keys import spelled
from femllg.inputs.typos import nearest

_OOMMF = "OOMMF's list of materials (app/mmpe/materials)"
_SPIN_WAVE_TOOLKIT = "SpinWaveToolkit's predefined materials (CEITEC Magnonics)"

MATERIALS: dict[str, tuple[dict[str, Any], str]] = {
    "Fe81.3Ga18.7": (
        {"Ms": 1.432e6, "A": 1e-11, "K1": 2e4, "K2": -4.5e4},
        "Schröder and Vorwerk, Canonical structure of the LLG equation for exponential updates in micromagnetism",
    ),
    "permalloy": ({"Ms": 8e5, "A": 1.3e-11}, "µMAG standard problem 4, as given in Ubermag's tutorial"),
    "Fe": ({"Ms": 1.7e6, "A": 2.1e-11, "K1": 4.8e4}, _OOMMF),
    "Co": ({"Ms": 1.4e6, "A": 3e-11, "Ku": 5.2e5}, _OOMMF),
    "Ni": ({"Ms": 4.9e5, "A": 9e-12, "K1": -5.7e3}, _OOMMF),
    "CoFeB": ({"Ms": 1.25e6, "A": 1.5e-11}, _SPIN_WAVE_TOOLKIT),
    "Nd2Fe14B": ({"Ms": "1.61 T", "A": 7.7e-12, "Ku": 4.3e6}, "mammos-mumag-matrixfree's example hard_axis_loop"),
    "YIG": ({"Ms": 1.4e5, "A": 3.6e-12}, _SPIN_WAVE_TOOLKIT),
    "Fe3O4": ({"Ms": 4.81e5, "A": 1.335e-11, "K1": -1.327e4}, "m4db's fits against temperature, at 20 °C"),
    "FeGe": ({"Ms": 3.84e5, "A": 8.78e-12, "D_bulk": 1.58e-3}, "Fidimag's script for a skyrmion in an FeGe disc"),
}
_ALIASES = {"galfenol": "Fe81.3Ga18.7", "FeGa": "Fe81.3Ga18.7", "Py": "permalloy", "NdFeB": "Nd2Fe14B"}
_ALIASES |= {"iron": "Fe", "cobalt": "Co", "nickel": "Ni", "magnetite": "Fe3O4"}


def constants_of(name: str) -> dict[str, Any]:
    known = [*MATERIALS, *_ALIASES]
    found = spelled(name, known) if isinstance(name, str) else None
    if found is None:
        # In a chemical formula every letter counts, so only words are offered.
        meant = nearest(str(name), [word for word in known if word.islower()])
        way = f"Did you mean '{meant}'?" if meant else f"Give its constants, or choose from: {', '.join(MATERIALS)}."
        raise InputError(f"name: {name!r:.60} is not known. {way}")
    return dict(MATERIALS[_ALIASES.get(found, found)][0])
