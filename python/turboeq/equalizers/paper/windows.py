"""The rows that the paper's filters see: y(t), x̄(t) and the context q(t), oldest first.

A regressor is the samples of all branches, then the soft symbols. The symbol being estimated is
left out of both x̄(t) and q(t), which is what makes the estimate extrinsic.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.simd import LANES, filled, load, padded, store, times_minus_j
from ...support.arrays import Array, Samples, Symbols
from ..tree import ContextTree, TreeOutput
from ..tree.mixture import State, run_rows

_ROWS_AT_ONCE = 48  # more would save calls, but their regressors would leave the cache


class Feedback(NamedTuple):
    sources: Array
    weights: Array


class Windows:
    """Each symbol's samples, from `lookback` before its `delay` to `lookahead` after it.

    Args:
        echoes: The first and last delays of the channel, which set the symbols in those samples.
    """

    def __init__(
        self, samples: Samples, lookahead: int, lookback: int, delay: int, echoes: tuple[int, int]
    ) -> None:
        self.branches, self.sample_taps = len(samples), lookback + 1 + lookahead
        self.earlier = max(lookback - delay + echoes[1], 0)
        self.symbol_taps = self.earlier + 1 + max(lookahead + delay - echoes[0], 0)
        self._feedback_start = padded(2 * self.branches * self.sample_taps)
        self.width = self._feedback_start + padded(2 * self.symbol_taps)

        # Time-major, so that all the branches of a window lie side by side.
        shifted = np.zeros(
            (samples.shape[1] + self.sample_taps + LANES, len(samples)), np.complex64
        )
        shifted[lookback : lookback + samples.shape[1] - delay] = samples[:, delay:].T
        self._samples = shifted.view(np.float32)
        self._sample_mask = np.zeros(self._feedback_start, np.float32)
        self._sample_mask[: 2 * self.branches * self.sample_taps] = 1
        self.neighbours = np.zeros(padded(self.symbol_taps), np.float32)
        self.neighbours[: self.symbol_taps] = 1
        self.neighbours[self.earlier] = 0

    def contexts(self, variances: Array, positions: Array) -> Array:
        """q(t) at these positions, from the variances of the whole frame."""
        return _masked_windows(self._extended(variances), positions, self.neighbours)

    def feedback(self, sources: Array, weights: Array) -> Feedback:
        """Prepare feedback that is a weighted sum of three sequences of symbols.

        Args:
            sources: (3, frame symbols)
            weights: (choices, 3, neighbours)
        """
        doubled = (weights * self.neighbours).repeat(2, axis=-1)
        kept = doubled[..., : self.width - self._feedback_start]
        return Feedback(self._extended(sources), np.ascontiguousarray(kept, np.float32))

    def regressors(
        self, positions: Array, turns: Array, feedback: Feedback, choices: Array
    ) -> Array:
        """A row for each position, under its choice of weights and multiplied by its turn."""
        received = self._samples, self._sample_mask
        return _regressors((positions, turns, choices), received, feedback)

    def run(
        self,
        tree: ContextTree,
        where: tuple[Array, Array, Array],
        feedback: Feedback,
        lessons: tuple[Array, Symbols, Symbols],
    ) -> TreeOutput:
        """`tree.run` on `regressors`, which are made a few at a time so as to stay in the cache.

        Args:
            where: The positions, turns and choices.
            lessons: The leaves, targets and points.
        """
        output = TreeOutput.blank(len(where[0]), tree.depth)
        received = self._samples, self._sample_mask
        _run(*tree.for_kernel(), where, received, feedback, lessons, output)
        return output

    def split(self, filters: Array) -> tuple[Array, Array]:
        """The paper's w (..., branches, taps) and f (..., taps), for estimates w · y - f · x̄."""
        taps = filters.view(np.complex64).conj()
        shape = (*taps.shape[:-1], self.sample_taps, self.branches)
        feedforward = taps[..., : self.sample_taps * self.branches].reshape(shape)
        feedback = taps[..., self._feedback_start // 2 :][..., : self.symbol_taps]
        return feedforward.swapaxes(-1, -2), -feedback

    def _extended(self, frames: Array) -> Array:
        """With zeros around, so that window t starts at symbol t, and as floats."""
        length = frames.shape[-1]
        result = np.zeros((*frames.shape[:-1], length + len(self.neighbours)), frames.dtype)
        result[..., self.earlier : self.earlier + length] = frames
        return result.view(np.float32)


@kernel
def _run(
    state: State,
    inverses: Array | None,
    where: tuple[Array, Array, Array],
    received: tuple[Array, Array],
    feedback: Feedback,
    lessons: tuple[Array, Symbols, Symbols],
    output: TreeOutput,
) -> None:
    (positions, turns, choices), (leaves, targets, points) = where, lessons
    for start in range(0, len(positions), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        here = positions[part], turns[part], choices[part]
        rows = _regressors(here, received, feedback), leaves[part], targets[part], points
        run_rows(state, inverses, rows, None, TreeOutput(output[0][part], output[1][part]))


@kernel
def _masked_windows(values: Array, positions: Array, mask: Array) -> Array:
    width = len(mask)
    rows = np.empty((len(positions), width), np.float32)
    for row in range(len(positions)):
        for vector in range(width // LANES):
            at = vector * LANES
            store(rows, row * width + at, load(values, positions[row] + at) * load(mask, at))
    return rows


@kernel
def _regressors(
    where: tuple[Array, Array, Array], received: tuple[Array, Array], feedback: Feedback
) -> Array:
    (positions, turns, choices), (samples, mask), (sources, weights) = where, received, feedback
    width, length = weights.shape[2], sources.shape[1]
    rows = np.empty((len(positions), len(mask) + width), np.float32)
    for row in range(len(positions)):
        position, choice, to = positions[row], 3 * choices[row] * width, row * rows.shape[1]
        for vector in range(len(mask) // LANES):
            at = vector * LANES
            store(rows, to + at, load(samples, position * samples.shape[1] + at) * load(mask, at))
        for vector in range(width // LANES):
            at, window = vector * LANES, filled(rows, 0.0)
            for source in range(3):
                symbols = load(sources, source * length + 2 * position + at)
                window += symbols * load(weights, choice + source * width + at)
            store(rows, to + len(mask) + at, window)
        if turns[row] != 1:
            for at in range(to, to + rows.shape[1], LANES):
                window = load(rows, at)
                store(rows, at, window * turns[row].real - times_minus_j(window) * turns[row].imag)
    return rows
