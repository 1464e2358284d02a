"""How fast the taps move and how strong each is, chosen by the evidence in the signal.

Each tap is a Gaussian process in time with a Gaussian Doppler spectrum. All the taps of a branch
share one speed; each has its own power, and a tap with too little evidence gets none. A static
channel is speed 0, the case of a single basis function.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, log, scaled, single, squared, variable
from ..support.arrays import Array
from .observation import Observation, hints_at_movement, pooled
from .taps import Paths, paths_of

STATIC = 0

_SHORTEST_COHERENCE = 3.0  # segments; any faster, taps could not stand still for one
_MAX_FUNCTIONS = 400  # bounds the cubic cost of diagonalizing, on very long frames
_FIXED_PART = 3.0  # the prior power of a tap's mean, relative to its fading
_MAX_POWER = 10.0  # of all the taps, where the samples have a power of about 1
_MAX_FREEDOM = 0.4  # parameters fitted for each known symbol; more would fit anything
_TAP_COST = 1.0  # nats of evidence that a tap must bring: noise alone does so 4 % of the time
_WITNESS_COST = 3.0  # and more to count toward a speed, or hundreds of empty delays would decide
_MOVEMENT_COST = 5.0  # nats by which any movement must beat a static channel
# Each tap is judged as if the others were right, which flatters a model of very many parameters.
_CROWDING_COST = 0.6  # nats for each, times their number over that of the known symbols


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
    lag = coherence(speed, segments)
    interval = segments + 5 * lag
    frequencies = np.pi / interval * np.arange(1, 5 * interval / (np.pi * lag))
    spectrum = math.sqrt(2 * np.pi) * lag * np.exp(-0.5 * (lag * frequencies) ** 2)
    sines = np.sin(np.outer(np.arange(segments) + 2.5 * lag, frequencies))
    fixed = np.full((segments, 1), math.sqrt(_FIXED_PART))
    return np.hstack([fixed, sines * np.sqrt(2 * spectrum / interval)]).astype(np.float32)


class FadingModel(NamedTuple):
    """A prior for the taps, in the basis that makes their posterior independent."""

    speed: int
    evidence: float  # log likelihood, in nats above that of no channel
    basis: Array  # (segments, functions); 1 by 1 if static
    paths: Paths  # of the taps that were kept
    powers: Array  # the prior variance of each one's coefficients
    variances: Array  # the posterior variance of each coefficient, (functions, paths)
    coefficients: Array  # a first estimate of them


def best_model(
    seen: Observation, speed: int, slowest: int, segments: int, shrink: bool
) -> FadingModel:
    """Climb from `speed` to the one with the most evidence, for a frame of so many segments."""
    models = {STATIC: static_model(seen, shrink)} if slowest == STATIC else {}
    if speed != STATIC or slowest != STATIC:
        untried = {max(speed, slowest), max(speed - 1, slowest)} - {STATIC}
    elif hints_at_movement(seen):
        lag = len(seen.in_time) / 4
        untried = {speed_for(lag, segments), speed_for(max(lag / 8, min(lag, 16)), segments)}
    else:
        return models[STATIC]
    fastest = speed_for(0, segments)
    while True:
        models |= {speed: _moving_model(seen, speed, segments, shrink) for speed in sorted(untried)}
        best = max(models.values(), key=lambda model: model.evidence)
        untried = {max(best.speed - 1, slowest), min(best.speed + 1, fastest)} - models.keys()
        if best.speed == STATIC or not untried:
            return best


@kernel
def static_model(seen: Observation, shrink: bool) -> FadingModel:
    whole = pooled(seen, variable(1))
    basis, precisions = np.empty((1, 1), np.float32), np.empty(1)
    basis[0, 0], precisions[0] = 1, whole.in_time[0]
    return _model(seen, variable(STATIC), basis, whole.weighted_taps, precisions, shrink)


def _moving_model(seen: Observation, speed: int, segments: int, shrink: bool) -> FadingModel:
    functions = _functions(speed, segments)
    rows = functions[: len(seen.in_time)].astype(np.float64)
    precisions, rotation = np.linalg.eigh(rows.T @ (seen.in_time[:, None] * rows))
    basis = functions @ rotation.astype(np.float32)
    projections = (basis[: len(rows)].T @ seen.weighted_taps.view(np.float32)).view(np.complex64)
    return _model(seen, speed, basis, projections, np.maximum(precisions, 0), shrink)


@kernel
def _model(
    seen: Observation, speed: int, basis: Array, projections: Array, precisions: Array, shrink: bool
) -> FadingModel:
    """Give each tap its most likely power; without `shrink`, leave them all free."""
    powers, gains = _likeliest_powers(projections, precisions, seen.by_delay)
    evidence, best, strongest = 0.0, -math.inf, ZERO
    for delay in range(len(powers)):
        if delay % seen.width >= seen.channel_length:
            powers[delay], gains[delay] = 0, -math.inf
        evidence += max(gains[delay] - _WITNESS_COST, 0)
        best, strongest = max(best, gains[delay]), max(strongest, powers[delay])

    kept, count, energy = np.empty(len(powers), np.intp), 0, 0.0
    for delay, gain in enumerate(gains):
        if gain >= min(_TAP_COST, best) if shrink else delay % seen.width < seen.channel_length:
            kept[count], count, energy = delay, count + 1, energy + powers[delay]
    delays, priors = kept[:count], np.empty(count, np.float32)
    for index, delay in enumerate(delays):
        priors[index] = powers[delay] * min(1, _MAX_POWER / energy) if shrink else strongest

    variances = np.empty((len(precisions), len(delays)), np.float32)
    coefficients = np.empty(variances.shape, np.complex64)
    freedom = 0.0
    for function in range(len(precisions)):
        for index, delay in enumerate(delays):
            precision = precisions[function] * seen.by_delay[delay]
            variance = variances[function, index] = 1 / (precision + 1 / priors[index])
            coefficients[function, index] = scaled(projections[function, delay], variance)
            freedom += precision * variance
    if speed != STATIC:
        is_identifiable = freedom < _MAX_FREEDOM * seen.known_symbols
        evidence -= _MOVEMENT_COST + _CROWDING_COST * freedom**2 / seen.known_symbols
        evidence = evidence if is_identifiable else -math.inf
    paths = paths_of(delays, seen.width)
    return FadingModel(speed, evidence, basis, paths, priors, variances, coefficients)


@kernel
def _likeliest_powers(projections: Array, precisions: Array, scales: Array) -> tuple[Array, Array]:
    """Each tap's power by MacKay's fixed point (1992), and the evidence for it against zero.

    With the projections q, their precisions s and the posterior variances v = p / (1 + p s), the
    power becomes p = Σ v² |q|² / Σ v s. The evidence is Σ v |q|² - ln(1 + p s).
    """
    (functions, taps), most = projections.shape, single(_MAX_POWER)
    energies, powers = np.empty(projections.shape, np.float32), np.zeros(taps, np.float32)
    total = squares = 1e-30
    for function in range(functions):
        total, squares = total + precisions[function], squares + precisions[function] ** 2
        for tap in range(taps):
            energies[function, tap] = squared(projections[function, tap])
            powers[tap] += energies[function, tap]
    least = np.empty_like(powers)
    for tap in range(taps):
        weight = scales[tap] ** 2 * squares + 1e-30
        least[tap] = min(1e-3 / math.sqrt(weight), most)
        powers[tap] = max(min((powers[tap] - scales[tap] * total) / weight, most), least[tap])

    for _ in range(12 if functions > 1 else 0):
        explained, freedom = np.zeros(taps, np.float32), np.zeros(taps, np.float32)
        for function in range(functions):
            own = single(precisions[function])
            for tap in range(taps):
                variance = powers[tap] / (ONE + powers[tap] * scales[tap] * own)
                explained[tap] += variance * (variance * energies[function, tap])
                freedom[tap] += variance * scales[tap] * own
        for tap in range(taps):
            powers[tap] = max(
                min(explained[tap] / (freedom[tap] + single(1e-30)), most), least[tap]
            )

    evidence = np.zeros(taps, np.float32)
    for function in range(functions):
        own = single(precisions[function])
        for tap in range(taps):
            gain = ONE + powers[tap] * scales[tap] * own
            evidence[tap] += powers[tap] * energies[function, tap] / gain - log(gain)
    return powers, evidence
