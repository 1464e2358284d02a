"""Recorded channels, against the uwa-channels package and against passband arithmetic."""

import pickle
import sys

import numpy as np
import pytest
from gnuradio.turboeq.analysis import Scenario, Sweep
from gnuradio.turboeq.channels import parse_channel, read_taps
from gnuradio.turboeq.dsp.pulse import root_raised_cosine
from scipy.signal import fftconvolve
from soundings import (
    CARRIER,
    FS_DELAY,
    FS_TIME,
    phases,
    responses,
    save,
    uwa_variables,
    watermark_variables,
)

FS, START_S = 48000, 0.25
SYMBOLS = np.exp(2j * np.pi * np.random.default_rng(0).integers(4, size=3000) / 4)


def pulse(rate):
    return root_raised_cosine(np.arange(-9 * FS // rate, 9 * FS // rate + 1) * rate / FS, 0.35)


def carrier(count):
    return np.exp(2j * np.pi * CARRIER / FS * np.arange(count))


def modulated(symbols, rate):
    baseband = fftconvolve(np.kron(symbols, np.eye(FS // rate)[0]), pulse(rate))
    return np.pad((baseband * carrier(len(baseband))).real, (0, FS // 50))


def demodulated(passband, rate):
    """Of (hydrophones, time)."""
    return fftconvolve(passband / carrier(passband.shape[1]), pulse(rate)[None])[:, :: FS // rate]


def disagreement_db(ours, theirs):
    """After a shift by whole symbols and a real gain, both the same for all hydrophones."""
    assert len(ours) == len(theirs)
    theirs = np.pad(theirs, ((0, 0), (50, ours.shape[1])))
    shifted = [theirs[:, lag : lag + ours.shape[1]] for lag in range(100)]
    best = max(shifted, key=lambda each: np.vdot(each, ours).real)
    # Scaled by all of their energy, so that anything cut from the ends of ours counts too.
    likeness = np.vdot(best, ours).real / np.linalg.norm(theirs) / np.linalg.norm(ours)
    return 10 * np.log10(max(2 - 2 * likeness, 1e-9))


def heard(text, symbols=SYMBOLS, branches=1, seed=0):
    channel = parse_channel(text, frame_symbols=symbols.shape[-1])
    reception = channel.transmit(symbols.astype(complex), 0, np.random.default_rng(seed), branches)
    assert reception.samples.shape == (branches, symbols.shape[-1] + channel.length - 1)
    return reception


MOTIONS = {
    "none": {},
    "phase": {"theta_hat": phases(3, 1)},
    "closing": {"phi_hat": phases(3, 3)},  # the delays slide by 6 symbols in a frame
    "opening": {"phi_hat": phases(3, -3), "theta_hat": phases(3, 1)},
    "stretched": {"f_resamp": 501 / 500},
    "both": {"phi_hat": phases(3, 1.5), "f_resamp": 999 / 1000},
}


@pytest.mark.parametrize(
    ("motion", "rate"), [*((motion, 4000) for motion in MOTIONS), ("both", 2400)]
)
def test_the_replay_agrees_with_the_uwa_channels_package(motion, rate, tmp_path):
    uwa_channels = pytest.importorskip("uwa_channels")
    path = save(tmp_path / "sea.mat", uwa_variables(meta={"site": "made up"}, **MOTIONS[motion]))
    with uwa_channels.load_channel(path) as file:
        sent = modulated(SYMBOLS, rate)
        passband = uwa_channels.replay(sent, FS, [0, 1, 2], file, int(START_S * FS_DELAY))
    option = "" if rate == FS_DELAY / 2 else f",symbol_rate={rate}"
    ours = heard(f"{path},start_s={START_S}{option}", branches=3).samples
    assert disagreement_db(ours, demodulated(passband.T, rate)) < -45


@pytest.mark.parametrize("version", [6, 7, 7.3])
def test_a_watermark_array_is_one_file_a_hydrophone(version, tmp_path):
    """Watermark interpolates linearly in time, and then dilates time for a positive V0."""
    rate, speed, expected = FS_DELAY // 4, 2.5, []
    sent = SYMBOLS[:400]
    times = np.arange(FS // 4) / FS * (1 - speed / 1500)  # when what is heard was sent
    fine = np.arange(0, len(sent) + 18, 1 / 64)
    shaped = fftconvolve(np.kron(sent, np.eye(64)[0]), root_raised_cosine(fine[:1153] - 9, 0.35))
    for number in (9, 10):
        variables = watermark_variables(number, V0=speed, meta={"note": "made up"})
        save(tmp_path / f"SEA_{number}.mat", variables, version)
        baseband = sum(
            np.interp((START_S + times) * FS_TIME, range(len(tap)), tap)
            * np.interp((times - delay / FS_DELAY) * rate, fine, shaped, 0, 0)
            for delay, tap in enumerate(variables["h"].T)
        )
        expected.append((baseband * np.exp(2j * np.pi * CARRIER * times)).real)
    for name in (tmp_path, tmp_path / "SEA_*.mat"):
        ours = heard(f"{name},start_s={START_S}", sent, branches=2).samples
        assert disagreement_db(ours, demodulated(np.array(expected), rate)) < -40


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    return save(tmp_path_factory.mktemp("sea") / "moving.mat", uwa_variables(**MOTIONS["both"]))


def test_the_taps_that_are_reported_give_the_samples(moving):
    streams = np.array([SYMBOLS, SYMBOLS[::-1]])
    samples, taps, _ = heard(f"replay:{moving}", streams, branches=3)
    assert taps.shape[:2] == (3, 2)
    assert not np.allclose(abs(taps[:, 0]), abs(taps[:, 1]), atol=0.1)
    times = np.arange(320, 2700, 16) + 7  # the taps are those of half a symbol later
    recent = streams[:, times[:, None] - np.arange(taps.shape[-1])]
    expected = np.einsum("bstk,stk->bt", taps[:, :, times // 16], recent)
    assert np.linalg.norm(samples[:, times] - expected) < 0.04 * np.linalg.norm(expected)


def test_streams_move_alike(tmp_path):
    steady = uwa_variables(h_hat=responses(3, fading_hz=0), phi_hat=phases(3, 2))
    taps = heard(save(tmp_path / "sea.mat", steady), np.array([SYMBOLS, SYMBOLS]), 2).taps
    np.testing.assert_allclose(taps[:, 0], taps[:, 1], atol=1e-4)


def test_every_start_fits_the_length_and_the_mean_energy_is_one(moving):
    receptions = [heard(moving, SYMBOLS[:1000], 3, seed) for seed in range(12)]
    power = np.mean([np.sum(abs(each.samples) ** 2) for each in receptions]) / 3000
    assert power == pytest.approx(1, abs=0.1)
    assert not np.allclose(receptions[0].samples, receptions[1].samples, atol=0.1)


def test_a_longer_signal_than_was_planned_loses_nothing(tmp_path):
    text = f"{save(tmp_path / 'sea.mat', uwa_variables(f_resamp=1.01))},start_s=0"
    channel = pickle.loads(pickle.dumps(parse_channel(text, frame_symbols=100)))  # as to a worker
    samples = channel.transmit(SYMBOLS, 0, np.random.default_rng(0)).samples
    assert samples.shape[1] > len(SYMBOLS) + channel.length + 20
    assert disagreement_db(samples, heard(text).samples) < -45


def test_options_choose_hydrophones_delays_and_motion(moving, tmp_path):
    every = heard(f"{moving},start_s=1", branches=3).samples
    some = heard(f"{moving},hydrophones=2,0,start_s=1", branches=2).samples
    assert disagreement_db(some, every[[2, 0]]) < -40
    still = heard(f"{save(tmp_path / 'still.mat', uwa_variables(), 7)},start_s=1").samples
    assert disagreement_db(heard(f"{moving},start_s=1,motion=false").samples, still) < -50

    echoes = np.zeros((400, 1, 64))
    echoes[[0, 300, 310], 0] = [[0.5], [1], [-0.5]]
    path = save(tmp_path / "far.mat", uwa_variables(h_hat=echoes))
    (taps,) = parse_channel(f"{path},length=8").draw_taps(np.zeros(1), np.random.default_rng(0))
    assert len(taps) <= 8 + 9
    np.testing.assert_allclose(
        taps[abs(taps) > 0.01] / taps[abs(taps).argmax()], [1, -0.5], atol=0.01
    )


def test_a_sweep_uses_every_hydrophone_and_notices_another_file(tmp_path):
    slow = {"h_hat": responses(3, fading_hz=0.3), "phi_hat": phases(3, 0.1)}
    path = save(tmp_path / "sea.mat", uwa_variables(**slow))
    scenario = Scenario(channel=str(path), waveform="paper:training_symbols=256,data_symbols=1024")
    sweep = Sweep(["ctw", "mmse:known_channel=true"], 8, scenario, max_frames=2)
    results = sweep.run(tmp_path / "ber.json")
    assert results.settings["branches"] == 3
    assert [point.errors.bit_errors for point in results.points] == [0, 0]
    save(path, uwa_variables(**slow | {"h_hat": slow["h_hat"].conj()}))
    with pytest.raises(ValueError, match="channel_digest"):
        sweep.run(tmp_path / "ber.json")


def without(variables, name):
    return {key: value for key, value in variables.items() if key != name}


@pytest.mark.parametrize("version", [7, 7.3])
@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        (without(uwa_variables(), "h_hat"), "", "sea.mat: .* lacks the numbers h_hat"),
        (without(uwa_variables(), "params"), "", "sea.mat: .* lacks the numbers params.fs_delay"),
        (without(watermark_variables(), "fc"), "", "lacks the numbers fc"),
        (uwa_variables(h_hat=np.ones((48, 3))), "", r"h_hat is \(48, 3\); .*\(delay, hydroph"),
        (uwa_variables(h_hat=np.zeros((48, 3, 9))), "", "responses are all zero"),
        (uwa_variables(phi_hat=phases(2, 1)), "", r"phi_hat is \(2, 16000\); it must be \(3, time"),
        (uwa_variables(phi_hat=phases(3, np.nan)), "", "phi_hat holds NaN"),
        (uwa_variables(phi_hat=phases(3, 1) % 6.28), "", "phi_hat jumps"),
        (uwa_variables(f_resamp=0), "", "f_resamp is 0"),
        (watermark_variables(fs_t=-1), "", "fs_t is -1"),
        (watermark_variables(fs_tau=[1, 2]), "", "fs_tau .* one number"),
        (watermark_variables(h=np.ones((9, 4200)), fs_t=2), "", "span 1059 symbols.* or a length"),
        (uwa_variables(), ",symbol_rate=7000", "symbol_rate is 7000; .* to 5925"),
        (
            uwa_variables(),
            ",symbol_rate=1000",
            "last 3.0. s at 1000 Bd, and the recording has 1.97",
        ),
        (uwa_variables(), ",start_s=1.5", "has 0.469 s after start_s"),
        (uwa_variables(), ",hydrophones=3", "hydrophone's number is 3; .* 0 to 2"),
        (uwa_variables(), ",hydrophones=1", "branches is 2; .* at most 1, the number of hydroph"),
        (uwa_variables(), ",interval=3", "an option of a recording is 'interval'"),
        ({"Fs": 48000, "beta": np.ones((3, 3, 5))}, "", "it holds Fs, beta; choose one"),
    ],
)
def test_what_cannot_be_replayed_is_named(variables, options, message, version, tmp_path):
    with pytest.raises(ValueError, match=message):
        heard(f"{save(tmp_path / 'sea.mat', variables, version)}{options}", branches=2)


@pytest.mark.parametrize("version", [7, 7.3])
def test_damaged_files_and_mixed_arrays_are_refused(version, tmp_path):
    save(tmp_path / "A_1.mat", watermark_variables(), version)
    path = save(tmp_path / "A_2.mat", watermark_variables(fc=6000), version)
    with pytest.raises(ValueError, match=r"A_2\.mat and .*A_1\.mat differ"):
        parse_channel(tmp_path)
    with pytest.raises(ValueError, match=r"A_2\.mat is no Watermark file"):
        parse_channel(save(path, {"taps": np.arange(999)}, version).parent)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(ValueError, match=r"A_2\.mat: .* damaged or cut short"):
        parse_channel(path)


def test_version_7_3_holds_taps_too_and_asks_for_h5py(tmp_path, monkeypatch):
    path = save(tmp_path / "taps.mat", {"h": [1, 0.5j], "note": "lake"})
    assert read_taps(path).tolist() == parse_channel(path).taps.tolist() == [1, 0.5j]
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match=r"7\.3 files need h5py.* install .*h5py"):
        parse_channel(path)
