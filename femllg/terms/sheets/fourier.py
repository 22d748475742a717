"""The convolution on the grid, by Fourier transforms in single precision.

A grid of n points convolves without wrapping at the 2n frequencies 2π(k ± ¼)/n. Real values need only half of those
along one axis. So there are two complex transforms of the grid's own size, with no padding. They run side by side, for
the three components, in the eight lanes of one vector. The frequencies stay in the order that the passes give them.
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, prange, threaded
from femllg.numerics.linalg.lanes import Vector, fill4, fill8, load4, load8, signed, store
from femllg.terms.sheets.kernels import oooo, ozyo, uncounted, xxxx, yxoo, yyyy, zoxo

SHIFTS = ((0.25, 0.25), (0.25, -0.25))  # of the two transforms' frequencies, along x and y
_POINT = 16  # numbers at a grid point: eight real parts, then eight imaginary ones
_SINE = np.float32(math.sqrt(0.75))  # of a third of a turn


def lengths_up_to(limit: int) -> list[int]:
    """The lengths that can be transformed, in ascending order."""
    powers = range(limit.bit_length())
    return sorted(length for twos in powers for threes in powers if (length := 2**twos * 3**threes) <= limit)


def _radices(length: int) -> list[int]:
    radices = []
    for radix in (3, 4, 2):
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    return radices


def frequencies(length: int) -> Ints:
    """The frequency k at each place of a transformed line."""
    order = np.zeros(1, np.int64)
    for radix in reversed(_radices(length)):
        order = (np.arange(radix)[:, None] + radix * order).ravel()
    return order


def _passes(length: int) -> tuple[Ints, Floats]:
    """Each pass's radix and the length of its blocks, and the roots of unity."""
    radices = np.array(_radices(length))
    passes = np.column_stack([radices, np.cumprod(radices[::-1])[::-1]])
    return passes, np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64).view("f4").reshape(-1, 2)


