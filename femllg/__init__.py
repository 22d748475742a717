"""Finite-element micromagnetics with an exponential, norm-preserving LLG update.

Example:
    mesh = femllg.box((100, 40, 3), (20, 8, 1), unit="nm")
    sim = femllg.Simulation(mesh, femllg.Material(Ms=8e5, A=1.3e-11, alpha=0.02), m=(1, 0.25, 0.1))
    sim.relax()
    table = sim.evolve("50 ps", B=("-25 mT", "4 mT", 0), table_every="1 ps")
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

__all__ = [
    "InputError",
    "Material",
    "Mesh",
    "Simulation",
    "SolverError",
    "Table",
    "Term",
    "box",
    "converge",
    "load",
    "point",
    "read_mesh",
    "shape",
    "solve_current",
    "sweep",
]

if TYPE_CHECKING:
    from femllg import plot as plot
    from femllg.errors import InputError, SolverError
    from femllg.mesh import Mesh, box, point, read_mesh, shape
    from femllg.model.current import solve_current
    from femllg.model.material import Material
    from femllg.output.table import Table
    from femllg.simulation import Simulation
    from femllg.sweeps.converge import converge
    from femllg.sweeps.driver import sweep
    from femllg.sweeps.loading import load
    from femllg.terms.term import Term
else:
    # At run time each name loads on first use, so that `femllg --help` starts at once.
    _MODULES = {
        "InputError": "errors",
        "SolverError": "errors",
        "Mesh": "mesh",
        "box": "mesh",
        "point": "mesh",
        "read_mesh": "mesh",
        "shape": "mesh",
        "solve_current": "model.current",
        "Material": "model.material",
        "Table": "output.table",
        "Simulation": "simulation",
        "converge": "sweeps.converge",
        "sweep": "sweeps.driver",
        "load": "sweeps.loading",
        "Term": "terms.term",
    }

    def __getattr__(name: str) -> object:
        if name == "plot":
            return import_module("femllg.plot")
        if name not in _MODULES:
            raise AttributeError(f"module 'femllg' has no attribute {name!r}")
        return getattr(import_module(f"femllg.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
