"""The interference in a branch: whatever its residual holds beyond the spectrum that is expected.

The expected spectrum is the noise floor plus v |H(f)|², for what is unknown about the symbols. As
the turbo loop learns them, fainter interference stands out, and removing it costs less signal.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...dsp import excision
from ...dsp.spectrogram import window_of
from ...dsp.transforms import padded_spectra
from ...kernels.jit import kernel
from ...kernels.scalars import ZERO, scaled, single, squared
from ...support.arrays import Array, Complex1D, Complex2D, Float1D, Index1D, power
from ..branch import Branch, Notches, Taps
from ..budget import Budget
from ..evidence import Source
from ..fit import fit_again
from ..ladder import Proposal
from ..residual import Residual, residual_of
from ..state import ChannelState
from ..taps import SEGMENT

_DEEPEST_NULL = single(0.01)  # of a channel; below it, the taps' errors would pass for interference
_TAKEN_IN = 0.15  # of the power; blind excision also takes up to half of a peaky signal
_WORTH_A_ROUND = 2.0  # the fall in noise; rounds that gain less start to eat into the signal
# Gaussian noise reaches so many times the mean size around it once in 300,000 samples.
_IMPULSE_SIZE = single(4)


@dataclass(frozen=True)
class Excision:
    """This takes out carriers, keyed and swept ones, and coloured noise, branch by branch."""

    name = "excision"

    def applies_to(self, state: ChannelState) -> bool:
        """What wrong taps leave of the signal is no interference."""
        return state.evidence.source is not Source.DECODER or not state.is_lost

    def propose(self, state: ChannelState, budget: Budget) -> Proposal | None:
        is_first = state.evidence.source is Source.TRAINING
        examine = _uncovered if is_first else _excised
        pairs = zip(state.branches, state.residuals, strict=True)
        branches, gains = zip(*(examine(state, *pair, budget) for pair in pairs), strict=True)
        if not any(self.name in branch.subtracted for branch in branches):
            return None
        # Each stage of `excise` has had to pay its own way, so no cost is left.
        evidence = state.length * sum(gains)
        if not is_first:
            return Proposal(evidence, 0.0, lambda: state.with_branches(branches))
        # The noise level includes the interference at first, so only its peaks stand out, and the
        # signal is safe. Each round takes them out, and so lowers the level for the next.
        better = fit_again(state, branches, budget)
        goes_on = _WORTH_A_ROUND * _noise_power(better) < _noise_power(state)
        return Proposal(evidence, 0.0, lambda: better, changes_much=goes_on)


def without_impulses(residual: Residual) -> Complex1D:
    """Return the residual with 0 for each impulse that stands alone, unlike a keyed carrier."""
    return _without_isolated(residual.values, residual.impulses)


def _noise_power(state: ChannelState) -> float:
    return state.gain**2 * sum(branch.noise for branch in state.branches)


def _uncovered(
    state: ChannelState, branch: Branch, residual: Residual, budget: Budget
) -> tuple[Branch, float]:
    """Excise by the branch's taps, or blindly if they have taken the interference in.

    A strong carrier gets into the taps by chance, and wholly if the known symbols repeat. What they
    then predict of it would never be taken out.
    """
    is_fitted, by_taps = branch.taps.gain > branch.noise, (branch, 0.0)
    if is_fitted and (by_taps := _excised(state, branch, residual, budget))[0] is branch:
        return by_taps
    blank = branch.without_taps()
    blind = _excised(state, blank, residual_of(blank, state.evidence), budget, is_turned=False)
    left, blindly_left = (power(each.samples).sum() for each, _ in (by_taps, blind))
    return by_taps if is_fitted and blindly_left > _TAKEN_IN * left else blind


def _excised(
    state: ChannelState, branch: Branch, residual: Residual, budget: Budget, is_turned: bool = True
) -> tuple[Branch, float]:
    """Return the branch without a new estimate of the interference, and the nats a sample."""
    before, rotation = (
        branch.subtracted.get(Excision.name),
        state.carrier.rotation if is_turned else None,
    )
    span = slice(int(branch.heard.argmax()), state.length - int(branch.heard[::-1].argmax()))
    expect = _expectation(state, branch, residual, span)
    # Impulses and holes would spread over all frequencies. The last estimate stands in for them.
    rest = without_impulses(residual)[span]
    if before is None:
        is_known_throughout = state.evidence.source is Source.DECODER or not state.is_moving
        known = rest if is_known_throughout else rest[: state.evidence.end]
        if not excision.is_coloured(known, expect):
            return branch, 0.0
    rest = rest if rotation is None else rest * rotation[span].conj()
    budget.spend(excision.WORK_A_SAMPLE * len(rest))
    found = excision.excise(rest if before is None else rest + before[span], expect)
    if found is None and before is None:
        return branch, 0.0

    interference, notches = np.zeros_like(branch.received), np.zeros((3, state.length), np.float32)
    if found is not None:
        interference[span] = found.interference
        notches[:, span] = found.dilation, found.cost, found.signal
    branch = branch._replace(notches=Notches(*notches))
    return branch.subtracting(Excision.name, interference, rotation), found.gain if found else 0.0


def _expectation(
    state: ChannelState, branch: Branch, residual: Residual, span: slice
) -> excision.Expectation:
    noise, unknown = branch.noise + float(branch.taps.errors.mean()), residual.unknown[span]
    # Once most symbols are known, the rest come by chance, and many windows have none.
    sure = state.evidence.data_variance**2

    def expect(size: int, middles: Index1D) -> excision.Expected:
        responses = _responses(branch.taps, span.start + middles, size)
        signal = _windowed_powers(unknown, window_of(size), middles)
        powers = single(noise) + signal[:, None] * responses
        return excision.Expected(powers, responses, signal, sure, branch.raw_noise)

    return expect


def _responses(taps: Taps, times: Index1D, size: int) -> Array:
    """Return |H(f)|² as a window sees it, at a mean of 1: at these times, or once if static."""
    values = taps.values
    if len(values) > 1:
        values = values.take(times // SEGMENT, axis=0, mode="clip")
    spectra = padded_spectra(_autocorrelations(values, *taps.paths, _lag_window(size)), size)
    return np.maximum(1 + 2 * spectra.real, _DEEPEST_NULL)


@cache
def _lag_window(size: int) -> Array:
    """Return how much of a correlation at each lag a window of this size sees."""
    return np.correlate(window_of(size), window_of(size), "full")[size - 1 :].copy()


@kernel
def _autocorrelations(
    taps: Complex2D, streams: Index1D, delays: Index1D, lag_window: Float1D
) -> Complex2D:
    """Correlate each row of taps with itself at the lags from 1 on, over its energy."""
    result = np.zeros((len(taps), len(lag_window)), np.complex64)
    for row in range(len(taps)):
        energy = single(1e-30)
        for later in range(len(delays)):
            energy += squared(taps[row, later])
        for later in range(len(delays)):
            for earlier in range(later - 1, -1, -1):
                lag = delays[later] - delays[earlier]
                if lag >= len(lag_window) or streams[earlier] != streams[later]:
                    break
                product = taps[row, later] * taps[row, earlier].conjugate()
                result[row, np.uintp(lag)] += scaled(product, lag_window[np.uintp(lag)] / energy)
    return result


@kernel
def _windowed_powers(powers: Float1D, window: Float1D, middles: Index1D) -> Float1D:
    levels = np.empty(len(middles), np.float32)
    for number in range(len(middles)):
        start, level = middles[number] - len(window) // 2, ZERO
        first, end = max(-start, 0), min(len(window), len(powers) - start)
        for index in range(np.uintp(first), np.uintp(max(end, first))):
            level += powers[np.uintp(start) + index] * window[index] * window[index]
        levels[number] = level
    return levels


@kernel
def _without_isolated(values: Complex1D, suspects: Float1D) -> Complex1D:
    """Zero each suspect that is far larger than the samples within a segment of it."""
    result = np.empty(len(values), np.complex64)
    for index in range(len(values)):
        result[index] = values[index]
    for index in range(len(values)):
        if suspects[index] > 0:
            total, heard = ZERO, 0
            for near in range(max(index - SEGMENT, 0), min(index + SEGMENT, len(values))):
                size = np.sqrt(squared(values[near]))
                total, heard = total + size, heard + (size > 0)
            if np.sqrt(squared(values[index])) * heard > _IMPULSE_SIZE * total:
                result[index] = 0
    return result
