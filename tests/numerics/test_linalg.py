import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from femllg.numerics.linalg.arrays import combine, inners, max_norm, weighted_sum
from femllg.numerics.linalg.gmres import Gmres
from femllg.numerics.linalg.operator import Couplings, NodalOperator
from femllg.numerics.linalg.system import CoupledSystem

seeds, sizes = st.integers(0, 2**32), st.sampled_from([1, 2, 255, 256, 257, 700])


@given(seeds, sizes)
def test_sums_and_combinations_are_numpys(seed, nodes):
    stack = np.random.default_rng(seed).standard_normal((4, nodes, 3))
    a, b = stack[0].copy(), stack[1].copy()
    assert inners(stack, b) == pytest.approx((stack * b).sum(axis=(1, 2)))
    assert weighted_sum(a[:, 0].copy(), b) == pytest.approx(a[:, 0] @ b)
    assert max_norm(a) == pytest.approx(np.linalg.norm(a, axis=1).max())
    assert max_norm(a, across=b) == pytest.approx(np.linalg.norm(np.cross(a, b), axis=1).max())
    stack[2] = np.nan
    combine(np.array([2.0, -1.0, 0.0]), stack, b, keep=3.0)
    assert np.allclose(b, 2 * stack[0] + 2 * stack[1])
    a[-1, 0] = np.nan
    assert max_norm(a) == math.inf


@given(seeds, sizes, st.booleans(), st.booleans())
def test_operator_is_its_definition(seed, nodes, with_skew, with_blocks):
    rng = np.random.default_rng(seed)
    s, *d = (
        sparse.csr_array(sparse.random_array((nodes, nodes), density=min(1, 3 / nodes), rng=rng)) for _ in range(4)
    )
    blocks, v = rng.standard_normal((nodes, 3, 3)), rng.standard_normal((nodes, 3))
    operator = NodalOperator(nodes, Couplings(s, d if with_skew else None) + Couplings(blocks=blocks * with_blocks))
    expected = s @ v + with_blocks * np.einsum("ijk,ik->ij", blocks, v)
    expected += with_skew * sum(np.cross(axis, part @ v) for axis, part in zip(np.eye(3), d, strict=True))
    out = np.ones_like(v)
    operator.apply(v, out, add=True)
    assert np.allclose(out - 1, expected)


def test_a_companion_matrix_is_applied_in_the_same_pass():
    rng = np.random.default_rng(0)
    s, U = (sparse.csr_array(sparse.random_array((300, 300), density=0.02, rng=rng)) for _ in range(2))
    v, out, carried = rng.standard_normal((3, 300, 3))
    NodalOperator(300, Couplings(s), U).apply(v, out, companion=carried)
    assert np.allclose(out, s @ v)
    assert np.allclose(carried, U @ v)
    assert not NodalOperator(300, Couplings(), U).coupled


def test_a_chain_is_solved_in_one_iteration_however_stiff():
    rng = np.random.default_rng(0)
    links = np.geomspace(1, 1e6, 49)
    K = sparse.diags_array([links, -np.r_[links, 0] - np.r_[0, links], links], offsets=[-1, 0, 1], format="csr")
    operator = NodalOperator(50, Couplings(K))
    system = CoupledSystem(operator)
    system.G[:] = np.eye(3) + 0.1 * rng.standard_normal((50, 3, 3))
    system.factorise()
    b, u = rng.standard_normal((2, 50, 3))
    system.solve(operator.apply, b, u, 1e-7)
    assert system.iterations == 1
    assert np.allclose(u - np.einsum("ijk,ik->ij", system.G, K @ u), b, atol=1e-7)


@pytest.mark.parametrize("limit", [500, 25])
def test_gmres_restarts_and_reports_its_true_residual(limit):
    rng = np.random.default_rng(1)
    A = np.diag(np.linspace(1, 100, 120)) + 0.1 * rng.standard_normal((120, 120))
    b, x = rng.standard_normal((2, 40, 3))

    def misfit(v, right, out):
        out[:] = (A @ v.ravel()).reshape(-1, 3) - right

    iterations, reached = Gmres(40).solve(misfit, lambda r, out: np.copyto(out, r), b, x, 1e-10, limit)
    assert iterations > 20
    assert reached == pytest.approx(np.linalg.norm(A @ x.ravel() - b.ravel()) / np.linalg.norm(b), rel=1e-3, abs=0)
    assert (reached <= 1e-10) == (limit == 500)
