"""A static channel's taps from a run of known symbols, at a cost of L log L for L delays."""

import numpy as np

from ...kernels.fourier import power_of_two, transform, transform_back, twiddles_for
from ...kernels.jit import inline, kernel
from ...kernels.scalars import ONE, ZERO, scaled, single, squared
from ...support.arrays import Array, Complex2D, Float2D, Samples, Symbols

_NOISE_SHARE = 0.05  # of the signal's power, assumed in weighing samples
_WORTH_A_STEP = 0.1  # of what is unexplained; what a smaller one explains is mostly noise
_MOST_STEPS = 8  # each lowers the ghosts of strong taps by 4 dB or more


def trained_taps(samples: Samples, known: Symbols, delays: int, steps: int = _MOST_STEPS) -> Array:
    """(branches, streams, delays), from samples of a moderate level and (streams, time) symbols.

    With X the known symbols' convolution matrix, the taps h of a branch y solve
    (Xᴴ W X + n I) h = Xᴴ W y: least squares for n taps that share the signal's power. W trusts a
    sample less the more unknown symbols, which are 0, may echo into it. The first step of the
    conjugate gradients (Hestenes and Stiefel, 1952) is a correlation.
    """
    length = known.shape[1] + delays - 1
    if samples.shape[1] < length:
        raise ValueError(f"{samples.shape[1]} samples do not cover {length} symbols")
    twiddles = twiddles_for(power_of_two(max(length, 8)))
    return _solve(samples, np.ascontiguousarray(known), delays, steps, twiddles)


@inline
def spectrum_of(values: Array, spectrum: Array, twiddles: Array) -> None:
    """Fill `spectrum` with the transform of the values and of the zeros that follow them."""
    for n in range(len(spectrum)):
        spectrum[n] = 0
    for n in range(len(values)):
        spectrum[n] = values[n]
    transform(spectrum, twiddles)


@kernel
def _solve(samples: Samples, known: Complex2D, delays: int, steps: int, twiddles: Float2D) -> Array:
    streams, size = len(known), twiddles.shape[1] // 2
    weights, ridge = _weights(known[0], delays), single(streams * delays)
    spectra = np.empty((streams, size), np.complex64)
    for stream in range(streams):
        spectrum_of(known[stream], spectra[stream], twiddles)
    taps = np.zeros((len(samples), streams * delays), np.complex64)
    for branch in range(len(samples)):
        residual, echoes = samples[branch, : len(weights)].copy(), np.zeros(size, np.complex64)
        direction, unsolved, step = np.zeros(streams * delays, np.complex64), ONE, ZERO
        for _ in range(steps):
            unexplained = ZERO
            for n in range(len(weights)):
                residual[n] -= scaled(echoes[n], step)
                unexplained += weights[n] * squared(residual[n])
                echoes[n] = scaled(residual[n], weights[n])
            gradient = _pull(echoes[: len(weights)], spectra, delays, twiddles)
            before, unsolved, curvature = unsolved, single(1e-30), single(1e-30)
            for n in range(len(gradient)):
                gradient[n] -= scaled(taps[branch, n], ridge)
                unsolved += squared(gradient[n])
            for n in range(len(gradient)):
                direction[n] = gradient[n] + scaled(direction[n], unsolved / before)
                curvature += ridge * squared(direction[n])
            echoes = _echoes(direction, spectra, twiddles)
            for n in range(len(weights)):
                curvature += weights[n] * squared(echoes[n])
            step = unsolved / curvature
            for n in range(len(gradient)):
                taps[branch, n] += scaled(direction[n], step)
            if step * unsolved < _WORTH_A_STEP * unexplained:
                break
    return taps.reshape(len(samples), streams, delays)


@inline
def _weights(known: Symbols, delays: int) -> Array:
    weights, unknown = np.empty(len(known) + delays - 1, np.float32), delays
    for n in range(len(weights)):
        unknown -= n < len(known) and known[n] != 0
        unknown += n >= delays and known[n - delays] != 0
        weights[n] = delays / (_NOISE_SHARE * delays + unknown)
    return weights


@inline
def _echoes(taps: Array, spectra: Array, twiddles: Array) -> Array:
    """X h, for the taps of one stream after another."""
    streams, size = spectra.shape
    total, part = np.zeros(size, np.complex64), np.empty(size, np.complex64)
    delays, gain = len(taps) // streams, single(1 / size)
    for stream in range(streams):
        spectrum_of(taps[stream * delays : (stream + 1) * delays], part, twiddles)
        for n in range(size):
            total[n] += scaled(part[n], gain) * spectra[stream, n]
    transform_back(total, twiddles)
    return total


@inline
def _pull(signal: Array, spectra: Array, delays: int, twiddles: Array) -> Array:
    """Xᴴ y."""
    streams, size = spectra.shape
    spectrum, part = np.empty(size, np.complex64), np.empty(size, np.complex64)
    spectrum_of(signal, spectrum, twiddles)
    pull = np.empty((streams, delays), np.complex64)
    for stream in range(streams):
        for n in range(size):
            part[n] = spectrum[n] * spectra[stream, n].conjugate()
        transform_back(part, twiddles)
        for n in range(delays):
            pull[stream, n] = scaled(part[n], single(1 / size))
    return pull.reshape(streams * delays)
