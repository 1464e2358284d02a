"""The transforms of whole rows, for correlating and filtering at a cost of N log N.

The frequencies are in the order of `fourier.transform`, which suits products of spectra.
"""

import numpy as np

from ..kernels.fourier import transform, transform_back, twiddles_for
from ..kernels.jit import kernel
from ..kernels.scalars import scaled, single
from ..support.arrays import Array, Complex2D, Float2D


def padded_spectra(rows: Array, size: int) -> Complex2D:
    """Transform each row, with zeros after it up to `size`, which is a power of two."""
    spectra = np.zeros((len(rows), size), np.complex64)
    spectra[:, : rows.shape[1]] = rows
    _transform_rows(spectra, twiddles_for(size), False)
    return spectra


def signals_of(spectra: Complex2D) -> Complex2D:
    """Transform each row back, in place."""
    _transform_rows(spectra, twiddles_for(spectra.shape[1]), True)
    return spectra


@kernel
def _transform_rows(rows: Complex2D, twiddles: Float2D, is_inverse: bool) -> None:
    gain = single(1 / rows.shape[1])
    for number in range(len(rows)):
        row = rows[number]
        if is_inverse:
            transform_back(row, twiddles)
            for index in range(len(row)):
                row[index] = scaled(row[index], gain)
        else:
            transform(row, twiddles)
