"""The figures of a hysteresis loop."""

from itertools import pairwise

import numpy as np

from femllg.constants import MU0
from femllg.numerics.arrays import Floats


def loop_figures(H: Floats, M: Floats, H_demag: Floats, Ms: float) -> dict[str, float]:
    """Coercive field and remanence in A/m and (BH)max in J/m³, for those that the loop has.

    The arguments are (points, 3) in A/m: the applied field, and the volume means of the magnetisation and the stray
    field. The figures are taken along the line of the applied field, so a path that leaves one line has none. They come
    from the last branch in each direction, and are the mean of the two where there are two.
    """
    offsets = H - H[0]
    lengths = np.linalg.norm(offsets, axis=1)
    if not lengths.max():
        return {}
    axis = offsets[lengths.argmax()] / lengths.max()
    if np.linalg.norm(np.cross(offsets, axis), axis=1).max() > 1e-6 * lengths.max():
        return {}
    h, magnetisation, internal = H @ axis, M @ axis, (H + H_demag) @ axis
    h[abs(h) < 1e-9 * lengths.max()] = 0

    coercive: dict[float, float] = {}
    remanence: dict[float, float] = {}
    products: dict[float, float] = {}
    for sign, branch in _branches(h):
        # Mirror a rising branch, so that each runs down from a positive state.
        x, y, z = (sign * values[branch] for values in (h, magnetisation, internal))
        if branch.start == 0 and x[0] == 0 and y[0] < 0.1 * Ms:
            continue  # the initial curve of a state that is not magnetised against the field
        if (field := _at_zero(y, x)) is not None:
            coercive[sign] = -field
        if (remanent := _at_zero(x, y)) is not None:
            remanence[sign] = remanent
        if (product := _largest_product(z, z + y)) is not None:
            products[sign] = product
    found = {"coercive_field": coercive, "remanence": remanence, "BH_max": products}
    return {name: abs(float(np.mean(list(values.values())))) for name, values in found.items() if values}


def _branches(h: Floats) -> list[tuple[float, slice]]:
    """The stretches on which the field only falls (sign 1) or only rises (sign −1)."""
    moves = np.flatnonzero(np.diff(h))
    signs = -np.sign(np.diff(h)[moves])
    turns = np.flatnonzero(np.diff(signs, prepend=0, append=0))
    return [(float(signs[a]), slice(moves[a], moves[b - 1] + 2)) for a, b in pairwise(turns)]


def _at_zero(x: Floats, y: Floats) -> float | None:
    """y where x first falls to zero."""
    crossings = np.flatnonzero((x[:-1] >= 0) & (x[1:] <= 0) & (x[:-1] != x[1:]))
    if not len(crossings):
        return None
    k = crossings[0]
    return float(y[k] + (y[k + 1] - y[k]) * x[k] / (x[k] - x[k + 1]))


def _largest_product(H: Floats, B: Floats) -> float | None:
    """The largest −μ0 B H in the second quadrant, B being in A/m; None if the branch ends before it is reached."""
    dH, dB = np.diff(H), np.diff(B)
    # Between two points the product is a parabola. But where B falls much faster than H, m has jumped.
    smooth = (dH < 0) & (dB < 0) & (dB > 3 * dH)
    s = np.clip(-(H[:-1] * dB + B[:-1] * dH) / np.where(smooth, 2 * dH * dB, np.inf), 0, 1)
    H, B = np.append(H[:-1] + s * dH, H[-1]), np.append(B[:-1] + s * dB, B[-1])
    products = np.where((H < 0) & (B > 0), -MU0 * B * H, 0.0)
    if not products.any() or products[-1] >= products.max():
        return None
    return float(products.max())
