"""Each symbol's context: the variances of the neighbours that interfere with it most.

The root assumes one variance for all symbols. If a few neighbours deviate from it by Δ, the
matrix inversion lemma makes the Wiener filter a short one, c, on the root's output:
(I + Δ B) c = e₀. So a context costs the same on any length of channel.
"""

from typing import NamedTuple

import numpy as np

from ...estimation.taps import SEGMENT, Paths, convolve_powers
from ...kernels.jit import kernel
from ...kernels.scalars import ONE, scaled, single
from ...modulation import SoftSymbols
from ...support.arrays import Array
from ...waveforms.placement import extract, select, select_into, spread
from .neighbours import CONTEXT, EXACT_NEIGHBOURS
from .wiener import Design, Estimates, Filtered, WienerFilter, filtered_by, local_means, localized

_BATCH = 192  # symbols solved side by side, as vector code


class Contexts(NamedTuple):
    """One pass of the root over soft symbols, from which estimates can be drawn."""

    design: Design
    feedback: SoftSymbols
    filtered: Filtered


@kernel
def contexts_of(root: WienerFilter, feedback: SoftSymbols) -> Contexts:
    return Contexts(root.design, feedback, filtered_by(root, feedback))


@kernel
def root_variances(filtered: Filtered) -> Array:
    """Of the root's error in each stretch, on average: 1 / B[t, t] - v (Tüchler et al., 2002)."""
    variances = np.empty_like(filtered.gains)
    for stretch, gain in enumerate(filtered.gains):
        variances[stretch] = max(ONE / gain - filtered.assumed[stretch], single(1e-6))
    return variances


@kernel
def root_estimates(contexts: Contexts) -> Estimates:
    """x̄ + u / B[t, t], from the root alone, with error variances that follow the contexts."""
    design, feedback, filtered = contexts
    corrections = extract(design.placement, filtered.output)
    priors = spread(design.placement, feedback.variances, filtered.output.shape[1])
    variances, near = _residual_isi(contexts, priors), filtered.neighbours
    for stretch, rest in enumerate(root_variances(filtered)):
        scale = ONE / filtered.gains[stretch]
        for index in range(1, CONTEXT):
            rest -= near.isi_gains[stretch, index - 1] * near.assumed[stretch, index]
        for index in range(np.uintp(design.bounds[stretch]), np.uintp(design.bounds[stretch + 1])):
            corrections[index] = scaled(corrections[index], scale)
            variances[index] += rest
    return localized(design, feedback.means, corrections, variances)


@kernel
def exact_estimates(contexts: Contexts) -> Estimates:
    """From each symbol's own Wiener filter: the limit of an ever deeper tree."""
    design, feedback, filtered = contexts
    priors = spread(design.placement, feedback.variances, filtered.output.shape[1])
    corrections, variances = _eliminate(design, filtered, priors)
    corrections = extract(design.placement, corrections)
    return localized(design, feedback.means, corrections, select(design.placement, variances))


@kernel
def possible_gain(contexts: Contexts) -> float:
    """The share of the root's error variance that following the contexts could save.

    To second order, each neighbour adds its ISI gain times the square of its deviation.
    """
    bounds = contexts.design.bounds
    squares = local_means(_residual_isi(contexts, _squared_deviations(contexts)), contexts.design)
    gain = 0.0
    for stretch, variance in enumerate(root_variances(contexts.filtered)):
        members = bounds[stretch + 1] - bounds[stretch]
        gain += members * squares[stretch] * contexts.filtered.gains[stretch] / variance
    return float(gain / bounds[-1])


