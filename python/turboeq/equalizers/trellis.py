"""The MAP equalizer: BCJR over the channel's trellis, exact, in the logarithmic domain.

With G = Hᴴ W H and z = Hᴴ W y, the branch that sends x[t] has the metric (Ungerboeck, 1974)

    γ = 2 Re x[t]* (z[t] - G[t, t] x[t] / 2 - Σ G[t, t - k] x[t - k]) + ln P(x[t]),    for k ≥ 1.

The recursions are those of `coding/bcjr.py`, with ln Σ exp in place of each sum.

A state is the latest data symbols, the newest as its least significant digit. Ungerboeck's
metrics are not probabilities and span too wide a range for anything but logarithms.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..kernels.jit import inline, kernel
from ..support.arrays import (
    LLR_LIMIT,
    Array,
    Double1D,
    Double2D,
    DoubleComplex1D,
    DoubleComplex2D,
    Llrs,
    Symbols,
    power,
)
from ..waveforms import Layout
from .channel_model import MatchedFrame, ModelEqualizer

MAX_TRANSITIONS = 2**16
"""Constellation points to the power of the channel's length, at most."""

_STORED_METRICS = 2**23  # 64 MB; a larger trellis is run forward twice, a part at a time
_NEGLIGIBLE = -18.0  # nats below a sum's largest term: skipping it saves an exp, and errs by 2e-8


@dataclass(frozen=True, eq=False)
class Map(ModelEqualizer):
    """The optimum for short channels. Its cost grows exponentially with their length."""

    def longest_channel(self, layout: Layout) -> int:
        return (MAX_TRANSITIONS.bit_length() - 1) // layout.constellation.bits_per_symbol

    def describe_limit(self, layout: Layout) -> str:
        points = len(layout.constellation.points)
        return f"map with {points} points, whose trellis may have {MAX_TRANSITIONS} transitions"

    def detect(self, frame: MatchedFrame, layout: Layout, priors: Llrs) -> tuple[Llrs, Symbols]:
        points, width = layout.constellation.points, layout.constellation.bits_per_symbol
        labels = np.arange(len(points)) >> np.arange(width)[::-1, None] & 1 == 1
        llrs = np.clip(priors, -LLR_LIMIT, LLR_LIMIT).astype(float).reshape(-1, width)
        scale = 1 if layout.constellation.is_real else 2
        evidence = (frame.output[:, None] * points.conj()).real
        evidence -= frame.band[:, :1].real * power(points) / 2
        log_priors = -(llrs[:, :, None] * labels).sum(axis=1)
        posteriors = _symbol_posteriors(scale * evidence + log_priors, scale * frame.band, points)

        log_sum = np.logaddexp.reduce
        odds = [log_sum(posteriors[:, ~one], 1) - log_sum(posteriors[:, one], 1) for one in labels]
        extrinsic = np.clip(np.transpose(odds) - llrs, -LLR_LIMIT, LLR_LIMIT)
        means = (softmax(posteriors, axis=1) * points).sum(axis=1)
        return extrinsic.astype(np.float32).ravel(), means.astype(np.complex64)


def _symbol_posteriors(own: Array, band: Array, points: Symbols) -> Array:
    """Return ln P(symbol | samples), up to a constant a symbol, from each point's own metric."""
    count, memory = len(own), band.shape[1] - 1
    if memory == 0:
        return own
    couplings = np.zeros((count, memory), complex)  # G[t, t - 1], G[t, t - 2], ...
    for lag in range(1, memory + 1):
        couplings[lag:, lag - 1] = band[:-lag, lag].conj()
    points, states = points.astype(complex), len(points) ** memory
    length = _STORED_METRICS // states
    parts = [slice(start, start + length) for start in range(0, count, length)]

    entries = [np.zeros(states)]
    for part in parts[:-1]:
        entries.append(_forward(own[part], couplings[part], points, entries[-1])[-1].copy())
    posteriors, betas = np.empty_like(own), np.zeros(states)
    for part, entry in zip(parts[::-1], entries[::-1], strict=True):
        alphas = _forward(own[part], couplings[part], points, entry)
        posteriors[part] = _backward(own[part], couplings[part], points, alphas, betas)
    return posteriors


@inline
def _interfere(couplings: Array, points: Array, interference: Array) -> None:
    """Find what each state's symbols add to the matched filter's output, a digit at a time."""
    interference[0], known = 0, 1
    for coupling in couplings:
        for digit in range(len(points) - 1, -1, -1):
            echo = coupling * points[digit]
            for state in range(known):
                interference[digit * known + state] = interference[state] + echo
        known *= len(points)


@inline
def _overlap(point: complex, interference: complex) -> float:
    return point.real * interference.real + point.imag * interference.imag


@inline
def _log_sum(terms: Array) -> float:
    largest = -math.inf
    for term in terms:
        largest = max(largest, term)
    total = 0.0
    for term in terms:
        if term == largest:
            total += 1
        elif term - largest > _NEGLIGIBLE:
            total += math.exp(term - largest)
    return largest if total == 1 else largest + math.log(total)


@kernel
def _forward(
    own: Double2D, couplings: DoubleComplex2D, points: DoubleComplex1D, entry: Double1D
) -> Double2D:
    """Return the metric of each state before each symbol, and after the last."""
    order, states = len(points), len(entry)
    kept = states // order
    alphas = np.empty((len(own) + 1, states))
    for state in range(states):
        alphas[0, state] = entry[state]
    interference, terms = np.empty(states, np.complex128), np.empty(order)
    for time in range(len(own)):
        _interfere(couplings[time], points, interference)
        offset = alphas[time, 0]
        for recent in range(kept):
            for new in range(order):
                for oldest in range(order):
                    state = oldest * kept + recent
                    terms[oldest] = alphas[time, state] - _overlap(points[new], interference[state])
                alphas[time + 1, recent * order + new] = _log_sum(terms) + own[time, new] - offset
    return alphas


@kernel
def _backward(
    own: Double2D,
    couplings: DoubleComplex2D,
    points: DoubleComplex1D,
    alphas: Double2D,
    betas: Double1D,
) -> Double2D:
    """Return the posteriors, and take `betas` from after the last symbol to before the first."""
    order, states = len(points), len(betas)
    kept = states // order
    interference, later = np.empty(states, np.complex128), np.empty(states)
    terms, joint, posteriors = np.empty(order), np.empty(kept), np.empty(own.shape)
    for time in range(len(own) - 1, -1, -1):
        for new in range(order):
            for recent in range(kept):
                state = recent * order + new
                joint[recent] = alphas[time + 1, state] + betas[state]
                later[state] = betas[state] + own[time, new] - betas[0]
            posteriors[time, new] = _log_sum(joint)
        _interfere(couplings[time], points, interference)
        for oldest in range(order):
            for recent in range(kept):
                state = oldest * kept + recent
                for new in range(order):
                    overlap = _overlap(points[new], interference[state])
                    terms[new] = later[recent * order + new] - overlap
                betas[state] = _log_sum(terms)
    return posteriors
