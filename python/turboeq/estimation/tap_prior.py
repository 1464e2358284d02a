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
from ..kernels.scalars import ONE, log, scaled, single, squared
from ..support.arrays import Array, Complex2D, Double1D, Float1D, Float2D, Index1D
from .branch import STATIC
from .budget import Budget
from .observation import WITNESS_COST, Observation, evidence_of_movement, pooled
from .taps import Paths, paths_of

MOVEMENT_COST = 5.0
"""Taps or a phase that move must beat a static channel by so many nats."""

_SHORTEST_COHERENCE = 3.0  # segments; any faster, taps could not stand still for one
_MAX_FUNCTIONS = 400  # bounds the cubic cost of diagonalizing, on very long frames
_MAX_POWER = 10.0  # of all the taps, where the samples have a power of about 1
_MAX_FREEDOM = 0.4  # parameters fitted for each known symbol; more would fit anything
_TAP_COST = 1.0  # nats of evidence that a tap must bring: noise alone does so 4 % of the time
# Each tap is judged as if the others were right, which flatters a model of very many parameters.
_CROWDING_COST = 0.6  # nats for each, times their number over that of the known symbols

STATIC_BASIS = np.ones((1, 1), np.float32)


def coherence(speed: int, segments: int) -> float:
    """Return the lag, in segments, at which a tap's correlation has fallen to exp(-1/2)."""
    return math.inf if speed == STATIC else 8 * segments * 2 ** (-speed / 1.5)


def speed_for(lag: float, segments: int) -> int:
    """Return the allowed speed whose coherence is nearest above `lag` segments."""
    shortest = max(lag, _SHORTEST_COHERENCE, 1.6 * segments / _MAX_FUNCTIONS)
    return max(1, int(1.5 * math.log2(8 * segments / shortest)))


@lru_cache(maxsize=32)
def _functions(speed: int, segments: int) -> Array:
    """Return columns whose sum, under independent unit weights, is the process.

    They are sines on a wider interval, scaled by the spectrum (Solin and Särkkä, 2020).
    """
    lag = coherence(speed, segments)
    interval = segments + 5 * lag
    frequencies = np.pi / interval * np.arange(1, 5 * interval / (np.pi * lag))
    spectrum = math.sqrt(2 * np.pi) * lag * np.exp(-0.5 * (lag * frequencies) ** 2)
    sines = np.sin(np.outer(np.arange(segments) + 2.5 * lag, frequencies))
    fixed = np.ones((segments, 1))
    return np.hstack([fixed, sines * np.sqrt(2 * spectrum / interval)]).astype(np.float32)


class FadingModel(NamedTuple):
    """This is a prior for the taps, in the basis that makes their posterior independent.

    Attributes:
        evidence: This is the log likelihood, in nats above that of no channel.
        basis: It is (segments, functions), or `STATIC_BASIS`.
        paths: These are the paths of the taps that were kept.
        powers: This is the prior variance of each one's coefficients.
        variances: This is the posterior variance of each coefficient: (functions, paths).
        coefficients: This is a first estimate of them.
    """

    speed: int
    evidence: float
    basis: Float2D
    paths: Paths
    powers: Float1D
    variances: Float2D
    coefficients: Complex2D


class TapPrior(NamedTuple):
    """The taps of a frame of so many `segments` move at a speed from `slowest` up.

    With `shrink`, those that the signal gives little evidence for are dropped or shrunk.
    """

    segments: int
    slowest: int
    shrink: bool


def best_model(seen: Observation, speed: int, prior: TapPrior, budget: Budget) -> FadingModel:
    """Climb from `speed` to the one with the most evidence, or as far as the budget allows."""
    segments, slowest, shrink = prior
    models = {STATIC: static_model(seen, shrink)} if slowest == STATIC else {}
    if speed != STATIC or slowest != STATIC:
        untried = {max(speed, slowest), max(speed - 1, slowest)} - {STATIC}
    elif evidence_of_movement(seen) > WITNESS_COST:
        lag = len(seen.in_time) / 4
        untried = {speed_for(lag, segments), speed_for(max(lag / 8, min(lag, 16)), segments)}
    else:
        return models[STATIC]
    fastest = speed_for(0, segments)
    while True:
        models |= {speed: _moving_model(seen, speed, prior, budget) for speed in sorted(untried)}
        best = max(models.values(), key=lambda model: model.evidence)
        untried = {max(best.speed - 1, slowest), min(best.speed + 1, fastest)} - models.keys()
        if best.speed == STATIC or not untried or budget.is_spent:
            return best


