"""What `femllg check` says about a case."""

import logging

import numpy as np

from femllg.case.build import build
from femllg.case.case import Case
from femllg.inputs.units import pretty
from femllg.mesh.columns import columns
from femllg.mesh.describe import count_bodies, lattice_text
from femllg.mesh.limits import memory
from femllg.model.film import film_hint
from femllg.model.resolution import resolution

log = logging.getLogger(__name__)


def check(case: Case) -> list[str]:
    """Validate a case without solving it, and describe it in lines of text.

    Args:
        case: From `load`.

    Example:
        from femllg import case

        lines = case.check(case.load("strip.toml"))
    """
    sim, _ = build(case, None)
    mesh = sim.mesh
    if mesh.is_point:
        rows = [("mesh", f"a point of {mesh.volumes[0]:.4g} m³: 1 node")]
    else:
        extent = " × ".join(pretty(length, "m") for length in np.ptp(mesh.positions, axis=0))
        names = list(mesh.regions.values())
        rows = [
            ("mesh", f"{len(mesh.points)} nodes, {len(mesh.cells)} cells, {extent}"),
            *(
                [("periodic", lattice_text(mesh.period, mesh.unit, np.ptp(mesh.points, axis=0)))]
                if mesh.periodic
                else []
            ),
            ("bodies", str(count_bodies(mesh))),
            ("regions", ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")),
            *[("repair", repair) for repair in mesh.repairs],
        ]
    for name, length, size, _ in resolution(mesh, sim.constants):
        rows.append(("resolution", f"{name} {pretty(length, 'm')}, cells up to {pretty(size, 'm')}"))
    if mesh.film:
        rows.append(("film", f"m is uniform across each layer: {columns(mesh).max() + 1} columns"))
    elif hint := film_hint(mesh, sim.constants, sim.demag.enabled):
        rows.append(("hint", hint))
    rows.append(("stray field", "on" if sim.demag.enabled else "off"))
    for index, (kind, keys) in enumerate(case.stages):
        rows.append((f"stage {index}", " ".join([kind, *([f"({', '.join(keys)})"] if keys else [])])))
    needed = sim.expected_memory()
    rows.append(("memory", f"about {_size(needed)} of this machine's {_size(memory())}"))
    too_large = needed > memory()
    if too_large:
        log.warning(
            "The case will not fit: it needs about %s of memory, and this machine or job has %s. Use a coarser mesh, "
            "or run it where there is more memory.",
            _size(needed),
            _size(memory()),
        )
    warnings = len(sim.warnings) + too_large
    remark = f", with {warnings} warning(s)" if warnings else ""
    return [f"{label:<13}{text}" for label, text in rows] + [f"{case.path} is valid{remark}."]


def _size(count: float) -> str:
    return f"{count / 1e9:.3g} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
