"""What a single LMS filter does, beside the MMSE filters that it tries to be."""

import numpy as np

from ...channels import NAMED_TAPS
from ...equalizers.mmse import mmse_filters
from ...support.arrays import Array, power
from ..plots import new_figure
from .study import PAPER_EBN0_DB, TRAINING, Claim, Finding, Study

_CHANNEL = np.array(NAMED_TAPS["proakis-c"])
_NOISE = 2 * 10 ** (-PAPER_EBN0_DB / 10)
_OWN = 9  # where a symbol's own weight lies in the combined response
_SHOWN = 200  # symbols


def mmse_taps(study: Study) -> Finding:
    trace = next(study.traces("lms", PAPER_EBN0_DB, frames=1, iterations=2, interval=1))[1]
    shown = slice(-_SHOWN - 100, -100)  # converged, and clear of the frame's end
    times, adapted = trace.positions[shown], trace.feedforward[shown, 0]
    exact = mmse_filters(_CHANNEL, _NOISE, trace.variances)[0][times]

    figure = new_figure(8, 3.6)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, taps, title in zip(panels, (exact, adapted), ("Exact MMSE", "LMS"), strict=True):
        axes.plot(times, taps.real, linewidth=0.7)
        axes.set(title=f"{title}, second iteration", xlabel="Symbol")
    panels[0].set_ylabel("Feedforward taps, real part")

    moving, settled = (np.sqrt(taps.var(axis=0).sum()) for taps in (exact, adapted))
    claim = Claim(
        "On a static channel the MMSE taps keep moving, while converged LMS taps stand still",
        moving > 5 * settled,
        f"over {_SHOWN} symbols the taps deviate by {moving:.3f} against {settled:.3f}",
    )
    return Finding(figure, [claim])


def lms_convergence(study: Study) -> Finding:
    traces = [passes[0] for passes in study.traces("lms", PAPER_EBN0_DB, 20, iterations=1)]
    times, taps = traces[0].positions, np.array([trace.feedforward[:, 0] for trace in traces])
    mean = taps.mean(axis=0)
    wiener = mmse_filters(_CHANNEL, _NOISE, np.ones(101))[0][50]
    response = _response(mean[-1]).real

    figure = new_figure(8, 3.6)
    left, right = figure.subplots(1, 2)
    left.plot(times, mean.real, linewidth=0.9)
    left.axvline(TRAINING, color="k", linestyle=":", label="end of training")
    left.set(xlabel="Symbol", ylabel=f"LMS taps, mean of {len(traces)} frames")
    lags = np.arange(len(response)) - _OWN
    right.stem(lags, response, basefmt=" ", label="LMS at the frame's end")
    right.plot(lags, _response(wiener).real, "kx", label="Wiener filter")
    right.set(xlabel="Lag in symbols", ylabel="Filter convolved with channel")
    for axes in (left, right):
        axes.set_ylim(top=1.25 * axes.get_ylim()[1])  # room for the legend
        axes.legend(fontsize=8, loc="upper right")

    least = _squared_error(wiener)
    trained, final = (
        10 * np.log10(np.mean([_squared_error(row) for row in taps[:, index]]) / least)
        for index in (np.searchsorted(times, TRAINING) - 1, -1)
    )
    claim = Claim(
        "With μ = 0.001, LMS converges within the training",
        trained < 0.5,
        f"its squared error is {trained:.2f} dB above the Wiener filter's when training ends "
        f"(0.5 allowed), and {final:.2f} dB when the frame does",
    )
    return Finding(figure, [claim])


def _response(feedforward: Array) -> Array:
    """Return each symbol's weight in the estimate, oldest first."""
    return np.convolve(feedforward, _CHANNEL[::-1])


def _squared_error(feedforward: Array) -> float:
    residue = _response(feedforward)
    residue[_OWN] -= 1
    return float(power(residue).sum() + _NOISE * power(feedforward).sum())
