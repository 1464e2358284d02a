"""EXIT charts against what theory says of them."""

import csv
import json

import numpy as np
import pytest
from gnuradio.turboeq.analysis import Scenario, exit_chart
from gnuradio.turboeq.analysis.exit import gaussian_deviation, gaussian_llrs, histogram, information
from gnuradio.turboeq.cli import main
from gnuradio.turboeq.equalizers import EQUALIZERS
from scipy.integrate import trapezoid


def test_half_a_bit_is_the_capacity_of_bpsk_at_the_known_limit():
    # Rate 1/2 needs Eb/N0 = 0.187 dB, where the LLRs have the variance 4 Eb/N0.
    assert gaussian_deviation(0.5) ** 2 / 4 == pytest.approx(10**0.0187, rel=1e-3)


@pytest.mark.parametrize("level", [0, 0.1, 0.5, 0.9, 1])
@pytest.mark.parametrize("scale", [1, 3])
def test_information_is_measured_even_in_overconfident_llrs(level, scale):
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, 200_000, np.uint8)
    llrs = scale * gaussian_llrs(bits, gaussian_deviation(level), rng)
    assert information(histogram(bits, llrs)) == pytest.approx(level, abs=0.006)


@pytest.mark.parametrize(
    ("code", "rate"),
    [(None, 1 / 2), ("13,15,17:recursive=true", 1 / 3), ("171,133:puncture=1110", 2 / 3)],
)
def test_the_area_under_a_decoders_curve_is_one_less_its_rate(code, rate):
    scenario = Scenario(channel="awgn", code=code, iterations=1)
    chart = exit_chart("mmse", 3, scenario, frames=2, points=21)
    assert trapezoid(chart.decoder, chart.priors) == pytest.approx(1 - rate, abs=0.02)


def test_the_trajectory_follows_the_curves_up_to_the_matched_filter_bound():
    name = "map:known_channel=true"
    chart = exit_chart(name, 5, Scenario(channel="proakis-b"), frames=4)
    curve, (priors, extrinsics) = chart.equalizers[name], chart.trajectories[name].T
    assert gaussian_deviation(curve[-1]) ** 2 / 4 == pytest.approx(10**0.5, rel=0.05)
    assert np.allclose(extrinsics, np.interp(priors, chart.priors, curve), atol=0.02)
    assert np.allclose(
        priors[1:], np.interp(extrinsics[:-1], chart.priors, chart.decoder), atol=0.03
    )
    assert priors[0] == 0 and priors[-1] > 0.98


def test_streams_from_orthogonal_directions_each_gain_what_one_does_from_two_branches():
    link = {"channel": "proakis-b", "waveform": "paper:data_symbols=2048", "branches": 2}
    one, two = (
        exit_chart("mmse:known_channel=true", 1, Scenario(**link, streams=streams), 2, 3)
        for streams in (1, 2)
    )
    np.testing.assert_allclose(
        *(list(chart.equalizers.values()) for chart in (one, two)), atol=0.03
    )


def test_the_command_charts_every_equalizer(tmp_path, capfd):
    for name in ("exit.json", "exit.csv"):
        arguments = "exit --frames 1 --points 3 --iterations 2 --channel proakis-b --equalizer"
        files = ["--output", str(tmp_path / name), "--plot", str(tmp_path / "exit.svg")]
        assert main([*arguments.split(), *EQUALIZERS, *files]) == 0
    assert "Trajectory of ctw-paper" in capfd.readouterr().out
    points = json.loads((tmp_path / "exit.json").read_text())["points"]
    rows = list(csv.DictReader((tmp_path / "exit.csv").read_text().splitlines()))
    assert [float(row["extrinsic"]) for row in rows] == [point["extrinsic"] for point in points]
    for name in EQUALIZERS:
        first, _, last, *_ = (point["extrinsic"] for point in points if point["equalizer"] == name)
        assert 0.3 < first < last - 0.1
    assert "<svg" in (tmp_path / "exit.svg").read_text()
