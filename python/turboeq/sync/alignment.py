"""A detected burst's exact carrier and timing, and its samples once both are taken out."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg

from ..support.arrays import Array, Samples, Symbols
from .detector import Detection
from .history import History
from .passband import Passband
from .pulse import pulse_filter
from .resampling import Mixer
from .tuner import OVERSAMPLING

_SHORTEST_REFERENCE = 256
_LONGEST_REFERENCE = 2048
_NOISE_SHARE = 0.05  # of the signal's power, assumed in weighing samples
_PATHS = 6  # the strongest taps, from which the carrier is measured
_GRID = 16  # frequencies tried for each turn over the known symbols
_TONE_SIGNIFICANCE = 20  # times what white noise has at any one frequency


@dataclass(frozen=True)
class Alignment:
    """Times are in symbols from the start of the stream.

    Attributes:
        arrival: When the preamble's first symbol arrives by the strongest path.
        delay: The delay that this path is given, so that the other echoes fit around it.
        offset: Of the carrier, in symbol rates.
    """

    arrival: float
    delay: int
    offset: float


class Aligner:
    """Measures and cuts out bursts that begin with `preamble`, in which 0 is an unknown symbol.

    Attributes:
        reference: The front of the preamble, which is enough to find a burst and its echoes.
        margin: How many symbols around a detected burst may be read.
    """

    def __init__(self, preamble: Symbols, passband: Passband, channel_length: int) -> None:
        wanted = min(max(_SHORTEST_REFERENCE, 8 * channel_length), _LONGEST_REFERENCE)
        self.reference: Symbols = np.trim_zeros(preamble[:wanted], "b")
        self._preamble = preamble
        self._channel_length = channel_length
        self._matched = pulse_filter(passband.rolloff, OVERSAMPLING)
        self._dc_frequency = -passband.carrier / passband.symbol_rate / OVERSAMPLING

        # The detector's window lies somewhere on the echoes; the others may be on either side.
        self._lead = channel_length + 2
        self._delays = 3 * self._lead
        self.margin = self._delays + self._matched.reach
        self._estimator = _channel_estimator(self.reference, self._delays)

    def align(self, baseband: History, detection: Detection) -> Alignment:
        first = detection.position - self._lead
        coarse = Alignment(first, 0, detection.offset)
        head = _normalized(self.cut(baseband, coarse, 0, len(self._preamble) + self._delays - 1))
        residual = _residual_offset(
            head, self._preamble, self._tap_powers(head, self._delays), 1 / len(self.reference)
        )
        powers = self._tap_powers(Mixer(-residual)(head), self._delays)
        profile = powers.reshape(-1, OVERSAMPLING, self._delays).sum(axis=0).T.ravel()

        peak = _interpolated_peak(np.sqrt(profile))
        delay = _best_delay(profile, peak, self._channel_length)
        return Alignment(first + peak / OVERSAMPLING, delay, detection.offset + residual)

    def refine(self, baseband: History, alignment: Alignment, known: Symbols) -> Alignment:
        """The carrier again, from a whole burst's known symbols, which start with the preamble."""
        if not known[len(self._preamble) :].any():
            return alignment
        count = len(known) + self._channel_length - 1
        samples = _normalized(self.cut(baseband, alignment, 0, count))
        powers = self._tap_powers(samples, self._channel_length)
        residual = _residual_offset(samples, known, powers, 0.5 / len(self._preamble))
        return replace(alignment, offset=alignment.offset + residual)

    def cut(self, baseband: History, alignment: Alignment, first: int, count: int) -> Samples:
        """`count` symbols from `first`, counted from the preamble: (2 * antennas, count).

        Rows 2a and 2a + 1 are antenna a on the symbols and half a symbol later.
        """
        time = alignment.arrival - alignment.delay + first
        instants = OVERSAMPLING * time + np.arange(OVERSAMPLING * count, dtype=np.float64)
        start, end = self._matched.span(instants)
        samples = baseband.read(start, end)
        if abs(self._dc_frequency) < 0.5:
            _remove_tone(samples, self._dc_frequency, after=OVERSAMPLING * max(0, -first))
        centred = Mixer(-alignment.offset / OVERSAMPLING)(samples)
        filtered = self._matched(centred, instants)
        return filtered.reshape(-1, count, OVERSAMPLING).transpose(0, 2, 1).reshape(-1, count)

    def end_of(self, alignment: Alignment, symbols: int) -> int:
        """How far the baseband must reach to cut this many symbols and their echoes."""
        time = alignment.arrival - alignment.delay + symbols + self._channel_length
        return math.ceil(OVERSAMPLING * time) + self._matched.reach

    def _tap_powers(self, samples: Samples, delays: int) -> Array:
        """Of the least-squares channel estimate: (branches, delays)."""
        length = min(samples.shape[1], self._estimator.shape[1])
        taps = np.einsum("dn,bn->bd", self._estimator[:delays, :length], samples[:, :length])
        return abs(taps) ** 2


