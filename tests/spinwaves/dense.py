"""The equation of motion, linearised by finite differences of its right side and solved densely."""

import numpy as np
from scipy.linalg import null_space


def jacobian(sim):
    """The matrices M and N of ∂v/∂t = M v + N h at the last stage's state, and the axes (unknowns, 3, 2) of v."""
    stage = sim._current
    m, alpha, gamma = stage.minimiser.m.copy(), stage.alpha[:, None], stage.gamma[:, None]
    axes = np.array([null_space(one[None]) for one in m])
    axes[sim._space.unknowns.frozen] = 0

    def rate(state, h):
        H = np.empty_like(state)
        stage.field.total(state, 0.0, H)
        turning = np.cross(state, H + h)
        return np.einsum("ijk,ij->ik", axes, -gamma / (1 + alpha**2) * (turning + alpha * np.cross(state, turning)))

    free = np.flatnonzero(axes.any(axis=1).ravel())
    M, N = [], []
    for index in free:
        v = np.zeros_like(m)
        v[index // 2] = axes[index // 2, :, index % 2]
        ahead, behind = (m + s * v for s in (1e-5, -1e-5))
        ahead, behind = (state / np.linalg.norm(state, axis=1, keepdims=True) for state in (ahead, behind))
        M.append((rate(ahead, 0) - rate(behind, 0)).ravel()[free] / 2e-5)
        N.append((rate(m, v) - rate(m, -v)).ravel()[free] / 2)
    return np.array(M).T, np.array(N).T, axes, free


def lowest_modes(sim, count):
    """The frequencies and decay rates of the modes of smallest |λ|, by rising frequency."""
    rates = np.linalg.eigvals(jacobian(sim)[0])
    rates = rates[rates.imag > 0]
    rates = rates[np.argsort(abs(rates))][:count]
    rates = rates[np.argsort(rates.imag)]
    return rates.imag / (2 * np.pi), -rates.real


def responses(sim, drive, frequencies):
    """δm (frequencies, unknowns, 3) under a drive (unknowns, 3)."""
    M, N, axes, free = jacobian(sim)
    right = N @ np.einsum("ijk,ij->ik", axes, drive).ravel()[free]
    v = np.zeros((len(frequencies), 2 * len(axes)), complex)
    v[:, free] = [np.linalg.solve(2j * np.pi * f * np.eye(len(M)) - M, right) for f in frequencies]
    return np.einsum("ijk,fik->fij", axes, v.reshape(len(v), -1, 2))
