"""Each symbol's context: the variances of the neighbours that interfere with it most.

The root assumes one variance for all symbols. If a few neighbours deviate from it by Δ, the
matrix inversion lemma makes the Wiener filter a short one, c, on the root's output:
(I + Δ B) c = e₀. So a context costs the same on any length of channel.
"""

from typing import NamedTuple

import numpy as np

from ...estimation.taps import SEGMENT, convolve_powers
from ...kernels.jit import kernel
from ...kernels.scalars import ONE, scaled, single
from ...modulation import SoftSymbols
from ...support.arrays import Array
from ...waveforms.placement import extract, select, spread
from .neighbours import EXACT_NEIGHBOURS
from .wiener import Design, Estimates, Filtered, WienerFilter, local_means, localize

_BATCH = 64  # symbols solved side by side, as vector code


class Contexts(NamedTuple):
    """One pass of the root over soft symbols, from which estimates can be drawn."""

    design: Design
    feedback: SoftSymbols
    filtered: Filtered


def contexts_of(root: WienerFilter, feedback: SoftSymbols) -> Contexts:
    return Contexts(root.design, feedback, root.apply(feedback))


@kernel
def root_variances(filtered: Filtered) -> Array:
    """Of the root's error in each stretch, on average: 1 / B[t, t] - v (Tüchler et al., 2002)."""
    return np.maximum(ONE / filtered.gains - filtered.assumed, single(1e-6))


@kernel
def root_estimates(contexts: Contexts) -> Estimates:
    """x̄ + u / B[t, t], from the root alone, with error variances that follow the contexts."""
    design, feedback, filtered = contexts
    corrections = extract(design.placement, filtered.output)
    variances = _residual_isi(contexts, _deviations(contexts))
    for stretch, mean_variance in enumerate(root_variances(filtered)):
        scale = ONE / filtered.gains[stretch]
        for index in range(np.uintp(design.bounds[stretch]), np.uintp(design.bounds[stretch + 1])):
            corrections[index] = scaled(corrections[index], scale)
            variances[index] += mean_variance
    return localize(design, feedback.means, corrections, variances)


@kernel
def exact_estimates(contexts: Contexts) -> Estimates:
    """From each symbol's own Wiener filter: the limit of an ever deeper tree."""
    design, feedback, filtered = contexts
    offsets = filtered.neighbours.offsets[EXACT_NEIGHBOURS::-1].copy()
    priors = spread(design.placement, feedback.variances, len(filtered.output))
    corrections, variances = _eliminate(design, filtered, priors, offsets)
    corrections = extract(design.placement, corrections)
    return localize(design, feedback.means, corrections, select(design.placement, variances))


@kernel
def possible_gain(contexts: Contexts) -> float:
    """The share of the root's error variance that following the contexts could save.

    To second order, each neighbour adds its ISI gain times the square of its deviation.
    """
    bounds, deviations = contexts.design.bounds, _deviations(contexts)
    squares = local_means(_residual_isi(contexts, deviations * deviations), bounds)
    gain = 0.0
    for stretch, variance in enumerate(root_variances(contexts.filtered)):
        members = bounds[stretch + 1] - bounds[stretch]
        gain += members * squares[stretch] * contexts.filtered.gains[stretch] / variance
    return float(gain / bounds[-1])


@kernel
def _deviations(contexts: Contexts) -> Array:
    """Of each symbol's variance from the one that the root assumed, over the frame."""
    design, feedback, filtered = contexts
    deviations = spread(design.placement, feedback.variances, len(filtered.output))
    for stretch, assumed in enumerate(filtered.assumed):
        own = deviations[stretch * design.stretch : (stretch + 1) * design.stretch]
        for index in range(len(own)):
            own[index] -= assumed
    return deviations


@kernel
def _residual_isi(contexts: Contexts, powers: Array) -> Array:
    """Σ |B[t + k, t] / B[t, t]|² × powers[t + k] over the neighbours k of each data symbol t."""
    offsets, isi_gains, _ = contexts.filtered.neighbours
    if len(isi_gains) > 1:
        isi_gains = isi_gains[
            np.arange(len(powers) // SEGMENT) * SEGMENT // contexts.design.stretch
        ]
    return select(contexts.design.placement, convolve_powers(isi_gains, -offsets[1:], powers, 0.0))


@kernel
def _eliminate(
    design: Design, filtered: Filtered, priors: Array, offsets: Array
) -> tuple[Array, Array]:
    """Take in one neighbour's deviation after another, until the symbol itself, last, is left.

    By Sherman and Morrison's formula, a deviation δ of the neighbour p changes the output to
    u - g B[:, p] u[p] and its covariance to B - g B[:, p] B[p, :], where g = δ / (1 + δ B[p, p]).
    """
    output, assumed, responses = filtered.output, filtered.assumed, filtered.responses
    runs, stretch = design.placement.runs, design.stretch
    size, reach = EXACT_NEIGHBOURS + 1, np.abs(offsets).max()
    outputs, prior_variances = _padded(output, reach), _padded(priors, reach)
    corrections, variances = np.zeros_like(output), np.zeros_like(priors)
    gram = np.empty((size, size, _BATCH), output.dtype)
    values = np.empty((size, _BATCH), output.dtype)
    trust = np.empty(_BATCH, np.float32)
    start = runs[0, 0]
    while start < runs[-1, 0] + runs[-1, 2]:
        row = start // stretch
        for i in range(size):
            source = outputs[reach + start + offsets[i] :]
            for lane in range(_BATCH):
                values[i, lane] = source[lane]
            for j in range(i + 1):
                gram[i, j] = responses[row, offsets[i] - offsets[j]]

        for pivot in range(size - 1):
            neighbours = prior_variances[reach + start + offsets[pivot] :]
            for lane in range(_BATCH):
                # From this stretch's assumption, even for a neighbour that lies in the next.
                change = neighbours[lane] - assumed[row]
                remaining = max(ONE + change * gram[pivot, pivot, lane].real, single(1e-4))
                trust[lane] = change / remaining
            for i in range(pivot + 1, size):
                for lane in range(_BATCH):
                    values[i, lane] -= trust[lane] * gram[i, pivot, lane] * values[pivot, lane]
                for j in range(pivot + 1, i + 1):
                    for lane in range(_BATCH):
                        coupling = gram[i, pivot, lane] * gram[j, pivot, lane].conjugate()
                        gram[i, j, lane] -= trust[lane] * coupling

        end = min(start + _BATCH, (row + 1) * stretch, len(output))
        for lane in range(np.uintp(end - start)):
            scale = ONE / max(gram[size - 1, size - 1, lane].real, single(1e-9))
            corrections[np.uintp(start + lane)] = values[size - 1, lane] * scale
            variances[np.uintp(start + lane)] = scale - assumed[row]
        start = end
    return corrections, variances


@kernel
def _padded(signal: Array, reach: int) -> Array:
    padded = np.zeros(len(signal) + 2 * reach + _BATCH, signal.dtype)
    for index in range(len(signal)):
        padded[np.uintp(reach + index)] = signal[index]
    return padded
