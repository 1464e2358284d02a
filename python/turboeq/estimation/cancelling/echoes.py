"""Echoes outside the delays that the taps cover, which the residual still holds."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...dsp.significance import HARMFUL, HARMLESS, NEGLIGIBLE_LOSS, power_threshold
from ...dsp.transforms import padded_spectra, signals_of
from ...kernels.fourier import power_of_two
from ...kernels.jit import kernel
from ...kernels.scalars import ZERO, single
from ...support.arrays import Array, Float1D, power
from ...waveforms import Layout
from ...waveforms.waveform import MAX_CHANNEL_LENGTH
from ..budget import Budget
from ..evidence import Source
from ..fit import first_fit
from ..ladder import Proposal
from ..state import ChannelState
from ..taps import weighted

_WIDTHS = (1, 4, 16, 64)  # delays judged together: from one clear echo to a room's faint tail
_CAUTION = 1.3  # on the number of delays that err alike; more would miss a faint tail
_JUDGED_TRAINING = 512  # symbols; a header that follows would differ in every burst
_REPEAT = 0.2  # the correlation of known symbols with later ones, at which they pass for an echo
_TAIL = 0.5  # of the span, added for the echoes that are too faint to show yet


class Echoes(NamedTuple):
    """The `delays` run from the first echo to the last, counted from the first that is covered.

    Those that are not covered have `power` times that of the noise, at least.
    """

    delays: range
    power: float


@dataclass(frozen=True)
class FarEchoes:
    """This starts the estimate again on a longer span of delays, if echoes lie outside its own."""

    name = "far echoes"

    def applies_to(self, state: ChannelState) -> bool:
        return len(state.span) < min(state.capture.longest_span, echo_reach(state.layout))

    def propose(self, state: ChannelState, budget: Budget) -> Proposal | None:
        echoes, capture = find_echoes(state), state.capture
        if not (span := widened(state.span, echoes.delays, capture.longest_span)):
            return None
        symbols = state.layout.frame_symbols
        evidence, cost = symbols * math.log1p(echoes.power), symbols * math.log1p(NEGLIGIBLE_LOSS)

        def start_again() -> ChannelState:
            return replace(first_fit(capture, span, budget), is_fading=state.is_fading)

        return Proposal(evidence, cost, start_again, changes_much=True)


def widened(span: range, found: range, longest: int) -> range | None:
    """Return the span that also covers the delays `found` relative to it, if there is one."""
    tail = int(_TAIL * len(found)) if found.stop > len(span) else 0
    wider = range(span.start + found.start, span.start + found.stop + tail)[:longest]
    return wider if len(wider) > len(span) and wider.stop >= span.stop else None


def echo_reach(layout: Layout) -> int:
    """Return how far to look for echoes, or 0 if the training cannot show them.

    That is not as far as the next frame, which would pass for one.
    """
    head = layout.placement.known[0, layout.lead_in : layout.training_end][:_JUDGED_TRAINING]
    return _shows_echoes(head.tobytes()) * min(MAX_CHANNEL_LENGTH, layout.frame_symbols // 2)


@lru_cache(maxsize=32)
def _shows_echoes(symbols: bytes) -> bool:
    """Say whether training is long enough, and does not repeat, which would pass for an echo."""
    training = np.frombuffer(symbols, np.complex64)
    if len(training) < _WIDTHS[-1]:
        return False
    correlation = abs(fft.ifft(power(fft.fft(training, 2 * len(training)))))
    by_chance = math.sqrt(power_threshold(HARMLESS / len(training)) / len(training))
    return bool(correlation[1:].max() < max(_REPEAT, by_chance) * correlation[0])


def find_echoes(state: ChannelState) -> Echoes:
    """Correlate the residuals with the symbols, at every delay within reach on either side.

    At the delay d, |Σ w(t) r(t) x̄(t - d)*|² has the mean Σ w(t) |x̄(t - d)|² if no echo is there.
    """
    reach, covered = echo_reach(state.layout), state.taps_length
    if not reach:
        return Echoes(range(0), 0.0)
    ratios, scales, alike = _correlations(state, reach)
    # Whatever the residual's weights leave out raises all the delays alike.
    middle = np.partition(ratios[::4], len(ratios) // 8)[len(ratios) // 8]
    floor = max(min(float(middle) / math.log(2), float(ratios.mean())), 1.0)
    ratios[reach : reach + covered] = floor
    precision = single(sum(1 / branch.noise for branch in state.branches))
    snrs = (ratios - single(floor)) * scales * precision
    parts = 1 if state.evidence.means.imag.any() else 2  # of a real signal, which err alike too
    # One clear echo must not speak for a whole run of delays.
    np.minimum(ratios, 1.01 * floor * power_threshold(HARMFUL, 1 / parts), out=ratios)
    ratios[reach : reach + covered] = 0

    first, end, most = 0, covered, 0.0
    for width in _WIDTHS:
        threshold = power_threshold(HARMFUL, max(width / alike, 1) / parts) * width * floor
        start, stop, strongest = _standing_out(ratios, snrs, width, threshold)
        if strongest:
            first, end = min(first, start - reach), max(end, stop - reach)
            most = max(most, strongest)
    return Echoes(range(first, end - covered + len(state.span)), most)


@kernel
def _standing_out(
    ratios: Float1D, snrs: Float1D, width: int, threshold: float
) -> tuple[int, int, float]:
    """Find the runs of `width` delays whose ratios pass the threshold, and whose SNR matters.

    It returns where the first starts and the last ends, and the highest SNR, which is 0 for none.
    """
    first, end, strongest = len(ratios), 0, ZERO
    for start in range(0, len(ratios) - width + 1, max(width // 2, 1)):
        evidence = snr = ZERO
        for delay in range(np.uintp(start), np.uintp(start + width)):
            evidence, snr = evidence + ratios[delay], snr + snrs[delay]
        if evidence > threshold and snr > NEGLIGIBLE_LOSS:
            first, end, strongest = min(first, start), start + width, max(strongest, snr)
    return first, end, strongest


def _correlations(state: ChannelState, reach: int) -> tuple[Array, Array, float]:
    """Return the squared sums over their means from -`reach` on, and 1 over those means.

    The last result is the number of neighbouring delays that err alike, in a coloured residual.
    """
    evidence, count = state.evidence, state.length
    if evidence.source is Source.TRAINING:  # The training holds nearly all the evidence.
        count = min(count, state.layout.training_end + reach)
    size = power_of_two(count + reach)
    pulls = np.array([weighted(each.values, each.weights[:count]) for each in state.residuals])
    weights = sum(each.weights[:count] for each in state.residuals)
    pulls, symbols = padded_spectra(pulls, size), padded_spectra(evidence.means[:, :count], size)
    totals = padded_spectra(np.array([weights, evidence.energies[:, :count].sum(axis=0)]), size)

    delays = np.arange(-reach, reach)
    sums = signals_of((pulls[:, None] * symbols.conj()).reshape(-1, size)).take(delays, axis=1)
    means = signals_of(totals[:1] * totals[1].conj())[0].real.take(delays)
    scales = 1 / np.maximum(means, 1e-3 * means[reach] + 1e-30)  # Less may be rounding.
    spectrum = power(pulls[0]).astype(float)
    colour = size * float(spectrum @ spectrum) / (2 * float(spectrum.sum()) ** 2 + 1e-60)
    return power(sums).sum(axis=0) * scales, scales, max(_CAUTION * colour, 1.0)
