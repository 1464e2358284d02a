"""The sum-product decoder (Gallager, 1962), on a layered schedule.

A check tells each of its bits the odds that the others add up to 1. Two bits with the odds a and b
of being 1 do so with the odds (a + b) / (1 + a b). This is exact, so it needs none of the scale
factors of min-sum, and its LLRs are fit to be an equalizer's priors.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...kernels.jit import inline, kernel
from ...kernels.scalars import ONE, ZERO, exp, log, saturated, single
from ...support.arrays import LLR_LIMIT, Array, Float1D, Index1D, Llrs, Unsigned1D
from ..code import Decoded, FrameDecoder, usable

_WIDTH = 64  # checks in a layer: more fill the vectors better, fewer pass news on sooner
_MAX_SWEEPS = 100
# A call ends once this many sweeps have not cut the expected number of broken checks by this
# fraction. More patience decodes a few more frames, in time that the equalizer would use better.
_PATIENCE, _PROGRESS = 4, 0.005
_SURELY_ZERO = 1e30  # the LLR of the bit that fills up short checks
_LEAST_ODDS, _MOST_ODDS = single(np.exp(-LLR_LIMIT)), single(np.exp(LLR_LIMIT))


class TannerGraph(NamedTuple):
    """A code's checks in layers, each of which is a table of (its degree, `_WIDTH`) edges."""

    bits: Unsigned1D  # the bit on each edge
    starts: Index1D  # the first edge of each layer, and the end of the last
    information: Index1D  # where the information bits stand in a codeword
    coded_bits: int


class BeliefPropagation(FrameDecoder):
    """The decoder keeps the checks' messages, so that each turbo iteration resumes the last."""

    def __init__(self, graph: TannerGraph) -> None:
        self._graph = graph
        self._messages = np.zeros(len(graph.bits), np.float32)
        self._extrinsic = np.zeros(graph.coded_bits, np.float32)

    def fresh(self) -> FrameDecoder:
        return BeliefPropagation(self._graph)

    def decode(self, llrs: Llrs) -> Decoded:
        graph = self._graph
        posterior, self.parity_ok = _propagate(
            llrs, self._extrinsic, self._messages, graph.bits, graph.starts
        )
        parts = self._extrinsic, posterior.take(graph.information)
        return Decoded(*(part.clip(-LLR_LIMIT, LLR_LIMIT) for part in parts))


def tanner_graph(matrix: sparse.csr_matrix, information: Array) -> TannerGraph:
    """Arrange the rows of a parity-check matrix, (checks, coded bits), in layers.

    A layer's checks are of like degree and far apart, since neighbours often share a bit.
    """
    checks, filler = matrix.shape
    layers = -(-checks // _WIDTH)
    degrees = np.diff(matrix.indptr)
    order = np.lexsort((np.arange(checks) % layers, degrees))
    layer, lane = np.divmod(np.argsort(order), _WIDTH)
    widest = np.maximum.reduceat(degrees[order], np.arange(0, checks, _WIDTH))
    starts = np.append(0, np.cumsum(widest * _WIDTH))
    rank = np.arange(matrix.nnz) - np.repeat(matrix.indptr[:-1], degrees)
    bits = np.full(starts[-1], filler, np.uint32)
    bits[np.repeat(starts[layer] + lane, degrees) + _WIDTH * rank] = matrix.indices
    return TannerGraph(bits, starts.astype(np.intp), information, matrix.shape[1])


@kernel
def _propagate(
    llrs: Llrs, extrinsic: Llrs, messages: Float1D, bits: Unsigned1D, starts: Index1D
) -> tuple[Llrs, bool]:
    """Sweep until the checks hold or progress ends, updating `extrinsic` and `messages`."""
    count, largest = len(llrs), 0
    posterior = np.empty(count + 1, np.float32)
    for bit in range(count):
        posterior[bit] = usable(llrs[bit]) + extrinsic[bit]
    posterior[count] = _SURELY_ZERO
    for layer in range(len(starts) - 1):
        largest = max(largest, starts[layer + 1] - starts[layer])
    scratch = np.zeros((3, largest + _WIDTH), np.float32)

    least, stalled, parity_ok = np.inf, 0, False
    for _ in range(_MAX_SWEEPS):
        broken = 0.0
        for layer in range(len(starts) - 1):
            first, end = starts[layer], starts[layer + 1]
            broken += _update(posterior, messages[first:end], bits[first:end], scratch)
        parity_ok = _is_codeword(posterior, bits, starts)
        least, stalled = (broken, 0) if broken < least * (1 - _PROGRESS) else (least, stalled + 1)
        if parity_ok or stalled == _PATIENCE:
            break
    for bit in range(count):
        extrinsic[bit] = posterior[bit] - usable(llrs[bit])
    return posterior, parity_ok


@inline
def _odd_sum(first: float, second: float) -> float:
    return (first + second) / (ONE + first * second)


@inline
def _update(posterior: Llrs, messages: Array, bits: Array, scratch: Array) -> float:
    """Update one layer, and return how many of its checks are expected to be broken.

    The posteriors take the change of each message, so two checks of a layer may share a bit.
    """
    size, odds, before, after = len(bits), scratch[0], scratch[1], scratch[2]
    for edge in range(size):
        odds[edge] = posterior[bits[edge]]
    for edge in range(size):
        odds[edge] = exp(-saturated(odds[edge] - messages[edge]))
    for edge in range(size):
        before[edge + _WIDTH] = _odd_sum(before[edge], odds[edge])
    broken, whole, later = ZERO, before[size:], after[size:]
    for lane in range(_WIDTH):
        broken += whole[lane] / (ONE + whole[lane])
    for lane in range(_WIDTH):
        later[lane] = ZERO
    for back in range(size - _WIDTH):
        at = np.uintp(size - 1 - back)
        after[at] = _odd_sum(after[at + np.uintp(_WIDTH)], odds[at])
    for edge in range(size):
        others = _odd_sum(before[edge], after[edge + _WIDTH])
        message = -log(min(max(others, _LEAST_ODDS), _MOST_ODDS))
        odds[edge], messages[edge] = message - messages[edge], message
    for edge in range(size):
        posterior[bits[edge]] += odds[edge]
    return broken


@inline
def _is_codeword(posterior: Llrs, bits: Array, starts: Array) -> bool:
    """Return whether all checks hold. An unknown bit breaks its checks, or silence would pass."""
    for layer in range(len(starts) - 1):
        for lane in range(_WIDTH):
            is_odd = False
            for edge in range(starts[layer] + lane, starts[layer + 1], _WIDTH):
                llr = posterior[bits[np.uintp(edge)]]
                if llr == 0:
                    return False
                is_odd ^= llr < 0
            if is_odd:
                return False
    return True