class Convolution:
    """`spectra` (y, x, kinds, parts, 2 shifts, 4) holds the tensor of each kind of pair, and `kinds` each pair's kind.

    The first part holds the tensor's xx, yy, zz and xy, which are real. Several sheets need a second, for xz and yz.
    These are i times the values held, and change sign with the order of the two sheets. `values` (points, 4) run by
    sheet, then along x, then along y.
    """

    def __init__(self, spectra: Floats, kinds: Ints, values: Floats) -> None:
        ny, nx = spectra.shape[:2]
        # An odd length of the lines keeps a column's points from sharing a few sets of the cache.
        shape = len(kinds), nx, ny | 1, _POINT
        room = np.zeros(math.prod(shape) + _POINT, np.float32)
        waves = room[-room.ctypes.data // 4 % _POINT :][: math.prod(shape)].reshape(shape)
        turns = [x * np.arange(nx)[:, None] / nx + y * np.arange(ny) / ny for x, y in SHIFTS]
        phases = np.exp(-2j * np.pi * np.stack(turns, axis=2)).astype(np.complex64).view("f4")
        given = np.zeros((ny, len(kinds) + 2, _POINT), np.float32)  # the spare rows keep threads out of one cache line
        self._arrays = values, waves, phases, spectra, kinds, given, *_passes(nx), *_passes(ny)
        self.nbytes = sum(array.nbytes for array in self._arrays)

    def __call__(self) -> None:
        """Convolve `values` in place."""
        _convolve(*self._arrays)


@inlined
def _turned(real: Vector, imaginary: Vector, roots: Floats, k: int) -> tuple[Vector, Vector]:
    cosine = roots[np.uint64(k), 0]
    sine = roots[np.uint64(k), 1]
    return cosine * real - sine * imaginary, cosine * imaginary + sine * real


@inlined
def _get(data: Floats, at: int, roots: Floats, k: int, forward: bool) -> tuple[Vector, Vector]:
    """The inverse transform is the forward one with real and imaginary parts exchanged, and here run backwards."""
    if forward:
        return load8(data, at), load8(data, at + 8)
    return _turned(load8(data, at + 8), load8(data, at), roots, k) if k else (load8(data, at + 8), load8(data, at))


@inlined
def _put(data: Floats, at: int, roots: Floats, k: int, forward: bool, real: Vector, imaginary: Vector) -> None:
    if forward and k:
        real, imaginary = _turned(real, imaginary, roots, k)
    store(data, at, real if forward else imaginary)
    store(data, at + 8, imaginary if forward else real)


@inlined
def _butterfly(data: Floats, at: int, step: int, radix: int, roots: Floats, k: int, forward: bool) -> None:
    none = k - k
    ar, ai = _get(data, at, roots, none, forward)
    br, bi = _get(data, at + step, roots, k, forward)
    if radix == 2:
        _put(data, at, roots, none, forward, ar + br, ai + bi)
        _put(data, at + step, roots, k, forward, ar - br, ai - bi)
        return
    cr, ci = _get(data, at + 2 * step, roots, 2 * k, forward)
    if radix == 3:
        mr = ar - 0.5 * (br + cr)
        mi = ai - 0.5 * (bi + ci)
        _put(data, at, roots, none, forward, ar + (br + cr), ai + (bi + ci))
        _put(data, at + step, roots, k, forward, mr + _SINE * (bi - ci), mi - _SINE * (br - cr))
        _put(data, at + 2 * step, roots, 2 * k, forward, mr - _SINE * (bi - ci), mi + _SINE * (br - cr))
        return
    dr, di = _get(data, at + 3 * step, roots, 3 * k, forward)
    _put(data, at, roots, none, forward, (ar + cr) + (br + dr), (ai + ci) + (bi + di))
    _put(data, at + step, roots, k, forward, (ar - cr) + (bi - di), (ai - ci) - (br - dr))
    _put(data, at + 2 * step, roots, 2 * k, forward, (ar + cr) - (br + dr), (ai + ci) - (bi + di))
    _put(data, at + 3 * step, roots, 3 * k, forward, (ar - cr) - (bi - di), (ai - ci) + (br - dr))


@uncounted
def _transform(data: Floats, start: int, stride: int, passes: Ints, roots: Floats, forward: bool) -> None:
    """One line in place: forward by decimation in frequency, and back by decimation in time."""
    length = len(roots)
    for index in range(len(passes)):
        row = index if forward else len(passes) - 1 - index
        radix = passes[row, 0]
        part = passes[row, 1] // radix
        blocks = length // passes[row, 1]
        step = part * stride
        for block in range(blocks):
            at = start + block * radix * step
            if forward:
                for j in range(part):
                    _butterfly(data, at + j * stride, step, radix, roots, j * blocks, True)
            else:
                for j in range(part):
                    _butterfly(data, at + j * stride, step, radix, roots, j * blocks, False)


@inlined
def _apply_tensors(waves: Floats, spectra: Floats, kinds: Ints, y: int, given: Floats) -> None:
    sheets, nx, pitch, _ = waves.shape
    size = 8 * spectra.shape[2]
    for x in range(nx):
        for b in range(sheets):
            at = ((b * nx + x) * pitch + y) * _POINT
            store(given, b * _POINT, load8(waves, at))
            store(given, b * _POINT + 8, load8(waves, at + 8))
        for a in range(sheets):
            real = imaginary = fill8(np.float32(0))
            for b in range(sheets):
                at = (x * spectra.shape[1] + kinds[a, b]) * size
                given_real = load8(given, b * _POINT)
                given_imaginary = load8(given, b * _POINT + 8)
                tensor = load8(spectra, at)
                real += tensor * given_real + oooo(tensor) * yxoo(given_real)
                imaginary += tensor * given_imaginary + oooo(tensor) * yxoo(given_imaginary)
                if a != b:
                    tensor = load8(spectra, at + 8) * np.float32(1 if a < b else -1)
                    real -= xxxx(tensor) * zoxo(given_imaginary) + yyyy(tensor) * ozyo(given_imaginary)
                    imaginary += xxxx(tensor) * zoxo(given_real) + yyyy(tensor) * ozyo(given_real)
            at = ((a * nx + x) * pitch + y) * _POINT
            store(waves, at, real)
            store(waves, at + 8, imaginary)


@uncounted
def _row(values: Floats, waves: Floats, phases: Floats, passes: Ints, roots: Floats, line: int, forward: bool) -> None:
    """Shift the frequencies of one line along y and transform it, or undo both."""
    start = line * waves.shape[2] * _POINT
    shifts = phases[line % len(phases)]
    if forward:
        for y in range(len(roots)):
            value = load4(values, 4 * (line * len(roots) + y))
            for k, lanes in enumerate((0, 8, 4, 12)):
                store(waves, start + y * _POINT + lanes, shifts[y, k] * value)
    _transform(waves, start, waves.shape[3], passes, roots, forward)
    if not forward:
        for y in range(len(roots)):
            value = fill4(np.float32(0))
            for k, lanes in enumerate((0, 8, 4, 12)):
                value += shifts[y, k] * load4(waves, start + y * _POINT + lanes)
            store(values, 4 * (line * len(roots) + y), value)


@uncounted
def _column(waves: Floats, spectra: Floats, kinds: Ints, passes: Ints, roots: Floats, y: int, given: Floats) -> None:
    """Transform one line along x in every sheet, apply the kernel, and transform back."""
    sheets, nx, pitch, _ = waves.shape
    for way in range(2):
        for sheet in range(sheets):
            _transform(waves, (sheet * nx * pitch + y) * _POINT, pitch * _POINT, passes, roots, way == 0)
        if way == 0:
            _apply_tensors(waves, spectra[y], kinds, y, given[y])


@threaded
def _convolve(
    values: Floats,
    waves: Floats,
    phases: Floats,
    spectra: Floats,
    kinds: Ints,
    given: Floats,
    x_passes: Ints,
    x_roots: Floats,
    y_passes: Ints,
    y_roots: Floats,
) -> None:
    for way in range(2):
        for line in prange(waves.shape[0] * waves.shape[1]):
            _row(values, waves, phases, y_passes, y_roots, signed(line), way == 0)
        for y in prange(len(y_roots) if way == 0 else 0):
            _column(waves, spectra, kinds, x_passes, x_roots, signed(y), given)
