"""The exact soft-input soft-output decoder (Bahl, Cocke, Jelinek and Raviv, 1974).

A branch from the state s to s' has the weight γ(s, s') = Π exp(-L) over those of its coded bits
that are 1, where L is a bit's LLR. The recursions are

    α'(s') = Σ_s α(s) γ(s, s')    forward, and    β(s) = Σ_s' γ(s, s') β'(s')    backward.

A bit's posterior odds are the sum of α γ β' over the branches on which it is 0, over that for 1.
Dividing its own odds out leaves the extrinsic ones. The decoder works on these probabilities,
rescaled at each step, so its recursions need no logarithm.

A branch is a word of the encoder's register, and four words make a vector. The code is linear, so
a long code's vectors fall into a few groups of equal size whose branches carry the same bits. Each
group has one γ, and its terms α γ β' are summed before they are told apart by their bits.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..kernels.jit import expect, inline, kernel
from ..kernels.registers import registers
from ..kernels.scalars import exp, log, single
from ..kernels.simd import filled, load, load_each_twice, pair_sums, store, total
from ..support.arrays import LLR_LIMIT, Array, Double1D, Double3D, Index1D, Llrs
from .code import Decoded, FrameDecoder, usable

if TYPE_CHECKING:
    from .convolutional import ConvolutionalCode

_LANES = 4  # of float64
_FLOOR = 1e-100  # keeps every state alive, and the arithmetic out of slow subnormal numbers
_SAFE_OUTPUTS = 5  # with more, α γ β can overflow unless γ is scaled to at most 1
_MAX_ODDS = float(np.exp(LLR_LIMIT))

# The odds of 1 of each coded bit; `masks` and `order`, as below; the numbers of outputs and states.
_Trellis = tuple[Array, Array, Array, int, int]


class Bcjr(FrameDecoder):
    """The decoder of a convolutional code. It keeps no state, so one serves every frame."""

    def __init__(self, code: "ConvolutionalCode", information_bits: int) -> None:
        self.information_bits = information_bits
        self._plain_bits = (information_bits + code.tail_bits) * len(code.generators)
        self._positions = code.sent_positions(information_bits)
        self._is_plain = code.repeat == 1 and all(code.puncture)

        # The kernel needs a whole vector of states: tiny codes get registers that nothing reads.
        unread = 2 ** max(0, 2 - code.memory)
        self._groups = _grouped(np.repeat(code.branch_bits, unread, axis=1))
        self._end_states = np.ones(unread << code.memory)
        # A tuple's length is part of its type, so the kernel is compiled with its loops unrolled.
        self._sizes = (0,) * len(code.generators), (0,) * (len(self._end_states) // _LANES)
        if code.terminated:
            self._end_states[unread:] = 0
        expect(_bcjr, each_output=self._sizes[0], each_vector=self._sizes[1])

    def decode(self, llrs: Llrs) -> Decoded:
        if self._is_plain:
            return self._decode_plain(llrs)
        combined = _combined(llrs, self._positions, self._plain_bits)
        extrinsic, information = self._decode_plain(combined)
        return Decoded(_for_each_copy(extrinsic, combined, llrs, self._positions), information)

    def _decode_plain(self, llrs: Llrs) -> Decoded:
        coded, inputs = _bcjr(llrs, self._groups, self._end_states, *self._sizes)
        return Decoded(coded, inputs[: self.information_bits])


def _grouped(branch_bits: Array) -> tuple[Double3D, Index1D]:
    """Sort the vectors of words into groups, and return `masks` and `order`.

    `masks[bit, value]` has a vector for each group, with 1 where that output, or last the input,
    has that value. `order` has the first word of each vector, group after group.
    """
    vectors = branch_bits.reshape(len(branch_bits), -1, _LANES)
    size = _group_size(len(branch_bits) - 1, branch_bits.shape[1] // 2)
    order = np.lexsort(vectors[..., 0]) if size > 1 else np.arange(vectors.shape[1])
    is_one = vectors[:, order[::size]].reshape(len(branch_bits), -1)
    return np.ascontiguousarray(np.stack([1 - is_one, is_one], axis=1), np.float64), _LANES * order


@kernel
def _combined(sent: Llrs, positions: Index1D, count: int) -> Llrs:
    """Return, for each of the encoder's bits, the sum over the copies that were sent."""
    sums = np.zeros(count, np.float32)
    for index in range(len(sent)):
        sums[positions[index]] += usable(sent[index])
    return sums


@kernel
def _for_each_copy(extrinsic: Llrs, combined: Llrs, sent: Llrs, positions: Index1D) -> Llrs:
    """Return each sent bit's extrinsic LLR: what the code and its other copies say of it."""
    result = np.empty(len(sent), np.float32)
    for index in range(len(sent)):
        other_copies = combined[positions[index]] - usable(sent[index])
        result[index] = usable(extrinsic[positions[index]] + other_copies)
    return result


@inline
def _to_llrs(odds_of_zero: Array) -> Llrs:
    llrs = np.empty(len(odds_of_zero), np.float32)
    for index in range(len(llrs)):
        llrs[index] = log(single(min(max(odds_of_zero[index], 1 / _MAX_ODDS), _MAX_ODDS)))
    return llrs


