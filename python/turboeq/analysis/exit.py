"""EXIT charts (ten Brink, 2001): how much each half of the loop adds to what it is told."""

import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr

from .. import __version__
from ..dsp.samples import padded_to
from ..equalizers import Diagnostics, Equalizer, FrameEqualizer
from ..link import Receiver
from ..support import checks
from ..support.arrays import LLR_LIMIT, Array, Bits, Llrs, Samples
from ..waveforms import Layout
from .results import is_json, write_whole
from .scenario import Scenario, Simulation
from .spreadsheets import csv_text
from .sweep import equalizer_names

FORMAT = "turboeq-exit"
FORMAT_VERSION = 1

_EDGES = np.sinh(np.linspace(-3.5, 3.5, 71))  # of LLR bins: finest near 0, where the bits mix
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(96)
_CERTAIN_DEVIATION = 14.0  # stands for 1 bit, which no finite σ quite reaches


@dataclass(frozen=True, eq=False)
class ExitChart:
    """Mutual information between the coded bits and their LLRs, in bits.

    Attributes:
        priors: The information put in, as Gaussian LLRs.
        decoder: What the decoder puts out for each.
        equalizers: Likewise, by name.
        trajectories: What each equalizer took in and put out in the real loop, (iterations, 2).
    """

    settings: Mapping[str, Any]
    priors: Array
    decoder: Array
    equalizers: Mapping[str, Array]
    trajectories: Mapping[str, Array]

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the chart as CSV or JSON, according to the file's ending."""
        curves = [("decoder", "", np.c_[self.priors, self.decoder])]
        for name, curve in self.equalizers.items():
            curves.append(("equalizer", name, np.c_[self.priors, curve]))
            curves.append(("trajectory", name, self.trajectories[name]))
        records = [
            {"curve": kind, "equalizer": name, "prior": prior, "extrinsic": extrinsic}
            for kind, name, pairs in curves
            for prior, extrinsic in pairs.round(5).tolist()
        ]
        head = {"format": FORMAT, "format_version": FORMAT_VERSION}
        if is_json(path):
            whole = head | {"settings": dict(self.settings), "points": records}
            write_whole(path, json.dumps(whole, indent=1) + "\n")
        else:
            write_whole(path, csv_text([{**record, **self.settings, **head} for record in records]))


def exit_chart(
    equalizers: str | Sequence[str],
    ebn0_db: float,
    scenario: Scenario | None = None,
    frames: int = 10,
    points: int = 21,
    on_progress: Callable[[float], object] | None = None,
) -> ExitChart:
    """Measure an extrinsic information transfer (EXIT) chart, with all curves on the same frames.

    Args:
        equalizers: Names with options, as for a `Sweep`.
        ebn0_db: The level to measure at.
        scenario: The channel, the waveform and the rest. Default: `Scenario()`.
        frames: How many frames each point is measured on.
        points: How many priors, of evenly spaced information from 0 to 1, make a curve.
        on_progress: Called with the fraction that is done.

    Returns:
        The curves of the equalizers and the decoder, and each turbo loop's trajectory.

    Raises:
        ValueError: If an argument is out of range, or an equalizer does not fit the scenario.
    """
    names = equalizer_names(equalizers)
    simulation = Simulation(scenario or Scenario())
    simulation.check(names, ebn0_db)
    checks.whole_number("frames", frames, 1)
    levels = np.linspace(0, 1, checks.whole_number("points", points, 2, 1000))
    deviations = [gaussian_deviation(level) for level in levels]
    layout = simulation.waveform.layout
    decoder: Any = 0
    curves: dict[str, Any] = dict.fromkeys(names, 0)
    loops = curves.copy()

    for number in range(frames):
        bits, reception = simulation.frame(ebn0_db, number)
        coded = layout.encode(bits)
        rng = np.random.default_rng([simulation.scenario.seed, number])
        priors = [gaussian_llrs(coded, deviation, rng) for deviation in deviations]
        decoder += np.array([histogram(coded, _decode(layout, llrs)) for llrs in priors])
        for name in names:
            receiver = simulation.receiver(name, reception)
            outputs = [_equalize(receiver, reception.samples, llrs) for llrs in priors]
            curves[name] += np.array([histogram(coded, llrs) for llrs in outputs])
            passes = _passes(receiver, reception.samples)
            loops[name] += np.array([[histogram(coded, llrs) for llrs in pair] for pair in passes])
        if on_progress:
            on_progress((number + 1) / frames)

    settings = simulation.settings | {
        "ebn0_db": float(ebn0_db),
        "frames": frames,
        "turboeq_version": __version__,
    }
    return ExitChart(
        settings,
        levels,
        information(decoder),
        {name: information(counts) for name, counts in curves.items()},
        {name: information(counts) for name, counts in loops.items()},
    )


