"""Matched filters for many carrier offsets, with one offset in each lane of a vector.

Listening spends most of its time here. With a filter in each lane, the inverse transform needs no
shuffle, and every twiddle factor serves eight filters. A point of a signal is a vector of real
parts and then one of imaginary parts.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ...kernels.fourier import bit_reversal, places_for
from ...kernels.jit import inline
from ...kernels.simd import LANES, filled, load, store
from ...support.arrays import Array, Complex1D, Float3D, Index1D

POINT = 2 * LANES
"""A point has this many floats."""


class Bank(NamedTuple):
    """A bank has a reference's matched filters, as `filter_lanes` takes them."""

    filters: Float3D  # transforms in bit-reversed order: (groups of offsets, streams, floats)
    places: Index1D  # where `fourier.transform` leaves each frequency of that order
    roots: Complex1D  # exp(2πj n / size)


def bank_of(reference: Array, size: int, offsets: Array) -> Bank:
    """Return the bank for a (streams, time) reference and whole vectors of offsets.

    Many detectors share one.
    """
    return _bank(reference.astype(np.complex64).tobytes(), len(reference), size, tuple(offsets))


@lru_cache(maxsize=32)
def _bank(reference: bytes, streams: int, size: int, offsets: tuple[float, ...]) -> Bank:
    rows, order = np.frombuffer(reference, np.complex64).reshape(streams, -1), bit_reversal(size)
    room = np.empty(2 * len(offsets) * streams * size + POINT, np.float32)
    skipped = -room.ctypes.data // room.itemsize % POINT  # so that a point is one line of the cache
    filters = room[skipped : skipped - POINT].reshape(-1, streams, size, 2, LANES)
    for group, lanes in zip(filters, np.reshape(offsets, (-1, LANES)), strict=True):
        turns = np.exp(2j * np.pi * np.outer(np.arange(rows.shape[1]), lanes)) / size
        spectra = fft.fft(rows[..., None] * turns.astype(np.complex64), size, axis=1)[:, order]
        group[:, :, 0], group[:, :, 1] = spectra.real, -spectra.imag
    roots = np.exp(2j * np.pi * np.arange(size) / size).astype(np.complex64)
    return Bank(filters.reshape(len(filters), streams, -1), places_for(size)[order], roots)


@inline
def filter_lanes(spectrum: Array, filters: Array, roots: Array, points: Array) -> None:
    """Fill `points` with the inverse transform of the spectrum times each lane's filter.

    It is by decimation in time and radix 4, from the bit-reversed order to the natural one.
    """
    size, first = len(spectrum), len(spectrum)
    while first > 2:
        first //= 4
    for n in range(0, size, 2):
        a, ja = _times(filters, n, spectrum[n])
        b, jb = _times(filters, n + 1, spectrum[n + 1])
        if first == 2:  # the size is no power of 4
            a, ja, b, jb = a + b, ja + jb, a - b, ja - jb
        _put(points, n, a, ja)
        _put(points, n + 1, b, jb)
    _merge(points, first, roots)


@inline
def _merge(points: Array, length: int, roots: Array) -> None:
    """Make one transform out of those of this length that follow one another."""
    size = len(points) // POINT
    while length < size:
        stride = len(roots) // (4 * length)
        for start in range(0, size, 4 * length):
            for k in range(length):
                n, at = start + k, np.uintp(k * stride)
                a, ja = load(points, POINT * n), load(points, POINT * n + LANES)
                b, jb = _times(points, n + length, roots[at + at])
                c, jc = _times(points, n + 2 * length, roots[at])
                d, jd = _times(points, n + 3 * length, roots[at + at + at])
                a, ja, b, jb = a + b, ja + jb, a - b, ja - jb
                c, jc, d, jd = c + d, jc + jd, jd - jc, c - d
                _put(points, n, a + c, ja + jc)
                _put(points, n + length, b + d, jb + jd)
                _put(points, n + 2 * length, a - c, ja - jc)
                _put(points, n + 3 * length, b - d, jb - jd)
        length *= 4


@inline
def _times(points: Array, n: int, factor: complex) -> tuple[Any, Any]:
    real, imag = load(points, POINT * n), load(points, POINT * n + LANES)
    cosine, sine = filled(points, factor.real), filled(points, factor.imag)
    return real * cosine - imag * sine, real * sine + imag * cosine


@inline
def _put(points: Array, n: int, real: Any, imag: Any) -> None:
    store(points, POINT * n, real)
    store(points, POINT * n + LANES, imag)