def _channel_estimator(reference: Symbols, delays: int) -> Array:
    """Weighted least squares, trusting a sample less the more unknown symbols may echo into it."""
    regressors = linalg.convolution_matrix(reference.astype(np.complex128), delays)
    weighted = regressors.conj().T / (_NOISE_SHARE + np.mean(regressors == 0, axis=1))
    gram = weighted @ regressors
    return linalg.solve(gram + 1e-4 * gram[0, 0] * np.eye(delays), weighted).astype(np.complex64)


def _normalized(samples: Samples) -> Samples:
    """Scaled so that powers fit single precision at any level."""
    return samples / np.float32(max(abs(samples).max(), 1e-36))


def _remove_tone(samples: Samples, frequency: float, after: int) -> None:
    """Subtract a steady tone if it stands out after the lead-in, which may be a tone itself."""
    for row, tone in zip(samples, Mixer(frequency)(samples != 0), strict=True):
        at_rest = (row[after:] * tone[after:].conj())[row[after:] != 0]
        if len(at_rest) < _TONE_SIGNIFICANCE:
            continue
        # The quietest third, since a far stronger burst may reach into either end.
        parts = np.array_split(at_rest.astype(np.complex128), 3)
        part = min(parts, key=lambda part: float(part.var()))
        if abs(part.sum()) ** 2 > _TONE_SIGNIFICANCE * np.vdot(part, part).real:
            row -= tone * part.mean()


def _residual_offset(samples: Samples, known: Symbols, tap_powers: Array, limit: float) -> float:
    """The frequency within ±`limit` at which the strongest taps gather the most energy."""
    order = np.argsort(tap_powers, axis=None)[-_PATHS:]
    branches, delays = np.unravel_index(order, tap_powers.shape)
    paths = np.array(
        [samples[b, d : d + len(known)] for b, d in zip(branches, delays, strict=True)]
    )
    chunk = max(1, int(0.1 / limit))  # symbols over which the phase hardly turns
    sums = np.add.reduceat(paths * known.conj(), np.arange(0, len(known), chunk), axis=1)
    size = fft.next_fast_len(_GRID * sums.shape[1])
    reach = math.ceil(limit * chunk * size)
    spectrum = np.sum(abs(fft.fft(sums, size)[:, np.arange(-reach, reach + 1)]) ** 2, axis=0)
    return (_interpolated_peak(spectrum) - reach) / (chunk * size)


def _best_delay(profile: Array, peak: float, channel_length: int) -> int:
    """The peak's delay in the window with the most energy, or amid those that noise ties."""
    length = OVERSAMPLING * channel_length
    floor = np.median(profile) + 1e-30  # echoes fill a third of the profile at most
    # Taps near the floor count for little, or their number would outweigh one clear echo.
    running = np.append(0, np.cumsum(profile**2 / (profile + 8 * floor)))
    # Each window is judged as if centred on its whole symbols, which favours neither end.
    starts = peak - 0.5 - OVERSAMPLING * np.arange(channel_length)
    before, through = np.interp([starts, starts + length], np.arange(len(running)), running)
    energy = through - before
    merit = np.maximum(energy - energy.max() + floor * math.sqrt(length), 0)
    return round(np.average(np.arange(channel_length), weights=merit + 1e-40))


def _interpolated_peak(values: Array) -> float:
    """The top of the parabola through the maximum and its neighbours."""
    index = int(np.argmax(values))
    if not 0 < index < len(values) - 1:
        return index
    before, top, after = values[index - 1 : index + 2].tolist()
    return index + float(after - before) / float(2 * ((top - before) + (top - after)))