def gaussian_deviation(bits: float) -> float:
    """Return the σ for which LLRs of mean σ²/2 and variance σ² hold this much information.

    That is the inverse of ten Brink's J(σ) = 1 - E[log₂(1 + exp(-L))], by Gauss-Hermite quadrature.
    """

    def excess(deviation: float) -> float:
        llrs = deviation**2 / 2 + deviation * _NODES
        doubt = np.average(np.logaddexp(0, -llrs), weights=_WEIGHTS)
        return float(1 - doubt / math.log(2) - bits)

    if bits <= 0:
        return 0.0
    if excess(_CERTAIN_DEVIATION) <= 0:
        return _CERTAIN_DEVIATION
    return float(brentq(excess, 0, _CERTAIN_DEVIATION))


def gaussian_llrs(bits: Bits, deviation: float, rng: np.random.Generator) -> Llrs:
    llrs = (0.5 - bits) * deviation**2 + deviation * rng.standard_normal(len(bits))
    return llrs.clip(-LLR_LIMIT, LLR_LIMIT).astype(np.float32)


def histogram(bits: Bits, llrs: Llrs) -> Array:
    """Count by bit and by LLR: (2, bins). Unlike a formula, this needs no trust in the LLRs."""
    cells = np.searchsorted(_EDGES, llrs) * 2 + bits
    return np.bincount(cells, minlength=2 * (len(_EDGES) + 1)).reshape(-1, 2).T


def information(counts: Array) -> Array:
    """Return I = H(L) - H(L | bit), from histograms (..., 2, bins), for equally likely bits."""
    given_bit = counts / counts.sum(axis=-1, keepdims=True).clip(1)
    nats = entr(given_bit.mean(axis=-2)).sum(axis=-1) - entr(given_bit).sum(axis=-1).mean(axis=-1)
    return np.asarray(nats / math.log(2)).clip(0, 1)


def _decode(layout: Layout, llrs: Llrs) -> Llrs:
    decoded = layout.decode(layout.interleaver.deinterleave(llrs))
    return layout.interleaver.interleave(decoded.extrinsic)


def _equalize(receiver: Receiver, samples: Samples, priors: Llrs) -> Llrs:
    """Return a fresh equalizer's second pass, since the interface promises zeros for the first."""
    layout, length = receiver.waveform.layout, receiver.channel_length
    frame = receiver.equalizer.start(
        padded_to(samples, layout.frame_symbols + length - 1), layout, length
    )
    first = frame.equalize(np.zeros_like(priors))
    return frame.equalize(priors) if priors.any() else first


def _passes(receiver: Receiver, samples: Samples) -> list[tuple[Llrs, Llrs]]:
    """Return the equalizer's input and output on every iteration of the receiver's own loop."""
    waveform, tap = receiver.waveform, _Tap(receiver.equalizer)
    tapped = Receiver(waveform, tap, receiver.iterations, receiver.channel_length, early_stop=False)
    tapped.decode(samples, waveform.layout)
    return tap.passes


class _Tap(Equalizer, FrameEqualizer):
    """A stand-in for an equalizer on one frame, which keeps what goes in and out."""

    separates_streams = True  # or the equalizer's own receiver would have refused

    def __init__(self, equalizer: Equalizer) -> None:
        self._equalizer = equalizer
        self.passes: list[tuple[Llrs, Llrs]] = []

    def start(self, samples: Samples, layout: Layout, channel_length: int) -> FrameEqualizer:
        self._frame = self._equalizer.start(samples, layout, channel_length)
        return self

    def equalize(self, priors: Llrs) -> Llrs:
        extrinsic = self._frame.equalize(priors)
        self.passes.append((priors.copy(), extrinsic.copy()))
        return extrinsic

    def diagnostics(self) -> Diagnostics:
        return self._frame.diagnostics()
