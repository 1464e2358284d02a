"""Whether an equalizer's view of the coded bits suits a code, where no frame check can tell."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Llrs
from ..waveforms import Layout

_INFORMATION_LLR = 8.0  # the mean that a bit's copies are scaled to, so that none saturates
_PERIOD = 6  # sent bits: whole symbols of any PSK
_SUREST = 0.98  # bounds what one disagreement costs, since a crash makes an equalizer too sure


class Fit(NamedTuple):
    """In nats, over bits that have nothing to do with each other."""

    mean: float
    """For each sent bit."""
    evidence: float
    """From the rarer value at each place in a symbol: constant symbols suit nearly any code."""


def code_fit(layout: Layout, sent: Llrs) -> Fit:
    """Σ ln(1 + tanh(L / 2) tanh(E / 2)) over the sent bits' LLRs L and their extrinsic E."""
    coded = layout.interleaver.deinterleave(sent)
    usual = float(coded @ coded / (abs(coded).sum() + 1e-9)) + 1e-9
    scale = np.float32(min(1, _INFORMATION_LLR * layout.code.rate / usual))
    extrinsic = layout.decode(coded * scale).extrinsic
    gains = np.log1p((np.tanh(coded / 2) * np.tanh(extrinsic / 2)).clip(-_SUREST))
    places = 2 * (np.arange(len(sent)) % _PERIOD) + layout.interleaver.interleave(extrinsic < 0)
    totals = np.bincount(places, layout.interleaver.interleave(gains), 2 * _PERIOD)
    return Fit(float(gains.mean()), float(totals.reshape(-1, 2).min(axis=1).sum()))
