"""u = K ρ/(4π Δ) on a grid, in single precision and with open boundaries."""

import itertools
import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.np.unsafe import ndarray

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, prange, serial, threaded
from femllg.numerics.linalg.lanes import Vector, fill8, load8, store
from femllg.terms.demag.grid import lattice_kernel

# Rough nanoseconds, which only choose between the two ways and among grids; benchmarks/stray_field.py times one.
_FFT_POINT_COST = 60.0
_FFT_CALL_COST = 1e5
_MULTIPLY_ADD_COST = 0.045
_FOLD_POINT_COST = 6.0
_MATRIX_CALL_COST = 1e4

to_fixed_tuple: Any = ndarray.to_fixed_tuple  # (array, length), inside kernels


def convolution_for(shape: tuple[int, ...], spacing: float) -> "MatrixConvolution | FourierConvolution":
    """Whichever way takes less work on this grid."""
    kind = MatrixConvolution if MatrixConvolution.cost(shape) <= FourierConvolution.cost(shape) else FourierConvolution
    return kind(shape, spacing)


def convolution_cost(shape: tuple[int, ...]) -> float:
    """Rough nanoseconds."""
    return min(MatrixConvolution.cost(shape), FourierConvolution.cost(shape))


def _padded_length(count: int) -> int:
    """The least even length with small factors on which an even kernel convolves `count` points without wrapping."""
    half = max(count - 1, 1)
    odd = (1, 3, 5, 9, 15, 25, 27, 45, 75, 81)
    return 2 * min(factor * 2 ** max(math.ceil(math.log2(half / factor)), 0) for factor in odd)


