"""Plots of sweeps and EXIT charts. They need no display, and leave pyplot's state alone."""

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from ..modulation.constellation import MODULATIONS, constellation
from ..support import checks
from ..support.specs import parse_options
from ..waveforms import waveform
from .exit import ExitChart
from .results import Results

_MARKERS = "osD^vPX*"
_BESIDE = 8.0  # points between markers that would lie on each other


def new_figure(width: float = 6.4, height: float = 5.2) -> Figure:
    return Figure((width, height), dpi=100, constrained_layout=True)


def check_plot_path(path: str | os.PathLike[str]) -> None:
    endings = [f".{ending}" for ending in FigureCanvasBase.get_supported_filetypes()]
    checks.choice(f"the ending of {path}", Path(path).suffix.lower(), endings)


def describe(settings: Mapping[str, Any]) -> str:
    """Describe a scenario in one line."""
    parts = [*_waveform_in_words(settings["waveform"]), f"channel {settings['channel']}"]
    if settings["code"]:
        parts.append(f"code {settings['code']}")
    if settings["branches"] > 1:
        parts.append(f"{settings['branches']} branches")
    parts.append(f"length bound {settings['channel_length']}")
    parts.append(f"iterations ≤ {settings['iterations']}")
    return ", ".join(parts)


def _waveform_in_words(text: str) -> Iterator[str]:
    """Name a waveform with its modulation, which the text may leave to the default."""
    yield text
    with suppress(ValueError, TypeError):  # Another release may have written the results.
        name, options = parse_options("waveform", text)
        points = waveform(name, **options).layout.constellation.points
        for each in () if "modulation" in options else MODULATIONS:
            if len(constellation(each).points) == len(points):
                yield each.upper()


def plot_ber(results: Results, equalizers: Sequence[str] | None = None) -> Figure:
    """Plot the bit error rate against Eb/N0, with its 95 % confidence limits.

    A point with no error is an open triangle at its upper limit.

    Args:
        results: Those of a sweep.
        equalizers: The names of the curves to draw. Default: all.

    Returns:
        A matplotlib figure, which `savefig` writes to a file.
    """
    figure = new_figure()
    axes = figure.subplots()
    lowest = 0.1
    names = list(equalizers or results.equalizers)
    clean = [p for name in names for p in results.curve(name) if p.errors.ber == 0]
    for index, name in enumerate(names):
        points = [point for point in results.curve(name) if point.errors.frames]
        rows = [(p.ebn0_db, p.errors.ber, *p.errors.ber_interval) for p in points]
        levels, rates, lows, highs = np.reshape(rows, (-1, 4)).T
        seen, colour = rates > 0, f"C{index}"
        style = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "color": colour}
        axes.plot(levels[seen], rates[seen], label=name, **style)
        axes.vlines(levels[seen], lows[seen], highs[seen], colour, linewidth=1, alpha=0.6)
        for level, high in zip(levels[~seen], highs[~seen], strict=True):
            # The same frames give every equalizer the same limit.
            here = [point.equalizer for point in clean if point.ebn0_db == level]
            shift = _BESIDE * (here.index(name) - (len(here) - 1) / 2)
            beside = offset_copy(axes.transData, figure, shift, units="points")
            axes.plot(level, high, "v", color=colour, fillstyle="none", transform=beside)
            axes.update_datalim([(level, high)])
        lowest = np.where(seen, rates, highs).min(initial=lowest)
    if clean:
        axes.plot([], [], "kv", fillstyle="none", label="no error: upper limit")
    axes.margins(x=0.05 + 0.01 * len(names))
    axes.set(ylim=(lowest / 3, 1), yscale="log", xlabel="Eb/N0 (dB)", ylabel="Bit error rate")
    _finish(axes, describe(results.settings))
    return figure


def plot_exit(chart: ExitChart, trajectories: Sequence[str] | None = None) -> Figure:
    """Plot an EXIT chart. The decoder's axes are swapped, so that each trajectory is a staircase.

    Args:
        chart: The result of `exit_chart`.
        trajectories: The equalizers whose trajectories are drawn. Default: all.

    Returns:
        A matplotlib figure, which `savefig` writes to a file.
    """
    figure = new_figure(6.4, 6.4)
    axes = figure.subplots()
    axes.plot(chart.decoder, chart.priors, "k", label="decoder")
    for index, (name, curve) in enumerate(chart.equalizers.items()):
        style = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 3}
        axes.plot(chart.priors, curve, color=f"C{index}", label=name, **style)
        if trajectories is None or name in trajectories:
            steps = np.vstack([[0, 0], chart.trajectories[name]]).T
            axes.step(*steps, "--", where="post", color=f"C{index}", linewidth=1)
    axes.plot([], [], "--", color="grey", linewidth=1, label="measured trajectory")
    axes.set(xlim=(-0.01, 1.01), ylim=(0, 1.01))
    axes.set_xlabel("Into the equalizer, out of the decoder (bits)")
    axes.set_ylabel("Out of the equalizer, into the decoder (bits)")
    title = f"Eb/N0 = {chart.settings['ebn0_db']:g} dB, {describe(chart.settings)}"
    _finish(axes, title)
    return figure


def _finish(axes: Any, title: str) -> None:
    axes.set_title(textwrap.fill(title, 80).replace("$", r"\$"), fontsize=9)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=2, fontsize=9, frameon=False)
