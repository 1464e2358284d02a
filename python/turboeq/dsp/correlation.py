"""Channel taps from known symbols, by correlation.

Known symbols are (streams, time), with 0 for an unknown one. A link is the way from one stream to
one antenna, and links are numbered antenna by antenna. A response is a link's correlation at each
delay, and a profile is the power at each delay, summed over the links.
"""

import math
from functools import lru_cache

import numpy as np

from ..kernels.jit import kernel
from ..kernels.multiply_accumulate import multiply_accumulate
from ..kernels.scalars import squared
from ..support.arrays import Array, Complex2D, Complex3D, Double1D, Samples, Symbols, power
from .levels import power_quantile
from .significance import power_threshold


def as_streams(known: Array) -> Complex2D:
    """Return a row or rows of known symbols in the form that the kernels here take."""
    return np.array(known, np.complex64, order="C", ndmin=2)


@kernel
def correlate(samples: Samples, known: Complex2D, chunk: int, phases: int) -> Complex3D:
    """Return the responses to each chunk of the known symbols: (chunks, links, delays).

    Each antenna has `phases` rows of samples, one for each fraction of a symbol, and delays are
    counted in those fractions. They reach as far as the samples are longer than the symbols.
    """
    (streams, length), delays = known.shape, samples.shape[1] - known.shape[1] + 1
    links = len(samples) // phases * streams
    responses = np.empty((-(-length // chunk), links, phases * delays), np.complex64)
    factors, taps = np.empty(chunk, np.complex64), np.empty(delays, np.complex64)
    for index in range(len(responses)):
        for stream in range(streams):
            symbols = known[stream][index * chunk : (index + 1) * chunk]
            for n in range(len(symbols)):
                factors[n] = symbols[n].conjugate()
            for row in range(len(samples)):
                for delay in range(delays):
                    taps[delay] = 0
                multiply_accumulate(taps, factors[: len(symbols)], samples[row][index * chunk :], 1)
                response = responses[index, row // phases * streams + stream]
                for delay in range(delays):
                    response[phases * delay + row % phases] = taps[delay]
    return responses


@kernel
def chunk_moments(known: Symbols, chunk: int) -> tuple[Double1D, Double1D]:
    """Return how many known symbols each chunk has, and their mean position.

    Positions are counted from the mean position of all the known symbols. An empty chunk is at 0.
    """
    chunks = -(-len(known) // chunk)
    counts, times, all_positions, all_count = np.empty(chunks), np.empty(chunks), 0, 0
    for index in range(chunks):
        symbols, positions, count = known[index * chunk : (index + 1) * chunk], 0, 0
        for n in range(len(symbols)):
            is_known = (symbols[n].real != 0) | (symbols[n].imag != 0)
            positions, count = positions + is_known * (index * chunk + n), count + is_known
        counts[index], times[index] = count, positions / max(count, 1)
        all_positions, all_count = all_positions + positions, all_count + count
    for index in range(chunks):
        if counts[index]:
            times[index] -= all_positions / all_count
    return counts, times


@kernel
def profile_of(
    responses: Complex3D, counts: Double1D, over_floor: float
) -> tuple[Double1D, float, float]:
    """Return the sum of the chunks' profiles, each divided by its count of known symbols.

    Also return its median, which is the noise floor while echoes fill under half of the delays,
    and the power above that floor in all the delays that exceed `over_floor` times the floor.
    """
    chunks, links, delays = responses.shape
    profile, excess = np.zeros(delays), 0.0
    for index in range(chunks):
        weight = 1 / max(counts[index], 1)
        for link in range(links):
            for delay in range(delays):
                profile[delay] += squared(responses[index, link, delay]) * weight
    floor = power_quantile(profile, 0.5)
    for delay in range(delays):
        excess += (profile[delay] - floor) * (profile[delay] > over_floor * floor)
    return profile, floor, excess


@lru_cache(maxsize=256)
def threshold_over_floor(false_alarm_rate: float, looks: int) -> float:
    """Return how many times its median a sum of `looks` powers of noise exceeds at this rate."""
    return power_threshold(false_alarm_rate, looks) / power_threshold(0.5, looks)


@kernel
def combined(responses: Complex3D, times: Double1D, offset: float, slide: float) -> Complex3D:
    """Return the chunks' responses added in phase, as one chunk.

    For each unit of `times`, they turn by `offset` cycles and come `slide` delays later.
    """
    chunks, links, delays = responses.shape
    total = np.zeros((1, links, delays), np.complex64)
    for index in range(chunks):
        angle, later = -2 * np.pi * offset * times[index], slide * times[index]
        for shift in range(math.floor(later), math.floor(later) + 2):  # to interpolate linearly
            weight = 1 - abs(later - shift)
            gain = np.complex64(complex(weight * math.cos(angle), weight * math.sin(angle)))
            for link in range(links):
                source = responses[index, link][max(shift, 0) :]
                target = total[0, link][max(-shift, 0) :]
                for delay in range(delays - abs(shift)):
                    target[delay] += gain * source[delay]
    return total


def sidelobes_of(known: Complex2D, used: int, delays: int, phases: int = 1) -> Complex3D:
    """Return the responses that a path of unit response leaves at every lag within ±`delays`.

    They are those to the first `used` of the known symbols, and their shape is (the stream that was
    sent, the stream correlated with, lags), with lag 0 in the middle.
    """
    sent = np.zeros((len(known), phases, known.shape[1] + 2 * delays), np.complex64)
    front = known[:, :used].copy()
    sent[:, 0, delays:-delays] = known / power(front).sum(axis=1, keepdims=True)
    responses = correlate(sent.reshape(-1, sent.shape[2]), front, used, phases)
    return responses.reshape(len(known), len(known), -1)[..., : 2 * phases * delays + 1].copy()


@kernel
def take_paths(responses: Complex3D, sidelobes: Complex3D, least_power: float) -> Complex3D:
    """Take the paths out of one chunk's responses, with their sidelobes, and return the paths.

    This is matching pursuit (Mallat and Zhang, 1993): the strongest delay goes first, as long as
    its power over all the links exceeds `least_power`.
    """
    (_, links, delays), streams = responses.shape, len(sidelobes)
    paths, found = np.zeros(responses.shape, np.complex64), np.empty(links, np.complex64)
    powers = np.empty(delays, np.float32)
    for _ in range(delays):
        for delay in range(delays):
            powers[delay] = 0
        for link in range(links):
            for delay in range(delays):
                powers[delay] += squared(responses[0, link, delay])
        strongest, most = -1, np.float32(least_power)
        for delay in range(delays):
            if powers[delay] > most:
                strongest, most = delay, powers[delay]
        if strongest < 0:
            break
        for link in range(links):
            found[link] = responses[0, link, strongest]
            paths[0, link, strongest] += found[link]
        for link in range(links):
            for matched in range(streams):
                lobes = sidelobes[link % streams, matched][sidelobes.shape[2] // 2 - strongest :]
                response, gain = responses[0, link - link % streams + matched], found[link]
                for delay in range(delays):
                    response[delay] -= gain * lobes[delay]
    return paths
