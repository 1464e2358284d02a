"""Each tap in each segment as the samples show it, as if the other taps were right."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, scaled, single, squared
from ..support.arrays import Array
from .residual import Evidence, Residual, Taps
from .taps import SEGMENT, correlate, correlate_powers, paths_of, weighted

_HINT_COST = 2.5  # nats that one tap's scatter must bring before it counts
_HINT_THRESHOLD = 4.0  # nats in all; less would spend a moving fit on more static frames


class Observation(NamedTuple):
    """A tap's precision is taken to be `in_time[segment] * by_delay[delay]`.

    That lets all the taps share one basis in time. Delays count on from stream to stream.
    """

    weighted_taps: Array  # the observed taps times their precisions, (segments seen, delays)
    in_time: Array
    by_delay: Array
    known_symbols: float  # soft ones count in part
    exact_precisions: Array  # (segments seen, delays)
    channel_length: int  # the delays of each stream


@kernel
def observe(
    symbols: Evidence, taps: Taps, residual: Residual, channel_length: int, is_fitted: bool
) -> Observation:
    """Look at every delay, in `taps` or not. `is_fitted` says that they came from these symbols."""
    weights = np.empty_like(residual.weights)
    for index in range(len(weights)):
        weight = residual.weights[index]
        weights[index] = weight / (ONE + residual.misestimation[index] * weight)
    # A fit has already shrunk the residual of the samples that it saw.
    pulls = weighted(residual.values, residual.weights if is_fitted else weights)
    streams = len(symbols.means)
    delays = streams * channel_length
    every_path = paths_of(np.arange(delays), channel_length)
    observed = correlate(symbols.means, every_path, pulls, SEGMENT)
    precisions = correlate_powers(symbols.energies, every_path, weights)

    in_time, by_delay = np.empty(len(observed), np.float32), np.zeros(delays, np.float32)
    for segment in range(len(observed)):
        sums = squares = single(1e-30)
        for delay in range(delays):
            sums += precisions[segment, delay]
            squares += precisions[segment, delay] * precisions[segment, delay]
            by_delay[delay] += precisions[segment, delay]
        # Weighted by itself: where the symbols run out, it is that of the taps that still see some.
        in_time[segment] = squares / sums if sums > 1e-20 else ZERO
    by_delay /= in_time.sum() + single(1e-20)

    # A residual above the expected would pass for movement at every speed.
    scatter = expected = known = single(1e-20)
    for stream in range(streams):
        for index in range(len(weights)):
            scatter += symbols.energies[stream, index] * squared(pulls[index])
            expected += symbols.energies[stream, index] * weights[index]
            known += symbols.energies[stream, index]
    trust = min(expected / scatter, ONE)

    for segment in range(len(observed)):
        row = min(segment, len(taps.values) - 1)
        for index in range(taps.values.shape[1]):
            delay = taps.paths.streams[index] * channel_length + taps.paths.delays[index]
            precision = in_time[segment] * by_delay[delay]
            observed[segment, delay] += scaled(taps.values[row, index], precision)
        for delay in range(delays):
            observed[segment, delay] = scaled(observed[segment, delay], trust)
            precisions[segment, delay] *= trust
        in_time[segment] *= trust
    return Observation(observed, in_time, by_delay, known / streams, precisions, channel_length)


@kernel
def hints_at_movement(seen: Observation) -> bool:
    """Whether taps differ between parts of the frame: a cheap test that spares static channels."""
    parts = 2
    while parts <= max(len(seen.in_time) // 3, 2):
        if _evidence_of_scatter(seen, parts) > _HINT_THRESHOLD:
            return True
        parts *= 3
    return False


@kernel
def _evidence_of_scatter(seen: Observation, parts: int) -> float:
    segments, delays = seen.weighted_taps.shape
    sums, exact = np.zeros((parts, delays), np.complex64), np.zeros((parts, delays), np.float32)
    in_time, together = np.zeros(parts, np.float32), np.zeros(delays, np.complex64)
    for segment in range(segments):
        part = segment * parts // segments
        in_time[part] += seen.in_time[segment]
        for delay in range(delays):
            sums[part, delay] += seen.weighted_taps[segment, delay]
            exact[part, delay] += seen.exact_precisions[segment, delay]
            together[delay] += seen.weighted_taps[segment, delay]

    scatters, freedom, whole = np.zeros(delays, np.float32), -1, in_time.sum()
    for part in range(parts):
        if in_time[part] > 0:
            freedom += 1
            for delay in range(delays):
                miss = squared(sums[part, delay] - scaled(together[delay], in_time[part] / whole))
                # A far delay sees a probe in another part than the strong taps do.
                precision = max(in_time[part] * seen.by_delay[delay], exact[part, delay])
                scatters[delay] += miss / (precision + single(1e-30))

    evidence = 0.0
    for scatter in scatters:
        if scatter > freedom > 0:
            ratio = scatter / freedom
            evidence += max(freedom * (ratio - 1 - math.log(ratio)) - _HINT_COST, 0.0)
    return evidence
