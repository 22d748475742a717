"""What a tolerance asks for."""

import math
from typing import NamedTuple


class Accuracy(NamedTuple):
    order: int  # of the splines: grid points under one along an axis
    spacings: float  # the width (standard deviation) of the narrowest Gaussian on the grid, in grid spacings
    width: float  # the same, as a share of the near part's reach
    panel: float  # triangles are cut to so many spacings for the integrals of the splines
    faint: float  # a site's weights on the grid that are below this share of its largest are dropped
    digits: float  # Gauss's rules on the edges aim at a relative error of exp(−digits)
    finest: float  # their panels shrink to this share of a triangle's width ...
    finest_line: float  # ... and at a line charge, to this share of that width or of the thickness
    negligible: float  # near blocks below this share of the kernel's scale are merged into their neighbours

    def reach(self, spacing: float) -> float:
        """Of the near part."""
        return self.spacings * spacing / self.width


def accuracy_for(tolerance: float) -> Accuracy:
    """Each setting follows the law by which its own error falls, from a value that keeps it below the tolerance."""
    digits = -math.log(tolerance)
    order = max(round(0.8 * digits - 1.5), 3)
    return Accuracy(
        order=order,
        spacings=max(0.8 + 0.09 * digits, 1.15),
        width=1 / math.sqrt(2 * max(digits + 0.5, 5)),
        panel=6 * tolerance ** (1 / 6),
        faint=0.2 * tolerance,
        digits=digits + 1,
        finest=2 * tolerance ** (1 / 3),
        finest_line=min(5 * tolerance, 0.02),
        negligible=0.1 * tolerance,
    )