def static_model(seen: Observation, shrink: bool) -> FadingModel:
    projections, _, precisions = pooled(seen.weighted_taps, seen.exact_precisions, seen.in_time, 1)
    return _model(seen, STATIC, STATIC_BASIS, projections, precisions.astype(float), shrink)


def _moving_model(seen: Observation, speed: int, prior: TapPrior, budget: Budget) -> FadingModel:
    functions = _functions(speed, prior.segments)
    rows = functions[: len(seen.in_time)].astype(np.float64)
    budget.spend(rows.size * (rows.shape[1] + len(seen.by_delay)))
    precisions, rotation = np.linalg.eigh(rows.T @ (seen.in_time[:, None] * rows))
    basis = functions @ rotation.astype(np.float32)
    projections = (basis[: len(rows)].T @ seen.weighted_taps.view(np.float32)).view(np.complex64)
    return _model(seen, speed, basis, projections, np.maximum(precisions, 0), prior.shrink)


def _model(
    seen: Observation,
    speed: int,
    basis: Float2D,
    projections: Complex2D,
    precisions: Double1D,
    shrink: bool,
) -> FadingModel:
    """Give each tap its most likely power; without `shrink`, leave them all free."""
    powers, gains = _likeliest_powers(projections, precisions, seen.by_delay)
    columns, priors, evidence = _kept_taps(powers, gains, seen.width, seen.channel_length, shrink)
    variances, coefficients, freedom = _posterior(
        projections, precisions, seen.by_delay, columns, priors
    )
    if speed != STATIC:
        evidence -= MOVEMENT_COST + _CROWDING_COST * freedom**2 / seen.known_symbols
        evidence = evidence if freedom < _MAX_FREEDOM * seen.known_symbols else -math.inf
    paths = paths_of(columns, seen.width)
    return FadingModel(speed, evidence, basis, paths, priors, variances, coefficients)


@kernel
def _kept_taps(
    powers: Float1D, gains: Float1D, width: int, channel_length: int, shrink: bool
) -> tuple[Index1D, Float1D, float]:
    """Return the columns of the taps to keep, their prior powers, and the evidence for them."""
    evidence, best, strongest = 0.0, -math.inf, 0.0
    for column in range(len(powers)):
        if column % width < channel_length:
            evidence += max(gains[column] - WITNESS_COST, 0.0)
            best, strongest = max(best, gains[column]), max(strongest, powers[column])
    kept, count, energy = np.empty(len(powers), np.intp), 0, 0.0
    for column in range(len(powers)):
        is_seen = not shrink or gains[column] >= min(_TAP_COST, best)
        if is_seen and column % width < channel_length:
            kept[count], count, energy = column, count + 1, energy + powers[column]
    priors = np.empty(count, np.float32)
    for index in range(count):
        priors[index] = powers[kept[index]] * min(1.0, _MAX_POWER / energy) if shrink else strongest
    return kept[:count], priors, evidence


@kernel
def _posterior(
    projections: Complex2D, precisions: Double1D, scales: Float1D, columns: Index1D, priors: Float1D
) -> tuple[Float2D, Complex2D, float]:
    """Return the coefficients' variances and means, and how many the samples determine."""
    shape, freedom = (len(precisions), len(columns)), 0.0
    variances, coefficients = np.empty(shape, np.float32), np.empty(shape, np.complex64)
    for function in range(len(precisions)):
        for index in range(len(columns)):
            precision = precisions[function] * scales[columns[index]]
            variance = variances[function, index] = 1 / (precision + 1 / priors[index])
            coefficients[function, index] = scaled(projections[function, columns[index]], variance)
            freedom += precision * variance
    return variances, coefficients, freedom


@kernel
def _likeliest_powers(
    projections: Complex2D, precisions: Double1D, scales: Float1D
) -> tuple[Float1D, Float1D]:
    """Find each tap's power by MacKay's fixed point (1992), and the evidence for it against zero.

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
    least = np.empty(taps, np.float32)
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
