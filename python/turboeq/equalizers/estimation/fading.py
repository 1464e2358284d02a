"""How fast the taps move and how strong each is, chosen by the evidence in the signal.

Each tap is a Gaussian process in time with a Gaussian Doppler spectrum. All the taps of a branch
share one speed; each has its own power, and a tap with too little evidence gets none. A static
channel is speed 0, the case of a single basis function.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...support.arrays import Array
from ...support.jit import kernel

STATIC = 0

_SHORTEST_COHERENCE = 3.0  # segments
_MAX_FUNCTIONS = 400  # bounds the cubic cost of diagonalizing, on very long frames
_FIXED_PART = 3.0  # the prior power of a tap's mean, relative to its fading
_MAX_POWER = 10.0  # of all the taps, where the samples have a power of about 1
_MAX_FREEDOM = 0.4  # parameters fitted for each known symbol; more would fit anything
_TAP_COST = 1.0  # nats of evidence that a tap must bring: noise alone does so 4 % of the time
_MOVEMENT_COST = 5.0  # nats by which any movement must beat a static channel


def coherence(speed: int, segments: int) -> float:
    """The lag, in segments, at which a tap's correlation has fallen to exp(-1/2)."""
    return math.inf if speed == STATIC else 8 * segments * 2 ** (-speed / 1.5)


def speed_for(lag: float, segments: int) -> int:
    """The allowed speed whose coherence is nearest above `lag` segments."""
    shortest = max(lag, _SHORTEST_COHERENCE, 1.6 * segments / _MAX_FUNCTIONS)
    return max(1, int(1.5 * math.log2(8 * segments / shortest)))


@lru_cache(maxsize=32)
def _functions(speed: int, segments: int) -> Array:
    """Columns whose sum, under independent unit weights, is the process: (segments, functions).

    They are sines on a wider interval, scaled by the spectrum (Solin and Särkkä, 2020).
    """
    if speed == STATIC:
        return np.ones((1, 1), np.float32)
    lag = coherence(speed, segments)
    interval = segments + 5 * lag
    frequencies = np.pi / interval * np.arange(1, 5 * interval / (np.pi * lag))
    spectrum = math.sqrt(2 * np.pi) * lag * np.exp(-0.5 * (lag * frequencies) ** 2)
    sines = np.sin(np.outer(np.arange(segments) + 2.5 * lag, frequencies))
    fixed = np.full((segments, 1), math.sqrt(_FIXED_PART))
    return np.hstack([fixed, sines * np.sqrt(2 * spectrum / interval)]).astype(np.float32)


@dataclass(frozen=True)
class Observation:
    """Each tap in each segment as the samples show it, as if the other taps were right.

    A tap's precision is taken to be `in_time[segment] * by_delay[delay]`, which lets all the
    taps share one basis.
    """

    weighted_taps: Array  # the observed taps times their precisions, (segments seen, delays)
    in_time: Array
    by_delay: Array
    segments: int  # in the whole frame
    known_symbols: float  # soft ones count in part


@dataclass(frozen=True)
class FadingModel:
    """A prior for the taps, in the basis that makes their posterior independent."""

    speed: int
    evidence: float  # log likelihood, in nats above that of no channel
    basis: Array  # (segments, functions); one row if static
    delays: Array  # of the taps that were kept
    powers: Array  # the prior variance of each one's coefficients
    variances: Array  # the posterior variance of each coefficient, (functions, delays)
    coefficients: Array  # a first estimate of them


def fit_model(seen: Observation, speed: int, shrink: bool) -> FadingModel:
    """The most likely tap powers at this speed; without `shrink`, every tap is left free."""
    basis = _functions(speed, seen.segments)
    if speed == STATIC:
        precisions = seen.in_time.sum(keepdims=True)
        projections = seen.weighted_taps.sum(axis=0, keepdims=True)
    else:
        rows = basis[: len(seen.in_time)].astype(np.float64)
        precisions, rotation = np.linalg.eigh(rows.T @ (seen.in_time[:, None] * rows))
        basis = basis @ rotation.astype(np.float32)
        projections = real_product(basis[: len(rows)].T, seen.weighted_taps)
    precisions = np.maximum(precisions, 0)[:, None] * seen.by_delay.astype(np.float64)

    powers, evidence = _likeliest_powers(projections, precisions)
    is_kept = evidence >= min(_TAP_COST, evidence.max())
    net_evidence = float(np.sum(evidence[is_kept] - _TAP_COST))
    if not shrink:
        is_kept[:], powers[:] = True, powers.max()
    delays = np.flatnonzero(is_kept)
    if shrink:
        powers *= min(1, _MAX_POWER / powers[delays].sum())
    variances = (1 / (precisions[:, delays] + 1 / powers[delays])).astype(np.float32)
    if speed != STATIC:
        freedom = np.sum(1 - variances / powers[delays])
        is_identifiable = freedom < _MAX_FREEDOM * seen.known_symbols
        net_evidence = net_evidence - _MOVEMENT_COST if is_identifiable else -math.inf
    return FadingModel(
        speed=speed,
        evidence=net_evidence,
        basis=basis,
        delays=delays,
        powers=powers[delays].astype(np.float32),
        variances=variances,
        coefficients=np.ascontiguousarray(variances * projections[:, delays]),
    )


def best_model(seen: Observation, first_tries: set[int], shrink: bool) -> FadingModel:
    """Climb from the best of these speeds to the one with the most evidence."""
    models = {speed: fit_model(seen, speed, shrink) for speed in sorted({STATIC, *first_tries})}
    fastest = speed_for(0, seen.segments)
    while True:
        best = max(models.values(), key=lambda model: model.evidence)
        untried = {best.speed - 1, min(best.speed + 1, fastest)} - models.keys()
        if best.speed == STATIC or not untried:
            return best
        models.update({speed: fit_model(seen, speed, shrink) for speed in untried})


def real_product(matrix: Array, values: Array) -> Array:
    """A real matrix times a complex one, at half the cost of a complex product."""
    return (matrix @ values.view(np.float32)).view(np.complex64)


@kernel
def _likeliest_powers(projections: Array, precisions: Array) -> tuple[Array, Array]:
    """Each tap's power by MacKay's fixed point, and the evidence for it against zero."""
    functions, taps = projections.shape
    powers, evidence = np.empty(taps), np.zeros(taps)
    for tap in range(taps):
        energies = projections[:, tap].real ** 2.0 + projections[:, tap].imag ** 2.0
        precision = precisions[:, tap] + 1e-12
        least = min(1e-3 / precision.max(), _MAX_POWER)
        power = (energies.sum() - precision.sum()) / (precision**2).sum()
        power = max(min(power, _MAX_POWER), least)
        for _ in range(12 if functions > 1 else 0):
            explained = freedom = 0.0
            for index in range(functions):
                variance = power / (1 + power * precision[index])
                explained += variance**2 * energies[index]
                freedom += variance * precision[index]
            power = max(min(explained / freedom, _MAX_POWER), least)
        powers[tap] = power
        for index in range(functions):
            gain = 1 + power * precision[index]
            evidence[tap] += power * energies[index] / gain - math.log(gain)
    return powers, evidence