class FourierConvolution:
    """By FFTs that skip the lines of padding. This wins on grids with a side of many hundred points."""

    @staticmethod
    def cost(shape: tuple[int, ...]) -> float:
        return _FFT_POINT_COST * math.prod(shape) + _FFT_CALL_COST

    def __init__(self, shape: tuple[int, ...], spacing: float) -> None:
        from scipy import fft

        self._padded = [_padded_length(count) for count in shape]
        kernel = lattice_kernel(tuple(length // 2 + 1 for length in self._padded)) / (4 * math.pi * spacing)
        x, y = (np.minimum(np.arange(length), length - np.arange(length)) for length in self._padded[:2])
        self._spectrum = fft.dctn(kernel, type=1).astype(np.float32)[np.ix_(x, y)]
        self.nbytes = self._spectrum.nbytes

    def __call__(self, values: Floats) -> None:
        """Turn charges into potentials, in place."""
        from scipy import fft

        workers = numba.get_num_threads()
        waves = fft.rfft(values, self._padded[2], axis=2, workers=workers)
        waves = fft.fft(waves, self._padded[0], axis=0, workers=workers)
        waves = fft.fft(waves, self._padded[1], axis=1, workers=workers)
        waves *= self._spectrum
        waves = fft.ifft(waves, axis=1, workers=workers, overwrite_x=True)[:, : values.shape[1]]
        waves = fft.ifft(waves, axis=0, workers=workers, overwrite_x=True)[: values.shape[0]]
        values[...] = fft.irfft(waves, self._padded[2], axis=2, workers=workers)[:, :, : values.shape[2]]


def _whole_tiles(count: int) -> int:
    return -(-count // 16) * 16


class _Product(NamedTuple):
    """out (rows, width) = left (rows, inner) · right (inner, width). Matrices are offsets into one array."""

    out: int
    left: int
    down: int  # the stride of `left` from row to row
    across: int  # and from column to column
    right: int
    rows: int
    inner: int
    width: int
    factors: int = -1  # a matrix that multiplies the result entry by entry, or −1


class MatrixConvolution:
    """By Fourier transforms written as products of small real matrices, which run near the processor's peak.

    K is even along each axis, so the eight parts of ρ that are even or odd about the grid's middle do not mix. Along an
    axis of n points a part has n/2 values, and K is diagonal in the n cosines or sines of frequency π(k + ½)/n.
    """

    @staticmethod
    def cost(shape: tuple[int, ...]) -> float:
        x, y, z = shape
        multiply_adds = x * y * _whole_tiles(z) * (z + 2 * x + 4 * max(y, 8))
        return _MULTIPLY_ADD_COST * multiply_adds + _FOLD_POINT_COST * x * y * z + _MATRIX_CALL_COST

    def __init__(self, shape: tuple[int, ...], spacing: float) -> None:
        nx, ny, nz = shape
        hx, hy, hz = ((count + 1) // 2 for count in shape)
        wide = _whole_tiles(nz)
        half_wide = _whole_tiles(hz)
        spectrum = lattice_kernel(shape) / (4 * math.pi * spacing * math.prod(shape))
        for axis, count in enumerate(shape):
            centre = spectrum.take([0], axis)
            spectrum = 2 * np.fft.rfft(spectrum, 4 * count, axis).real.take(np.arange(1, 2 * count, 2), axis) - centre

        # Every matrix lies in one array, so that a product is a row of offsets and strides.
        pieces: list[Floats] = []

        def place(matrix: Floats, columns: int = 0) -> int:
            pieces.append(np.pad(matrix, ((0, 0), (0, max(columns - matrix.shape[1], 0)))).astype(np.float32).ravel())
            pieces[-1] = np.pad(pieces[-1], (0, -len(pieces[-1]) % 16))
            return sum(len(piece) for piece in pieces[:-1])

        def blank(rows: int, columns: int) -> int:
            return place(np.zeros((rows, columns), np.float32))

        parts = blank(8 * hx * hy, half_wide)
        factors = place(spectrum.reshape(-1, nz), wide)
        plane = hy * wide
        forward = {}
        backward = {}
        for (axis, count), odd in itertools.product(enumerate(shape), (0, 1)):
            places = (count - 1) / 2 - np.arange((count + 1) // 2)
            waves = (np.sin if odd else np.cos)(np.outer(places, np.pi * (np.arange(count) + 0.5) / count))
            # A middle point is its own mirror image, and so is counted twice.
            forward[axis, odd] = place(waves * np.where(places, 1, 0.5)[:, None], wide * (axis == 2))
            backward[axis, odd] = place(waves.T, half_wide * (axis == 2))
        steps = []
        for index, (px, py, pz) in enumerate(itertools.product((0, 1), repeat=3)):
            part = parts + index * hx * hy * half_wide
            lines = blank(hx, plane)
            planes = blank(nx, plane)
            sheet = blank(ny, wide)
            rows = [
                _Product(lines, part, half_wide, 1, forward[2, pz], hx * hy, hz, wide),
                _Product(planes, forward[0, px], 1, nx, lines, nx, hx, plane),
            ]
            for k in range(nx):
                slab = planes + k * plane
                rows.append(_Product(sheet, forward[1, py], 1, ny, slab, ny, hy, wide, factors + k * ny * wide))
                rows.append(_Product(slab, backward[1, py], 1, hy, sheet, hy, ny, wide))
            rows.append(_Product(lines, backward[0, px], 1, hx, planes, hx, nx, plane))
            rows.append(_Product(part, lines, wide, 1, backward[2, pz], hx * hy, nz, half_wide))
            steps.append(rows)
        self._steps = np.array(steps)
        # A vector that straddles two cache lines costs double.
        size = sum(len(piece) for piece in pieces)
        room = np.empty(size + 16, np.float32)
        self._data = np.concatenate(pieces, out=room[-room.ctypes.data // 4 % 16 :][:size])
        self._parts = self._data[: 8 * hx * hy * half_wide].reshape(8, hx, hy, half_wide)
        self.nbytes = self._data.nbytes + self._steps.nbytes

    def __call__(self, values: Floats) -> None:
        """Turn charges into potentials, in place."""
        _fold(values, self._parts, True)
        _products(self._data, self._steps)
        _fold(values, self._parts, False)


@inlined
def _butterflies(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    return (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)


@serial
def _fold(values: Floats, parts: Floats, forward: bool) -> None:
    """Split the grid into its eight even and odd parts, or put it together from them."""
    nx, ny, nz = values.shape
    for i in range((nx + 1) // 2):
        for j in range((ny + 1) // 2):
            for k in range((nz + 1) // 2):
                x = np.uint64(nx - 1 - i)
                y = np.uint64(ny - 1 - j)
                z = np.uint64(nz - 1 - k)
                if forward:
                    low = _butterflies(values[i, j, k], values[i, j, z], values[i, y, k], values[i, y, z])
                    high = _butterflies(values[x, j, k], values[x, j, z], values[x, y, k], values[x, y, z])
                    for n in range(4):
                        parts[n, i, j, k] = low[n] + high[n]
                        parts[4 + n, i, j, k] = low[n] - high[n]
                else:
                    low = _butterflies(parts[0, i, j, k], parts[1, i, j, k], parts[2, i, j, k], parts[3, i, j, k])
                    high = _butterflies(parts[4, i, j, k], parts[5, i, j, k], parts[6, i, j, k], parts[7, i, j, k])
                    values[i, j, k] = low[0] + high[0]
                    values[x, j, k] = low[0] - high[0]
                    values[i, j, z] = low[1] + high[1]
                    values[x, j, z] = low[1] - high[1]
                    values[i, y, k] = low[2] + high[2]
                    values[x, y, k] = low[2] - high[2]
                    values[i, y, z] = low[3] + high[3]
                    values[x, y, z] = low[3] - high[3]


@inlined
def _put(data: Floats, out: int, factors: int, at: int, low: Vector, high: Vector) -> None:
    if factors >= 0:
        low = low * load8(data, factors + at)
        high = high * load8(data, factors + at + 8)
    store(data, out + at, low)
    store(data, out + at + 8, high)


@inlined
def _product(data: Floats, step: Ints) -> None:
    """One `_Product`, given as a row of integers. A tile of four rows and sixteen columns stays in registers."""
    out, left, down, across, right, rows, inner, width, factors = to_fixed_tuple(step, 9)
    for column in range(0, width, 16):
        for i in range(0, rows, 4):
            j = min(i + 1, rows - 1)
            k = min(i + 2, rows - 1)
            n = min(i + 3, rows - 1)
            a = b = c = d = e = f = g = h = fill8(np.float32(0))
            at = left
            line = right + column
            for _ in range(inner):
                low = load8(data, line)
                high = load8(data, line + 8)
                p = data[np.uint64(at + i * down)]
                q = data[np.uint64(at + j * down)]
                r = data[np.uint64(at + k * down)]
                s = data[np.uint64(at + n * down)]
                a += p * low
                b += p * high
                c += q * low
                d += q * high
                e += r * low
                f += r * high
                g += s * low
                h += s * high
                at += across
                line = line + width
            _put(data, out, factors, i * width + column, a, b)
            _put(data, out, factors, j * width + column, c, d)
            _put(data, out, factors, k * width + column, e, f)
            _put(data, out, factors, n * width + column, g, h)


@threaded
def _products(data: Floats, steps: Ints) -> None:
    for part in prange(8):
        for step in range(steps.shape[1]):
            _product(data, steps[part, step])
