"""Reading a header with one linear filter, which most bursts allow, and no turbo loop."""

import numpy as np

from ..acquisition.timing.training import spectrum_of, trained_taps
from ..dsp.levels import normalized
from ..kernels.fourier import power_of_two, transform_back, twiddles_for
from ..kernels.jit import inline, kernel
from ..kernels.ranks import median
from ..kernels.scalars import ONE, ZERO, scaled, single, squared
from ..support.arrays import Array, Samples, Symbols
from ..waveforms import Layout
from .decision import Decider, expected_errors

_LEAST_NOISE = single(0.05)  # of a branch's power, which the taps' energy tells no more exactly
_STEPS = 2  # of the taps' fit; a header's code is sturdy
_CAUTION = 1.5  # at 1 about one empty tap would pass, and more of a coloured signal
_SURE = 0.05  # wrong bits expected; so its short check is never the only witness


def quick_header(head: Samples, channel_length: int, layout: Layout) -> bytes | None:
    """A `HeaderDecoder` for a header of one stream. None says only that it needs the turbo loop."""
    length = layout.frame_symbols + channel_length - 1
    samples = normalized(np.ascontiguousarray(head[:, :length]))
    training = layout.known[: layout.data_positions[0]]
    taps = trained_taps(samples, training[None], channel_length, _STEPS)
    symbols, error = _equalized(samples, taps, training, twiddles_for(power_of_two(length)))
    if not error < np.inf:
        return None
    prior = layout.constellation.prior(np.zeros(layout.coded_bits, np.float32))
    data = layout.extract(symbols)
    llrs = prior.extrinsic(data, np.full(len(data), error, np.float32))
    header = Decider(layout).decide(layout.interleaver.deinterleave(llrs))
    return header.payload if header.crc_ok and expected_errors(header.llrs) < _SURE else None


@kernel
def _equalized(
    samples: Samples, taps: Array, training: Symbols, twiddles: Array
) -> tuple[Symbols, float]:
    """Σ H* Y / σ² over 1 + Σ |H|² / σ², with the gain and the error that the training shows."""
    size = twiddles.shape[1] // 2
    symbols, snrs = np.zeros(size, np.complex64), np.zeros(size, np.float32)
    signal, response = np.empty(size, np.complex64), np.empty(size, np.complex64)
    sent = np.empty(size, np.complex64)
    spectrum_of(training, sent, twiddles)
    for branch in range(len(samples)):
        spectrum_of(samples[branch], signal, twiddles)
        heard = explained = ZERO
        for n in range(size):
            heard += squared(signal[n]) / single(samples.shape[1])
        _drop_faint(taps[branch, 0], heard / (size * len(training)))
        spectrum_of(taps[branch, 0], response, twiddles)
        _unshrink(response, sent, signal)
        for n in range(size):
            explained += squared(response[n])
        precision = single(size) / max(heard - explained, _LEAST_NOISE * heard, single(1e-20))
        for n in range(size):
            symbols[n] += scaled(response[n].conjugate() * signal[n], precision)
            snrs[n] += squared(response[n]) * precision
    for n in range(size):
        symbols[n] = scaled(symbols[n], ONE / (ONE + snrs[n]))
    transform_back(symbols, twiddles)

    match = energy = heard = ZERO
    for n in range(len(training)):
        match += (training[n].conjugate() * symbols[n]).real
        energy, heard = energy + squared(training[n]), heard + squared(symbols[n])
    gain = energy / match
    for n in range(size):
        symbols[n] = scaled(symbols[n], gain)
    return symbols, (max(heard * gain * gain - energy, ZERO) + single(1e-3) * energy) / len(
        training
    )


@inline
def _drop_faint(taps: Array, worst_error: float) -> None:
    """Or the errors of a long channel's many empty taps would outweigh its echoes."""
    powers = np.empty(len(taps))
    for n in range(len(taps)):
        powers[n] = squared(taps[n])
    error = min(median(powers) / np.log(2), worst_error)
    least = _CAUTION * error * np.log(len(taps))
    for n in range(len(taps)):
        if powers[n] < least:
            taps[n] = 0


@inline
def _unshrink(response: Array, sent: Array, signal: Array) -> None:
    """Scale it to explain the most. A fit of many taps to few symbols makes them all too small."""
    match, energy = ZERO, single(1e-30)
    for n in range(len(response)):
        echo = response[n] * sent[n]
        match, energy = match + (echo.conjugate() * signal[n]).real, energy + squared(echo)
    for n in range(len(response)):
        response[n] = scaled(response[n], match / energy)
