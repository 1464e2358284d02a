"""Each symbol's context: the variances of the neighbours that interfere with it most.

The root assumes one variance for all symbols. If a few neighbours deviate from it by Δ, the
matrix inversion lemma makes the Wiener filter a short one, c, on the root's output:
(I + Δ B) c = e₀. So a context costs the same on any length of channel.
"""

from functools import cached_property

import numpy as np

from ..modulation import SoftSymbols
from ..support.arrays import Array
from ..support.jit import kernel
from ..support.scalars import ONE, single, squared
from ..support.simd import LANES
from .estimation.taps import SEGMENT, convolve_powers
from .wiener import Estimates, WienerFilter, local_means

CONTEXT = LANES
"""Positions in a context: the symbol itself, then its neighbours."""

_EXACT_NEIGHBOURS = 4
_BATCH = 64  # symbols solved side by side, as vector code


class Contexts:
    """One pass of the root over soft symbols, and the estimates that can be drawn from it.

    Attributes:
        responses: B[t + k, t], (stretches, k).
        offsets: Of the positions in a context; the first is 0.
        leaks: The share of each neighbour's variance that passes the root, (stretches, neighbours).
        coverage: The neighbours' share of all the interference that passes it.
        variances: Of the soft symbols, over the frame.
    """

    def __init__(self, root: WienerFilter, feedback: SoftSymbols) -> None:
        self.root, self.feedback = root, feedback
        self.filtered = root.apply(feedback)
        self.responses = root.responses(self.filtered)
        self.offsets, self.leaks, self.coverage = _strongest_neighbours(self.responses)
        self.variances = root.layout.spread(feedback.variances, root.channel.length)
        self._deviations = _deviations(self.variances, self.filtered.assumed, root.stretch)

    @cached_property
    def root_variances(self) -> Array:
        """Of the root's error in each stretch, on average."""
        return np.maximum(1 / self.filtered.gains - self.filtered.assumed, single(1e-6))

    def possible_gain(self) -> float:
        """The share of the root's error variance that following the contexts could save.

        To second order, each neighbour adds its leak times the square of its deviation.
        """
        squares, bounds = self._leaked(np.square(self._deviations)), self.root.bounds
        gains = local_means(squares, bounds) * self.filtered.gains / self.root_variances
        return float(gains @ (bounds[1:] - bounds[:-1])) / len(squares)

    def root_estimates(self) -> Estimates:
        """From the root's filter alone, with error variances that follow the contexts."""
        return self.root.estimates(self.feedback, self.filtered, self._leaked(self._deviations))

    def exact_estimates(self) -> Estimates:
        """From each symbol's own Wiener filter: the limit of an ever deeper tree."""
        layout, offsets = self.root.layout, self.offsets[_EXACT_NEIGHBOURS::-1].copy()
        corrections, variances = _eliminate(
            self.filtered.output,
            self._deviations,
            self.responses,
            self.filtered.assumed,
            self.root.stretch,
            offsets,
            layout.data_positions,
        )
        return self.root.localize(
            self.feedback, layout.extract(corrections), layout.select(variances)
        )

    def _leaked(self, powers: Array) -> Array:
        leaks = self.leaks
        if len(leaks) > 1:
            leaks = leaks.repeat(self.root.stretch // SEGMENT, axis=0)
        return self.root.layout.select(convolve_powers(leaks, -self.offsets[1:], powers, 0.0))


@kernel
def _strongest_neighbours(responses: Array) -> tuple[Array, Array, float]:
    strengths = np.zeros(responses.shape[1] // 2, np.float32)
    for response in responses:
        own = squared(response[0]) + single(1e-30)
        for lag in range(1, len(strengths)):
            strengths[lag] += squared(response[lag]) / own
    everything, covered = strengths.sum() + 1e-30, 0.0

    strengths[0] = -1
    offsets = np.zeros(CONTEXT, np.intp)
    for index in range(1, CONTEXT):
        strongest = strengths.argmax()
        offsets[index] = -strongest if index % 2 else strongest
        covered += strengths[strongest] / 2 if index <= _EXACT_NEIGHBOURS else 0.0
        if index % 2 == 0:
            strengths[strongest] = -1

    leaks = np.empty((len(responses), CONTEXT - 1), np.float32)
    for stretch, response in enumerate(responses):
        for index in range(1, CONTEXT):
            leak = squared(response[offsets[index]]) / (squared(response[0]) + single(1e-30))
            leaks[stretch, index - 1] = leak
    return offsets, leaks, covered / everything


@kernel
def _deviations(variances: Array, assumed: Array, stretch: int) -> Array:
    deviations = np.empty_like(variances)
    for row in range(len(assumed)):
        end = min((row + 1) * stretch, len(variances))
        for index in range(np.uintp(row * stretch), np.uintp(end)):
            deviations[index] = variances[index] - assumed[row]
    return deviations


@kernel
def _eliminate(
    output: Array,
    deviations: Array,
    responses: Array,
    assumed: Array,
    stretch: int,
    offsets: Array,
    positions: Array,
) -> tuple[Array, Array]:
    """Take in one neighbour's deviation after another, until the symbol itself, last, is left."""
    size, reach = _EXACT_NEIGHBOURS + 1, np.abs(offsets).max()
    outputs, changes = _padded(output, reach), _padded(deviations, reach)
    corrections, variances = np.zeros_like(output), np.zeros_like(deviations)
    gram = np.empty((size, size, _BATCH), output.dtype)
    values = np.empty((size, _BATCH), output.dtype)
    trust = np.empty(_BATCH, np.float32)
    start = positions[0]
    while start <= positions[-1]:
        row = start // stretch
        for i in range(size):
            source = outputs[reach + start + offsets[i] :]
            for lane in range(_BATCH):
                values[i, lane] = source[lane]
            for j in range(i + 1):
                gram[i, j] = responses[row, offsets[i] - offsets[j]]

        for pivot in range(size - 1):
            change = changes[reach + start + offsets[pivot] :]
            for lane in range(_BATCH):
                # The variance is at least 0, and so, but for rounding, is this.
                spread = max(ONE + change[lane] * gram[pivot, pivot, lane].real, single(1e-4))
                trust[lane] = change[lane] / spread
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
