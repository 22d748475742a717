"""A simulated image, and the magnet and the pixels from which one is made."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints


class Magnet(NamedTuple):
    positions: Floats  # (nodes, 3) in metres
    cells: Ints  # (cells, 4), positively oriented
    Ms: Floats  # (cells,) in A/m
    m: Floats  # (nodes, 3)


class Pixels(NamedTuple):
    """Square pixels of side `step`, with their centres at `x` and `y` along the two unit vectors `axes`. In metres."""

    axes: Floats
    x: Floats
    y: Floats
    step: float

    @classmethod
    def around(cls, positions: Floats, axes: Floats, margin: float | Floats, count: int) -> Pixels:
        """With `count` of them along the longer side."""
        seen = positions @ axes.T
        middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
        sides = np.ptp(seen, axis=0) + 2 * margin
        step = float(sides.max() / count)
        counts = np.maximum(np.ceil(sides / step - 1e-9).astype(int), 2)
        x, y = (centre + step * (np.arange(n) - (n - 1) / 2) for centre, n in zip(middle, counts, strict=True))
        return cls(axes, x, y, step)


@dataclass(frozen=True, repr=False)
class Image:
    """`values[i, j]`, in the SI `unit`, at the place `x[i]`, `y[j]` (m).

    `axes` (2, 3) holds the directions along which x and y count from the mesh's origin. They are the mesh's own x and y
    for MFM, and for a beam along z. `kind` is "mfm", "xmcd" or "lorentz", and `name` and `caption` say what is shown.
    """

    kind: str
    name: str
    unit: str
    caption: str
    axes: Floats
    x: Floats
    y: Floats
    values: Floats

    def plot(self, file: Any = None, **options: Any) -> Any:
        """Draw the image, and return the Matplotlib figure.

        Args:
            file: Where to save the picture, if anywhere.
            options: Those of `femllg.plot.plot_image`: limits, title, ax and legend.

        Example:
            sim.image("mfm", height="20 nm").plot("mfm.png")
        """
        return import_module("femllg.plot").plot_image(self, file, **options)

    def __repr__(self) -> str:
        values = f"from {self.values.min():.4g} to {self.values.max():.4g} {self.unit}"
        return f"<Image: {self.caption}; {len(self.x)} × {len(self.y)} pixels, {values}>"
