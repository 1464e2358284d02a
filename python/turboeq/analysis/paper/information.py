"""The EXIT chart of the MMSE and LMS turbo equalizers."""

from dataclasses import replace

from ..exit import exit_chart
from ..plots import plot_exit
from ..scenario import Scenario
from .study import Claim, Finding, Study

_EXACT, _AVERAGE = "mmse:known_channel=true", "mmse-average:known_channel=true"
_ESTIMATED = "mmse"
# The MMSE pair ignores the imaginary noise, so LMS must too; the paper's SNR is then Eb/N0.
_LMS = "lms:widely_linear=true"
_EBN0_DB, _LOW_EBN0_DB = 10.0, 7.0
_SAME = 0.01  # bits


def exit_comparison(study: Study) -> Finding:
    waveform = "paper:training_symbols=2048,data_symbols=8192"
    scenario, frames = Scenario(waveform=waveform, seed=study.seed), study.frames(20)
    chart = exit_chart([_EXACT, _ESTIMATED, _AVERAGE, _LMS], _EBN0_DB, scenario, frames)
    low = exit_chart([_EXACT, _LMS], _LOW_EBN0_DB, replace(scenario, iterations=20), frames, 2)

    gaps = chart.equalizers[_EXACT] - chart.equalizers[_AVERAGE]
    claims = [
        Claim(
            "Averaging the variances loses information, except with no priors or perfect ones",
            gaps.max() > _SAME > abs(gaps[[0, -1]]).max(),
            f"the gap is {gaps[0]:.3f} and {gaps[-1]:.3f} bit at the ends, "
            f"and up to {gaps.max():.3f} between",
        )
    ]
    for subject, real, ideal in (
        ("LMS falls behind time-averaged MMSE", _LMS, _AVERAGE),
        ("MMSE with an estimated channel falls behind", _ESTIMATED, _EXACT),
    ):
        losses = chart.trajectories[ideal][:, 1] - chart.trajectories[real][:, 1]
        claims.append(
            Claim(
                f"{subject} in the first iterations, and catches up in the end",
                losses[:2].max() > 2 * abs(losses[-1]) and losses[-1] < _SAME,
                f"it loses {losses[0]:.3f}, {losses[1]:.3f} and at last {losses[-1]:.3f} bit",
            )
        )
    exact, adapted = (low.trajectories[name][-1, 0] for name in (_EXACT, _LMS))
    claims.append(
        Claim(
            "At a lower SNR, LMS is trapped while exact MMSE converges",
            adapted < 0.9 and exact > 0.99,
            f"at {_LOW_EBN0_DB:g} dB the decoder ends 20 iterations on {adapted:.3f} bit "
            f"against {exact:.3f}",
        )
    )
    return Finding(plot_exit(chart, [_EXACT, _LMS]), claims)
