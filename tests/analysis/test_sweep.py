"""Sweeps in one process, their files, and `turboeq ber`."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.analysis import ErrorCount, Point, Results, Scenario, Sweep, workers
from gnuradio.turboeq.analysis.scenario import Simulation
from gnuradio.turboeq.cli import main
from scipy.stats import norm

DATA = Path(__file__).parents[1] / "data"
SHORT = "paper:training_symbols=128,data_symbols=256"
SCENARIO = Scenario(channel="proakis-b", waveform=SHORT, iterations=3)
SWEEP = Sweep(["mmse", "lms"], [2, 6], SCENARIO, max_frame_errors=6, max_frames=20)


@pytest.fixture
def ber(capfd):
    def call(*arguments):
        status = main(["ber", "--waveform", SHORT, *map(str, arguments)])
        return status, *capfd.readouterr()

    return call


def test_uncoded_bpsk_meets_the_textbook_curve():
    scenario = Scenario(channel="awgn", code="1", iterations=1)
    results = Sweep("map:known_channel=true", [0, 4], scenario, max_frames=30).run()
    for point in results.points:
        expected = norm.sf(math.sqrt(2 * 10 ** (point.ebn0_db / 10)))
        assert point.errors.ber == pytest.approx(expected, rel=0.08)


def test_a_point_ends_on_the_very_frame_that_a_plain_loop_does():
    simulation = Simulation(SCENARIO)
    receiver = turboeq.Receiver(simulation.waveform, "mmse", 3, 3)
    results = SWEEP.run()
    for level in (2, 6):
        count = ErrorCount()
        while count.frame_errors < 6 and count.frames < 20:
            bits, reception = simulation.frame(level, count.frames)
            count += ErrorCount.between(bits, receiver.decode(reception.samples).bits)
        assert results["mmse", level].errors == count
        assert results["mmse", level].bit_errors_by_iteration[-1] == count.bit_errors
    assert results["mmse", 2].sent < 20 == results["mmse", 6].sent
    assert replace(SWEEP, min_frames=15).run()["mmse", 2].sent == 15


def test_frames_depend_on_the_seed_the_level_and_the_number_alone():
    def samples(seed=0, level=3.0, number=5, **rest):
        scenario = Scenario(channel="random", waveform=SHORT, seed=seed, **rest)
        return Simulation(scenario).frame(level, number)[1].samples

    assert np.array_equal(samples(), samples(iterations=1, channel_length=20))
    for other in (samples(seed=1), samples(level=3.01), samples(number=6)):
        assert not np.allclose(samples(), other, atol=0.1)
    alone = replace(SWEEP, equalizers="lms", ebn0_db=6).run()
    assert alone["lms", 6] == SWEEP.run()["lms", 6]


def test_streams_are_an_option_of_the_waveform_with_a_branch_each(ber, tmp_path):
    path, link = tmp_path / "ber.csv", ["--ebn0", 9, "--workers", 1, "--code", "171,133"]
    assert ber(*link, "--streams", 2, "--frames", 1, "--output", path)[0] == 0
    stored = Results.read(path)
    assert (stored.settings["waveform"], stored.settings["branches"]) == (f"{SHORT},streams=2", 2)
    assert (stored["ctw", 9].errors.bits, stored["ctw", 9].errors.bit_errors) == (256 - 6, 0)
    scenario = Scenario(waveform=f"{SHORT},streams=2", code="171,133")
    assert Sweep("ctw", 9, scenario, max_frames=2).run(path)["ctw", 9].sent == 2
    for wrong, cause in [("--branches=1", "at least 2"), ("--equalizer=lms", "cannot separate")]:
        status, _, error = ber(*link, "--streams", 2, wrong)
        assert status == 2 and cause in error
    assert Simulation(Scenario(waveform="hfdl", streams=1)).settings["waveform"] == "hfdl"


def test_only_the_known_channel_mode_is_given_the_channel():
    simulation = Simulation(replace(SCENARIO, channel="watterson", branches=2))
    _, reception = simulation.frame(5, 0)
    assert simulation.receiver("mmse", reception).equalizer.channel is None
    told = simulation.receiver("mmse:known_channel=true", reception).equalizer
    assert np.array_equal(told.channel, reception.taps)


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.json"])
def test_an_interrupted_sweep_keeps_its_counts_and_resumes(tmp_path, name):
    def interrupt(results):
        if sum(point.sent for point in results.points) > 10:
            raise KeyboardInterrupt

    path, whole = tmp_path / name, SWEEP.run()
    with pytest.raises(KeyboardInterrupt):
        SWEEP.run(path, on_progress=interrupt)
    kept = sum(point.sent for point in Results.read(path).points)
    assert 10 < kept < sum(point.sent for point in whole.points)
    seen = []
    assert SWEEP.run(path, on_progress=seen.append) == whole == Results.read(path)
    assert sum(point.sent for point in seen[0].points) > kept

    replace(SWEEP, ebn0_db=[3]).run(path)
    assert len(Results.read(path).points) == 6 and list(tmp_path.iterdir()) == [path]


def test_other_settings_or_other_files_are_never_overwritten_unasked(tmp_path):
    path, taps = tmp_path / "sweep.csv", tmp_path / "taps.txt"
    taps.write_text("1.0 0.5")
    sweep = Sweep("mmse", 3, replace(SCENARIO, channel=str(taps)), max_frames=1)
    sweep.run(path)
    with pytest.raises(ValueError, match="seed 0, not 1"):
        replace(sweep, scenario=replace(sweep.scenario, seed=1)).run(path)
    taps.write_text("1.0 0.6")
    with pytest.raises(ValueError, match="channel_digest"):
        sweep.run(path)
    path.write_text("shopping,list\neggs,6\n")
    with pytest.raises(ValueError, match="lacks 'format'"):
        sweep.run(path)
    assert "eggs" in path.read_text()
    assert sweep.run(path, overwrite=True) == Results.read(path)


@pytest.mark.parametrize("name", ["sweep_v1.csv", "sweep_v1.json"])
def test_version_1_files_stay_readable_and_are_what_is_written(tmp_path, name):
    results = Results.read(DATA / name)
    assert results == Results.read(DATA / "sweep_v1.json")
    assert results.settings["channel"] == "1,0.5j" and results.settings["code"] is None
    assert results.equalizers == ["mmse", "ctw:depth=1,ep_passes=1"]
    assert results["mmse", 1].errors.bits == 378 and results["mmse", 9].errors.ber == 0
    results.write(tmp_path / name)
    assert Results.read(tmp_path / name) == results


def test_a_later_format_is_refused(tmp_path):
    content = json.loads((DATA / "sweep_v1.json").read_text()) | {"format_version": 2}
    (tmp_path / "new.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match="format_version is 2"):
        Results.read(tmp_path / "new.json")


def test_the_threshold_is_interpolated_and_never_extrapolated():
    counts = {4: 10_000, 5: 100}
    points = [Point("x", db, ErrorCount.of_frame(10**6, wrong)) for db, wrong in counts.items()]
    results = Results({}, tuple(points))
    assert results.ebn0_at("x") == pytest.approx(4.5)
    assert math.isnan(results.ebn0_at("x", 1e-5)) and math.isnan(results.ebn0_at("x", 0.1))


def test_the_command_prints_writes_and_plots(ber, tmp_path):
    output, plot = tmp_path / "a.json", tmp_path / "a.png"
    arguments = (
        *("--workers", 1, "--frames", 3, "--ebn0", "-2:8:10", "--modulation", "qpsk"),
        *("--equalizer", "lms,ctw:depth=1,ep_passes=0", "--output", output, "--plot", plot),
    )
    status, out, err = ber(*arguments)
    assert status == 0 and "100%" in err
    point = Results.read(output)["ctw:depth=1,ep_passes=0", -2]
    assert point.sent == 3 and f"{point.errors.ber:.2e}" in out
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert ber(*arguments)[2].startswith("Resuming")


def test_negative_levels_and_options_that_are_words(ber):
    options = "--workers 1 --frames 1 --equalizer lms:targets=none --ebn0 -1.5 2"
    status, out, _ = ber(*options.split())
    assert status == 0 and " -1.50 " in out and " 2.00 " in out


def test_without_dask_it_runs_in_one_process_and_says_so(ber, monkeypatch):
    monkeypatch.setattr(workers, "has_dask", lambda: False)
    status, out, err = ber("--frames", 1, "--ebn0", 9)
    assert status == 0 and "9.00" in out and "Using one core" in err
    status, _, err = ber("--workers", 2)
    assert status == 2 and "needs Dask" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--equalizer dfe", "'dfe'"),
        ("--equalizer ctw:3", "OPTION=VALUE"),
        ("--equalizer ctw:depth=99", "depth is 99"),
        ("--equalizer ctw --known-channel", "mmse, mmse-average or map"),
        ("--equalizer map --channel random:length=40", "at most 16"),
        ("--code 7,8", "octal"),
        ("--frames 0", "frames is 0"),
        ("--workers 0", "workers is 0"),
        ("--output results.xlsx", "'.csv', '.json'"),
        ("--output missing/results.csv", "missing or read-only"),
        ("--plot ber.doc", "'.png'"),
    ],
)
def test_bad_usage_names_the_cause(ber, arguments, cause):
    status, out, err = ber(*arguments.split())
    assert status == 2 and cause in err and not out


@pytest.mark.parametrize("channel", ["taps.csv", "taps:./taps.csv"])
@pytest.mark.parametrize("subcommand", ["exit --points 2", "ber --workers 1 --overwrite"])
def test_the_output_is_never_the_channels_file(subcommand, channel, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taps.csv").write_text("1\n0.5\n")
    line = f"{subcommand} --frames 1 --ebn0 9 --channel {channel} --output taps.csv"
    assert main(line.split()) == 2
    assert "it is the channel's file" in capfd.readouterr().err
    assert (tmp_path / "taps.csv").read_text() == "1\n0.5\n"
