"""The exact soft-input soft-output decoder (Bahl, Cocke, Jelinek and Raviv, 1974).

A branch from the state s to s' has the weight γ(s, s') = Π exp(-L) over those of its coded bits
that are 1, where L is a bit's LLR. The recursions are

    α'(s') = Σ_s α(s) γ(s, s')    forward, and    β(s) = Σ_s' γ(s, s') β'(s')    backward.

A bit's posterior odds are the sum of α γ β' over the branches on which it is 0, over that for 1.
Dividing its own odds out leaves the extrinsic ones. The decoder works on these probabilities,
rescaled at each step, so its recursions need no logarithm.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..kernels.jit import inline, kernel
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

# The odds of 1 of each coded bit, the masks, and the numbers of outputs and of states.
_Trellis = tuple[Array, Array, int, int]


class Bcjr(FrameDecoder):
    """The decoder of a convolutional code. It keeps no state, so one serves every frame."""

    def __init__(self, code: "ConvolutionalCode", information_bits: int) -> None:
        self.information_bits = information_bits
        self._plain_bits = (information_bits + code.tail_bits) * len(code.generators)
        self._positions = code.sent_positions(information_bits)
        self._is_plain = code.repeat == 1 and all(code.puncture)

        # The kernel needs a whole vector of states: tiny codes get registers that nothing reads.
        unread = 2 ** max(0, 2 - code.memory)
        is_one = np.repeat(code.branch_bits, unread, axis=1).astype(np.float64)
        self._masks = np.stack([1 - is_one, is_one], axis=1)
        self._end_states = np.ones(unread << code.memory)
        # A tuple's length is part of its type, so the kernel is compiled with its loops unrolled.
        self._sizes = (0,) * len(code.generators), (0,) * (len(self._end_states) // _LANES)
        if code.terminated:
            self._end_states[unread:] = 0

    def decode(self, llrs: Llrs) -> Decoded:
        if self._is_plain:
            return self._decode_plain(llrs)
        combined = _combined(llrs, self._positions, self._plain_bits)
        extrinsic, information = self._decode_plain(combined)
        return Decoded(_for_each_copy(extrinsic, combined, llrs, self._positions), information)

    def _decode_plain(self, llrs: Llrs) -> Decoded:
        coded, inputs = _bcjr(llrs, self._masks, self._end_states, *self._sizes)
        return Decoded(coded, inputs[: self.information_bits])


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
def _branch_weights(trellis: _Trellis, step: int, word: int) -> Any:
    """Return γ for a vector of register words."""
    odds_of_one, masks, outputs, states = trellis
    largest = 1.0
    for output in range(outputs if outputs > _SAFE_OUTPUTS else 0):
        largest *= max(odds_of_one[np.uintp(step * outputs + output)], 1.0)
    weights = filled(masks, 1 / largest)
    for output in range(outputs):
        at, odds = 4 * states * output + word, odds_of_one[np.uintp(step * outputs + output)]
        weights *= load(masks, at) + load(masks, at + 2 * states) * odds
    return weights


@inline
def _forward(trellis: _Trellis, step: int, alphas: Array, words: Array, scale: float) -> float:
    """Advance α by a step, times `scale`, and leave α γ in `words`. Return the next scale."""
    states, mass = trellis[3], filled(words, 0.0)
    for word in range(0, 2 * states, _LANES):
        store(words, word, load(alphas, word & (states - 1)) * _branch_weights(trellis, step, word))
    for state in range(0, states, _LANES):
        reached = pair_sums(load(words, 2 * state), load(words, 2 * state + _LANES))
        store(alphas, state, reached * scale + _FLOOR)
        mass += load(alphas, state)
    return float(1.0 / total(mass))


@inline
def _backward(trellis: _Trellis, step: int, betas: Array, words: Array, scale: float) -> float:
    """Take β back a step, times `scale`, and leave γ β in `words`. Return the next scale."""
    states, mass = trellis[3], filled(words, 0.0)
    for word in range(0, 2 * states, _LANES):
        store(words, word, load_each_twice(betas, word >> 1) * _branch_weights(trellis, step, word))
    for state in range(0, states, _LANES):
        store(betas, state, (load(words, state) + load(words, state + states)) * scale + _FLOOR)
        mass += load(betas, state)
    return float(1.0 / total(mass))


@inline
def _conclude(trellis: _Trellis, step: int, joint: Array, coded: Array, inputs: Array) -> None:
    """Turn α γ β into the odds of 0: extrinsic for each output, posterior for the input."""
    odds_of_one, outputs = trellis[0], trellis[2]
    for output in range(outputs):
        at = np.uintp(step * outputs + output)
        coded[at] = _odds_of_zero(trellis, joint, output) * odds_of_one[at]
    inputs[np.uintp(step)] = _odds_of_zero(trellis, joint, outputs)


@inline
def _odds_of_zero(trellis: _Trellis, joint: Array, row: int) -> Any:
    _, masks, _, states = trellis
    zero = one = filled(joint, 1e-300)
    for word in range(0, 2 * states, _LANES):
        weights, at = load(joint, word), 4 * states * row + word
        zero += weights * load(masks, at)
        one += weights * load(masks, at + 2 * states)
    return total(zero) / total(one)


@kernel
def _bcjr(
    llrs: Llrs,
    masks: Double3D,
    end_states: Double1D,
    each_output: tuple[int, ...],
    each_vector: tuple[int, ...],
) -> tuple[Llrs, Llrs]:
    """Return the LLRs of the outputs and of the inputs.

    `masks[bit, value, word]` is 1 where that output, or last the input, has that value.

    Each step of a recursion waits for the last, so the two run side by side. Up to the middle
    they keep their values, and past it each meets those of the other.
    """
    outputs, states = len(each_output), _LANES * len(each_vector)
    odds_of_one = np.empty(len(llrs), np.float32)
    for index in range(len(llrs)):
        odds_of_one[index] = exp(-usable(llrs[index]))
    steps, trellis = len(llrs) // outputs, (odds_of_one, masks, outputs, states)
    coded, inputs, kept = np.empty(len(llrs)), np.empty(steps), np.empty((steps, states))
    alphas, betas = registers(each_vector, np.float64), registers(each_vector, np.float64)
    words = registers(each_vector, np.float64)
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
            for word in range(0, 2 * states, _LANES):
                leaving = load_each_twice(kept, step * states + (word >> 1))
                store(words, word, load(words, word) * leaving)
            _conclude(trellis, step, words, coded, inputs)
        backward_scale = _backward(trellis, back, betas, words, backward_scale)
        if step > back:
            for word in range(0, 2 * states, _LANES):
                arriving = load(kept, back * states + (word & (states - 1)))
                store(words, word, load(words, word) * arriving)
            _conclude(trellis, back, words, coded, inputs)
    return _to_llrs(coded), _to_llrs(inputs)
