"""A packet of spin waves in a film, and its stray-field energy by Fourier's method, which shares nothing with femllg.

Lengths are in nm. For m = f(x, y) u across a film of thickness t, 2E/(μ0 Ms²) = t ∫ |f̂|² N d²k/(2π)². With
P = (1 − exp(−kt))/(kt), N is (1 − P)(k·u)²/k² for u in the plane, and P for u across it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tests.terms.demag.bodies import NM, brick, volumes


class Packet:
    """cos(kx) under a Gaussian that has died away at the rim, on a film of `count` × `count` × `layers` bricks."""

    def __init__(self, cell, thickness, count, cells_a_wave, layers=1):
        self.cell = cell
        self.thickness = thickness
        self.count = count
        self.k = 2 * np.pi / (cells_a_wave * cell)
        self.side = count * cell
        self.positions, self.cells = brick((self.side, self.side, thickness), (count, count, layers))
        self.nodal = self.smooth(*(self.positions[:, :2] / NM).T)

    def smooth(self, x, y):
        x = x - self.side / 2
        y = y - self.side / 2
        return np.cos(self.k * x) * np.exp(-(x * x + y * y) / (2 * (self.side / 9) ** 2))

    def unsharpened(self):
        """The nodal values whose sharpening, (3 − L⁻¹M)/2, is the packet."""
        rows = np.repeat(self.cells, 4, axis=1).ravel()
        entries = np.outer(volumes(self.positions, self.cells), (1 + np.eye(4)) / 20).ravel()
        mass = sparse.csr_array((entries, (rows, np.tile(self.cells, 4).ravel())))
        lumped = mass.sum(axis=1)
        return spsolve((sparse.diags_array(3 * lumped) - mass) / 2, lumped * self.nodal)

    def smooth_energies(self):
        """For u along x, y and z, of the packet itself."""
        line = (np.arange(2 * self.count) + 0.5) * self.cell / 2
        return self._energies(self.smooth(*np.meshgrid(line, line, indexing="ij")))

    def linear_energies(self, samples=4):
        """And of its linear interpolant, extrapolated from two samplings whose error goes as the step squared."""
        coarse = self._energies(self._interpolant(samples))
        fine = self._energies(self._interpolant(2 * samples))
        return (4 * fine - coarse) / 3

    def _interpolant(self, samples):
        """On a grid with so many steps to a brick."""
        index = np.rint(self.positions[:, :2] / NM / self.cell).astype(int)
        values = np.zeros((self.count + 1,) * 2)
        values[tuple(index.T)] = self.nodal
        edges = index[self.cells[:, [0, 0, 0, 1, 1, 2]]], index[self.cells[:, [1, 2, 3, 2, 3, 3]]]
        rising = np.zeros((self.count,) * 2, bool)  # whether a brick's diagonal runs along (1, 1)
        rising[tuple(np.minimum(*edges)[(edges[0] - edges[1]).prod(axis=2) == 1].T)] = True
        whole, part = np.divmod(np.arange(samples * self.count), samples)
        i, j = np.meshgrid(whole, whole, indexing="ij")
        s, t = np.meshgrid(part / samples, part / samples, indexing="ij")
        plane = values[i, j] * (1 - s - t) + values[i + 1, j] * s + values[i, j + 1] * t
        twist = values[i, j] + values[i + 1, j + 1] - values[i + 1, j] - values[i, j + 1]
        return plane + twist * np.where(rising[i, j], np.minimum(s, t), np.maximum(s + t - 1, 0))

    def _energies(self, samples):
        size = 3 * len(samples)  # the padding keeps the periodic copies away
        step = self.side / len(samples)
        power = np.abs(np.fft.fft2(samples, (size, size))) ** 2 * (step / size) ** 2
        kx, ky = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(size, step)] * 2, indexing="ij", sparse=True)
        k = np.maximum(np.hypot(kx, ky), 1e-12)
        across = -np.expm1(-k * self.thickness) / (k * self.thickness)
        factors = [(1 - across) * (kx / k) ** 2, (1 - across) * (ky / k) ** 2, across]
        return self.thickness * np.array([np.sum(power * factor) for factor in factors])
