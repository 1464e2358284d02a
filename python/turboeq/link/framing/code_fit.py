"""Whether an equalizer's view of the coded bits suits a code, where no frame check can tell.

A decoder that is given nonsense still finds a nearest codeword, and may be sure of it.
"""

import numpy as np

from ...support.arrays import Array, Bits, Llrs
from ...waveforms import Layout
from ...waveforms.messages import error_chances

_INFORMATION_LLR = 8.0  # the mean that a bit's copies are scaled to, so that none saturates
_PERIOD = 6  # sent bits: whole symbols of any PSK


def evidence_for(layout: Layout, sent: Llrs) -> float:
    """Return the evidence in nats that the bits are a codeword, and not independent of each other.

    A sent bit with the LLR L and the extrinsic LLR E brings ln(1 + tanh(L / 2) tanh(E / 2)). Only
    the rarer value at each place in a symbol counts: constant symbols suit nearly any code.
    """
    extrinsic, _ = _second_opinion(layout, sent)
    # This form of it stays finite where two sure LLRs disagree.
    gains = np.logaddexp(0, sent + extrinsic) - np.logaddexp(0, sent) - np.logaddexp(0, extrinsic)
    gains += np.log(2)
    places = 2 * (np.arange(len(sent)) % _PERIOD) + (extrinsic < 0)
    return float(np.bincount(places, gains, 2 * _PERIOD).reshape(-1, 2).min(axis=1).sum())


def contradicts(layout: Layout, sent: Llrs, bits: Bits) -> bool:
    """Say whether the decoder overrules far more of the LLRs' weight than they expect to be wrong.

    Random bits lie about (1 - R) / 5 of their number from the nearest word of a code of rate R.
    """
    weights = abs(sent)
    allowed = weights @ (error_chances(sent) + (1 - max(layout.code.rate, 0.5)) / 10)
    if weights @ (layout.encode(bits) != (sent < 0)) <= allowed:  # `bits` give a codeword that near
        return False
    return bool(weights @ (sent * _second_opinion(layout, sent)[1] < 0) > allowed)


def _second_opinion(layout: Layout, sent: Llrs) -> tuple[Array, Array]:
    """Return the extrinsic and the posterior LLRs, in the order sent."""
    usual = float(sent @ sent / (abs(sent).sum() + 1e-9)) + 1e-9
    scaled = sent * np.float32(min(1, _INFORMATION_LLR * layout.code.rate / usual))
    decoded = layout.decode(layout.interleaver.deinterleave(scaled))
    extrinsic = layout.interleaver.interleave(decoded.extrinsic)
    return extrinsic, scaled + extrinsic
