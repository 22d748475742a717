"""Pictures of meshes, states, runs and sweeps. None needs a display, a graphics card or an OpenGL library."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["plot_case", "plot_field", "plot_image", "plot_mesh", "plot_run", "plot_state", "plot_sweep"]

if TYPE_CHECKING:
    from femllg.plot import spectrum as spectrum
    from femllg.plot import waves as waves
    from femllg.plot.case import plot_case
    from femllg.plot.images import plot_image
    from femllg.plot.regions import plot_mesh
    from femllg.plot.run import plot_run
    from femllg.plot.state import plot_field, plot_state
    from femllg.plot.sweep import plot_sweep
else:
    # They load on first use, so that `femllg.plot.spectrum` can be had without Matplotlib.
    _MODULES = {
        "plot_case": "case",
        "plot_field": "state",
        "plot_image": "images",
        "plot_mesh": "regions",
        "plot_state": "state",
        "plot_run": "run",
        "plot_sweep": "sweep",
    }

    def __getattr__(name: str) -> object:
        if name in ("spectrum", "waves"):
            return import_module(f"femllg.plot.{name}")
        if name not in _MODULES:
            raise AttributeError(f"module 'femllg.plot' has no attribute {name!r}")
        return getattr(import_module(f"femllg.plot.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "spectrum", "waves"]