@inline
def _group_size(outputs: int, states: int) -> int:
    """Return the number of vectors in a group: their total, over the patterns of bits."""
    return max(2 * states // _LANES >> outputs + 1, 1)


@inline
def _shape(trellis: _Trellis) -> tuple[int, int]:
    """Return the number of groups, and their size."""
    size = _group_size(trellis[3], trellis[4])
    return 2 * trellis[4] // _LANES // size, size


@inline
def _word(trellis: _Trellis, group: int, member: int) -> int:
    """Return a vector's first word. A short code needs no table, and so stays in registers."""
    size = _shape(trellis)[1]
    return trellis[2][np.uintp(group * size + member)] if size > 1 else _LANES * group


@inline
def _branch_weights(trellis: _Trellis, step: int, group: int) -> Any:
    """Return a group's γ."""
    odds_of_one, masks, _, outputs, _ = trellis
    largest, width = 1.0, _LANES * _shape(trellis)[0]
    for output in range(outputs if outputs > _SAFE_OUTPUTS else 0):
        largest *= max(odds_of_one[np.uintp(step * outputs + output)], 1.0)
    weights = filled(masks, 1 / largest)
    for output in range(outputs):
        at = 2 * width * output + _LANES * group
        odds = odds_of_one[np.uintp(step * outputs + output)]
        weights *= load(masks, at) + load(masks, at + width) * odds
    return weights


@inline
def _forward(trellis: _Trellis, step: int, alphas: Array, words: Array, scale: float) -> float:
    """Advance α by a step, times `scale`, and leave α γ in `words`. Return the next scale."""
    states, (groups, size), mass = trellis[4], _shape(trellis), filled(words, 0.0)
    for group in range(groups):
        weights = _branch_weights(trellis, step, group)
        for member in range(size):
            word = _word(trellis, group, member)
            store(words, word, load(alphas, word & (states - 1)) * weights)
    for state in range(0, states, _LANES):
        reached = pair_sums(load(words, 2 * state), load(words, 2 * state + _LANES))
        store(alphas, state, reached * scale + _FLOOR)
        mass += load(alphas, state)
    return float(1.0 / total(mass))


@inline
def _backward(trellis: _Trellis, step: int, betas: Array, words: Array, scale: float) -> float:
    """Take β back a step, times `scale`, and leave γ β in `words`. Return the next scale."""
    states, (groups, size), mass = trellis[4], _shape(trellis), filled(words, 0.0)
    for group in range(groups):
        weights = _branch_weights(trellis, step, group)
        for member in range(size):
            word = _word(trellis, group, member)
            store(words, word, load_each_twice(betas, word >> 1) * weights)
    for state in range(0, states, _LANES):
        store(betas, state, (load(words, state) + load(words, state + states)) * scale + _FLOOR)
        mass += load(betas, state)
    return float(1.0 / total(mass))


@inline
def _conclude(trellis: _Trellis, step: int, joint: Array, coded: Array, inputs: Array) -> None:
    """Turn the groups' α γ β into odds of 0: extrinsic for each output, posterior for the input."""
    odds_of_one, outputs = trellis[0], trellis[3]
    for output in range(outputs):
        at = np.uintp(step * outputs + output)
        coded[at] = _odds_of_zero(trellis, joint, output) * odds_of_one[at]
    inputs[np.uintp(step)] = _odds_of_zero(trellis, joint, outputs)


@inline
def _odds_of_zero(trellis: _Trellis, joint: Array, row: int) -> Any:
    masks, width = trellis[1], _LANES * _shape(trellis)[0]
    zero = one = filled(joint, 1e-300)
    for at in range(0, width, _LANES):
        zero += load(joint, at) * load(masks, 2 * width * row + at)
        one += load(joint, at) * load(masks, 2 * width * row + width + at)
    return total(zero) / total(one)


@kernel
def _bcjr(
    llrs: Llrs,
    grouped: tuple[Double3D, Index1D],
    end_states: Double1D,
    each_output: tuple[int, ...],
    each_vector: tuple[int, ...],
) -> tuple[Llrs, Llrs]:
    """Return the LLRs of the outputs and of the inputs.

    Each step of a recursion waits for the last, so the two run side by side. Up to the middle
    they keep their values, and past it each meets those of the other.
    """
    outputs, states = len(each_output), _LANES * len(each_vector)
    odds_of_one = np.empty(len(llrs), np.float32)
    for index in range(len(llrs)):
        odds_of_one[index] = exp(-usable(llrs[index]))
    steps, trellis = len(llrs) // outputs, (odds_of_one, *grouped, outputs, states)
    groups, size = _shape(trellis)
    coded, inputs, kept = np.empty(len(llrs)), np.empty(steps), np.empty((steps, states))
    alphas, betas = registers(each_vector, np.float64), registers(each_vector, np.float64)
    words, joint = registers(each_vector, np.float64), registers(each_vector, np.float64)
    for state in range(states):
        alphas[state], betas[state] = state == 0, end_states[state]

    forward_scale = backward_scale = 1.0
    for step in range(steps):
        back = steps - 1 - step
        if step <= back:
            for state in range(0, states, _LANES):
                store(kept, step * states + state, load(alphas, state))
                store(kept, back * states + state, load(betas, state))
        forward_scale = _forward(trellis, step, alphas, words, forward_scale)
        if step >= back:
            for group in range(groups):
                terms = filled(joint, 0.0)
                for member in range(size):
                    word = _word(trellis, group, member)
                    terms += load(words, word) * load_each_twice(kept, step * states + (word >> 1))
                store(joint, _LANES * group, terms)
            _conclude(trellis, step, joint, coded, inputs)
        backward_scale = _backward(trellis, back, betas, words, backward_scale)
        if step > back:
            for group in range(groups):
                terms = filled(joint, 0.0)
                for member in range(size):
                    word = _word(trellis, group, member)
                    terms += load(words, word) * load(kept, back * states + (word & (states - 1)))
                store(joint, _LANES * group, terms)
            _conclude(trellis, back, joint, coded, inputs)
    return _to_llrs(coded), _to_llrs(inputs)
