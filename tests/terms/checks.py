"""Finite-difference checks that every term must pass."""

import numpy as np

from femllg.constants import MU0


def random_state(nodes, seed=0):
    m = np.random.default_rng(seed).standard_normal((nodes, 3))
    return m / np.linalg.norm(m, axis=1, keepdims=True)


def field_of(term, m, t=0.0):
    H = np.zeros_like(m)
    term.add_field(m, t, H)
    return H


def check_gradient(term, m, t=0.0, moments=None, rtol=1e-7, h=1e-5):
    """−μ0 μ H is the energy's gradient, in directions off the sphere too. `moments` defaults to term.space's."""
    moments = term.space.moments if moments is None else moments
    gradient = -MU0 * moments[:, None] * field_of(term, m, t)
    assert gradient.any()
    for seed in range(1, 4):
        dm = random_state(len(m), seed)
        slope = (term.energy(m + h * dm, t) - term.energy(m - h * dm, t)) / (2 * h)
        assert abs(slope - (gradient * dm).sum()) < rtol * abs(gradient * dm).sum()


def check_linearisation(term, m, t=0.0, rtol=1e-7, h=1e-5):
    """The blocks and the product together are the field's derivative, and both add to what is there."""
    blocks = np.ones((len(m), 3, 3))
    product = term.linearise(m, t, blocks)
    dm = random_state(len(m), 5)
    dH = np.einsum("ijk,ik->ij", blocks - 1, dm)
    if product:
        product(dm, dH)
    expected = (field_of(term, m + h * dm, t) - field_of(term, m - h * dm, t)) / (2 * h)
    assert abs(dH - expected).max() <= rtol * abs(expected).max()