@kernel
def _squared_deviations(contexts: Contexts) -> Array:
    """Of each symbol's variance from the one that the root assumed, over the frame."""
    design, feedback, filtered = contexts
    deviations = spread(design.placement, feedback.variances, filtered.output.shape[1])
    for stretch, assumed in enumerate(filtered.assumed):
        stream, time = divmod(stretch, len(filtered.assumed) // len(deviations))
        own = deviations[stream, time * design.stretch : (time + 1) * design.stretch]
        for index in range(len(own)):
            own[index] = (own[index] - assumed) * (own[index] - assumed)
    return deviations


@kernel
def _residual_isi(contexts: Contexts, powers: Array) -> Array:
    """Σ |B[t + k, t] / B[t, t]|² × powers[t + k] over the neighbours k of each data symbol t."""
    design, (streams, lags, _, isi_gains, _) = contexts.design, contexts.filtered.neighbours
    times, result = len(isi_gains) // len(powers), np.empty(len(design.weakness), np.float32)
    taps = np.empty((powers.shape[1] // SEGMENT if times > 1 else 1, CONTEXT - 1), np.float32)
    for stream in range(len(powers)):
        for row in range(len(taps)):
            stretch = stream * times + row * SEGMENT // design.stretch
            for index in range(CONTEXT - 1):
                taps[row, index] = isi_gains[stretch, index]
        own = convolve_powers(taps, Paths(streams[stream, 1:], -lags[stream, 1:]), powers, 0.0)
        select_into(result, design.placement, stream, own)
    return result


@kernel
def _eliminate(design: Design, filtered: Filtered, priors: Array) -> tuple[Array, Array]:
    """Take in one neighbour's deviation after another, until the symbol itself is left.

    By Sherman and Morrison's formula, a deviation δ of the neighbour p changes the output to
    u - g B[:, p] u[p] and its covariance to B - g B[:, p] B[p, :], where g = δ / (1 + δ B[p, p]).
    """
    output, near, runs = filtered.output, filtered.neighbours, design.placement.runs
    size, reach = EXACT_NEIGHBOURS + 1, abs(near.lags[0, 0])
    for lag in near.lags.flat:
        reach = max(reach, abs(lag))
    outputs, prior_variances = _padded(output, reach), _padded(priors, reach)
    corrections, variances = np.zeros_like(output), np.zeros_like(priors)
    gram = np.empty((size, size, _BATCH), output.dtype)
    values = np.empty((size, _BATCH), output.dtype)
    trust = np.empty(_BATCH, np.float32)
    for stretch in range(len(filtered.assumed)):
        stream, time = divmod(stretch, len(filtered.assumed) // len(output))
        streams, lags = near.streams[stream], near.lags[stream]
        end = min((time + 1) * design.stretch, runs[-1, 0] + runs[-1, 2])
        for start in range(max(time * design.stretch, runs[0, 0]), end, _BATCH):
            lanes = np.uintp(min(_BATCH, end - start))
            for i in range(size):
                source = outputs[streams[i], reach + start + lags[i] :]
                for lane in range(lanes):
                    values[i, lane] = source[lane]
                for j in range(i + 1):
                    covariance = filtered.covariances[stretch, j, i]
                    for lane in range(lanes):
                        gram[j, i, lane] = covariance

            for pivot in range(size - 1, 0, -1):
                neighbours = prior_variances[streams[pivot], reach + start + lags[pivot] :]
                # This stretch's assumption, even for a neighbour that lies in the next.
                assumed = near.assumed[stretch, pivot]
                for lane in range(lanes):
                    change = neighbours[lane] - assumed
                    remaining = max(ONE + change * gram[pivot, pivot, lane].real, single(1e-4))
                    trust[lane] = change / remaining
                for i in range(pivot):
                    for lane in range(lanes):
                        values[i, lane] -= trust[lane] * gram[i, pivot, lane] * values[pivot, lane]
                    for j in range(i, pivot):
                        for lane in range(lanes):
                            coupling = gram[i, pivot, lane] * gram[j, pivot, lane].conjugate()
                            gram[i, j, lane] -= trust[lane] * coupling

            for lane in range(lanes):
                scale, at = ONE / max(gram[0, 0, lane].real, single(1e-9)), np.uintp(start) + lane
                corrections[stream, at] = values[0, lane] * scale
                variances[stream, at] = scale - filtered.assumed[stretch]
    return corrections, variances


@kernel
def _padded(signals: Array, reach: int) -> Array:
    streams, length = signals.shape
    padded = np.zeros((streams, length + 2 * reach), signals.dtype)
    for stream in range(streams):
        for index in range(length):
            padded[stream, np.uintp(reach + index)] = signals[stream, index]
    return padded
