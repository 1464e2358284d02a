"""The rows that the paper's filters see: y(t), x̄(t) and the context q(t), oldest first.

A regressor is the samples of all branches, then the soft symbols. The symbol being estimated is
left out of both x̄(t) and q(t), which is what makes the estimate extrinsic.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import expect, kernel
from ...kernels.simd import LANES, filled, load, padded, store, times_minus_j
from ...support.arrays import (
    Array,
    Complex1D,
    Double3D,
    Float1D,
    Float2D,
    Float3D,
    Index1D,
    Int1D,
    Samples,
    Symbols,
)
from ..tree import ContextTree, TreeOutput
from ..tree.mixture import State, run_rows

_ROWS_AT_ONCE = 48  # more would save calls, but their regressors would leave the cache


class Inputs(NamedTuple):
    """What regressors are cut from. Complex numbers are pairs of floats."""

    samples: Float2D  # (time, branches)
    sample_mask: Float1D  # 1 within a window, and 0 in the padding after it
    sources: Float2D  # three sequences of symbols, whose weighted sum is fed back
    weights: Float3D  # (choices, sources, neighbours)


class Rows(NamedTuple):
    """The regressors that are wanted, in order."""

    positions: Index1D  # the time of each one's symbol
    turns: Complex1D  # the factor that each is multiplied by
    choices: Int1D  # the feedback weights that each uses


class Supervision(NamedTuple):
    """What the tree learns from: the arguments of `ContextTree.run` that have these names."""

    leaves: Int1D
    targets: Symbols
    points: Symbols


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
        """Return q(t) at these positions, from the variances of the whole frame."""
        return _masked_windows(self._extended(variances), positions, self.neighbours)

    def inputs(self, sources: Array, weights: Array) -> Inputs:
        """Join the samples with feedback that is a weighted sum of three sequences of symbols.

        Args:
            sources: (3, frame symbols)
            weights: (choices, 3, neighbours)
        """
        doubled = (weights * self.neighbours).repeat(2, axis=-1)
        kept = doubled[..., : self.width - self._feedback_start]
        weights = np.ascontiguousarray(kept, np.float32)
        return Inputs(self._samples, self._sample_mask, self._extended(sources), weights)

    def split(self, filters: Array) -> tuple[Array, Array]:
        """Return the paper's w (..., branches, taps) and f (..., taps), as in w · y - f · x̄."""
        taps = filters.view(np.complex64).conj()
        shape = (*taps.shape[:-1], self.sample_taps, self.branches)
        feedforward = taps[..., : self.sample_taps * self.branches].reshape(shape)
        feedback = taps[..., self._feedback_start // 2 :][..., : self.symbol_taps]
        return feedforward.swapaxes(-1, -2), -feedback

    def _extended(self, frames: Array) -> Array:
        """Return frames as floats, padded with zeros so that window t starts at symbol t."""
        length = frames.shape[-1]
        result = np.zeros((*frames.shape[:-1], length + len(self.neighbours)), frames.dtype)
        result[..., self.earlier : self.earlier + length] = frames
        return result.view(np.float32)


def run_tree(tree: ContextTree, rows: Rows, inputs: Inputs, supervision: Supervision) -> TreeOutput:
    """Do `tree.run` on `regressors`, which are made a few at a time so as to stay in the cache."""
    output = TreeOutput.blank(len(rows.positions), tree.depth)
    _run(*tree.for_kernel(), rows, inputs, supervision, output)
    return output


def expect_tree(tree: ContextTree) -> None:
    """Announce `run_tree` for a tree like this one, so that its kernel is loaded ahead."""
    state, inverses = tree.for_kernel()
    expect(_run, state=state, inverses=inverses)


@kernel
def _run(
    state: State,
    inverses: Double3D | None,
    rows: Rows,
    inputs: Inputs,
    supervision: Supervision,
    output: TreeOutput,
) -> None:
    (positions, turns, choices), (leaves, targets, points) = rows, supervision
    for start in range(0, len(positions), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        cut = regressors(Rows(positions[part], turns[part], choices[part]), inputs)
        results = TreeOutput(output.estimates[part], output.weights[part])
        run_rows(state, inverses, (cut, leaves[part], targets[part], points), None, results)


@kernel
def _masked_windows(values: Float1D, positions: Index1D, mask: Float1D) -> Float2D:
    width = len(mask)
    rows = np.empty((len(positions), width), np.float32)
    for row in range(len(positions)):
        for vector in range(width // LANES):
            at = vector * LANES
            store(rows, row * width + at, load(values, positions[row] + at) * load(mask, at))
    return rows


@kernel
def regressors(wanted: Rows, inputs: Inputs) -> Float2D:
    """Return a row for each position, under its choice of weights and multiplied by its turn."""
    (positions, turns, choices), (samples, mask, sources, weights) = wanted, inputs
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
