"""What a channel state tells a user: the taps as the samples came, and the noise's spectrum."""

import math

import numpy as np

from ..dsp.spectrogram import OVERLAP, spectra_of
from ..kernels.fourier import places_for
from ..support.arrays import Array, power
from .branch import Branch
from .cancelling.interference import Excision
from .cancelling.spatial import unwhitened
from .state import ChannelState
from .taps import SEGMENT

_SPECTRUM_BINS = 256


def middle_taps(state: ChannelState) -> Array:
    """Return the taps in mid-frame, as the samples came: (branches, streams, delays)."""
    shape = len(state.branches), state.layout.streams, state.taps_length
    taps, middle = np.zeros(shape, np.complex64), state.layout.frame_symbols // 2 // SEGMENT
    for dense, branch in zip(taps, state.branches, strict=True):
        values = branch.taps.values
        dense[branch.taps.paths] = values[min(middle, len(values) - 1)] * state.gain
    for whitener in reversed(state.whiteners):
        taps = unwhitened(taps, whitener).astype(np.complex64)
    return np.ascontiguousarray(taps[..., : len(state.span)])


def noise_summary(state: ChannelState, snr_db: float) -> tuple[Array, float]:
    """Return `Diagnostics.noise_spectrum` and `Diagnostics.interference_db`."""
    snr, lowered = 10 ** (snr_db / 10), state.whitening_gain
    spectrum = np.full(_SPECTRUM_BINS, 1 / snr, np.float32)
    if any(branch.notches for branch in state.branches):
        snrs = sum(branch.taps.gain / _noise_spectrum(branch) for branch in state.branches)
        overlap = sum(branch.snr for branch in state.branches) / snr
        spectrum = np.asarray(overlap / (snrs + 1e-9), np.float32)
        lowered *= float(spectrum.mean()) * snr
    return spectrum, 10 * math.log10(max(lowered, 1))


def _noise_spectrum(branch: Branch) -> Array:
    """Add the floor and the interference that was taken out, from -1/2 of the symbol rate up."""
    spectrum = np.full(_SPECTRUM_BINS, branch.noise, np.float32)
    if (interference := branch.subtracted.get(Excision.name)) is not None:
        hop = _SPECTRUM_BINS // OVERLAP
        spectra = spectra_of(np.pad(interference, _SPECTRUM_BINS), _SPECTRUM_BINS, hop)
        energies = power(spectra).sum(axis=0)
        spectrum += np.fft.fftshift(energies[places_for(_SPECTRUM_BINS)]) * hop / len(interference)
    return spectrum
