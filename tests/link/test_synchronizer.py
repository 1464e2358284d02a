"""The front end, on bursts from our own transmitter."""

import tracemalloc

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels.channel import add_noise
from gnuradio.turboeq.channels.static import NAMED_TAPS
from hfdl_units import MODES, random_burst
from scipy import signal

HFDL = turboeq.waveform("hfdl")
RATE = 9000  # 5 samples a symbol
PREAMBLE_S = (10 + 448) / 1800  # after the first pulse's tail and the tone
ECHOES = [0.5, 0, 0, 0, 0, 0, 0, 0.75j, *[0] * 11, -0.433]  # 3.8 symbols; the first is not the top


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def on_air(symbols, offset_hz=0, echoes=(1,)):
    return np.convolve(turboeq.pulse_shape(symbols, HFDL, RATE, carrier=offset_hz), echoes)


def noisy(samples, esn0_db, rng):
    return add_noise(samples, 5 * 10 ** (-esn0_db / 10), rng)


def find(samples, pieces=(), waveform=HFDL, rate=RATE, **options):
    synchronizer = turboeq.Synchronizer(waveform, rate, **{"carrier": 0, **options})
    bursts = [b for piece in np.split(samples, pieces, axis=-1) for b in synchronizer.push(piece)]
    return bursts + synchronizer.flush()


def payloads(bursts):
    frames = [turboeq.Receiver(HFDL).decode(burst.samples, burst.layout) for burst in bursts]
    return [frame.payload if frame.crc_ok else None for frame in frames]


def error_vector(burst, symbols):
    """The RMS error of the first branch, taken as one path, over the signal."""
    delay = abs(np.correlate(burst.samples[0], symbols)).argmax()
    ratio = burst.samples[0, delay:][: len(symbols)] / symbols
    return ratio.std() / abs(ratio.mean())


@pytest.mark.parametrize(("bit_rate", "slots"), MODES)
def test_every_mode_through_echoes_noise_and_an_offset(rng, bit_rate, slots):
    unit, symbols = random_burst(rng, bit_rate, slots)
    offset = 90 * (bit_rate - 1050) / 750 * (-1) ** slots
    esn0_db = {300: 2, 600: 5, 1200: 8, 1800: 13}[bit_rate]
    (burst,) = find(noisy(np.pad(on_air(symbols, offset, ECHOES), 1234), esn0_db, rng))
    assert burst.layout is turboeq.waveform("hfdl", bit_rate=bit_rate, slots=slots).layout
    assert burst.samples.shape == (2, len(symbols) + 15)
    assert burst.samples.dtype == np.complex64
    assert burst.cfo_hz == pytest.approx(offset, abs=0.1)
    assert burst.time_s == pytest.approx(PREAMBLE_S + (1234 + 7) / RATE, abs=0.3 / 1800)
    assert payloads([burst]) == [unit]


@pytest.mark.parametrize(
    ("rate", "carrier", "real"),
    [(8000, 1440, True), (11025, 1500, True), (2700, 0, False), (1.024e6, -3e5, False)],
)
def test_a_clean_burst_comes_out_as_its_symbols(rng, rate, carrier, real):
    _, symbols = random_burst(rng, 1800)
    samples = turboeq.pulse_shape(symbols, HFDL, rate, carrier=carrier + 77, real=real)
    (burst,) = find(samples[1:], rate=rate, carrier=carrier)
    assert error_vector(burst, symbols) < 0.03


@pytest.mark.parametrize("paths", [{0: 1, 36: 0.3}, {0: 0.3, 36: 1}, {0: 0.6, 17: 1, 35: 0.7j}])
def test_all_echoes_lie_within_the_channel_length(rng, paths):
    _, symbols = random_burst(rng)
    echoes = np.zeros(200, complex)
    echoes[[5 * delay + delay % 3 for delay in paths]] = list(paths.values())
    (burst,) = find(noisy(on_air(symbols, 20, echoes), 30, rng), channel_length=44)
    delayed = np.array([np.pad(symbols, (delay, 43 - delay)) for delay in range(44)]).T
    _, unexplained, *_ = np.linalg.lstsq(delayed, burst.samples.T, rcond=None)
    assert unexplained.sum() < 0.01 * np.sum(abs(burst.samples) ** 2)


def test_bursts_back_to_back_from_the_first_sample_to_the_last(rng):
    units, frames = zip(*(random_burst(rng, rate) for rate in (600, 1800, 300)), strict=True)
    offsets, gains = [-88, 60, 3], [1, 0.03, 5]
    pieces = [g * on_air(f, o)[50:-50] for f, o, g in zip(frames, offsets, gains, strict=True)]
    bursts = find(noisy(np.concatenate(pieces), 50, rng))
    assert payloads(bursts) == list(units)
    assert [burst.cfo_hz for burst in bursts] == pytest.approx(offsets, abs=0.1)


@pytest.mark.parametrize("missing_symbols", [200, 448, 500, 600])
def test_a_recording_that_starts_late_and_ends_early(rng, missing_symbols):
    unit, symbols = random_burst(rng)
    (burst,) = find(noisy(on_air(symbols, 31), 10, rng)[50 + 5 * missing_symbols : -1000])
    assert burst.time_s == pytest.approx((448 - missing_symbols) / 1800, abs=1e-4)
    assert not burst.samples[:, : missing_symbols - 30].any()
    assert not burst.samples[:, -150:].any()
    assert payloads([burst]) == [unit]


def test_a_burst_that_breaks_off_does_not_hide_the_next(rng):
    (_, first), (unit, second) = random_burst(rng, slots=2), random_burst(rng)
    assert payloads(find(on_air(np.concatenate([first[:1500], second])))) == [None, unit]


def test_the_division_into_pushes_has_no_effect(rng):
    frames = [on_air(random_burst(rng)[1], offset, ECHOES) for offset in (-40, 70)]
    samples = noisy(np.concatenate(frames), 5, rng)
    whole = find(samples, carrier=11.1)
    assert len(whole) == 2
    for cuts in (np.sort(rng.integers(0, len(samples), 300)), np.arange(0, len(samples), 13)):
        for expected, burst in zip(whole, find(samples, cuts, carrier=11.1), strict=True):
            assert (burst.time_s, burst.cfo_hz) == (expected.time_s, expected.cfo_hz)
            np.testing.assert_array_equal(burst.samples, expected.samples)


def test_a_burst_is_returned_once_complete_and_flush_starts_anew(rng):
    samples = np.pad(on_air(random_burst(rng)[1]), (0, 5 * 30))
    synchronizer = turboeq.Synchronizer(HFDL, RATE, carrier=0)
    for _ in range(2):
        (burst,) = synchronizer.push(samples)
        assert burst.time_s == pytest.approx(PREAMBLE_S, abs=1e-4)
        assert synchronizer.flush() == []


def test_memory_stays_bounded(rng):
    samples = noisy(np.pad(on_air(random_burst(rng)[1]), 20000), 10, rng)
    synchronizer = turboeq.Synchronizer(HFDL, RATE, carrier=0)
    synchronizer.push(samples)
    tracemalloc.start()
    found = sum(len(synchronizer.push(samples)) for _ in range(40))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found == 40
    assert held < 5 * samples.nbytes


@pytest.mark.parametrize("level", [1e-25, 1e25])
def test_the_level_does_not_matter(rng, level):
    samples = noisy(on_air(random_burst(rng)[1], 50), 3, rng)
    (expected,), (burst,) = find(samples), find(samples * level)
    np.testing.assert_allclose(burst.samples / level, expected.samples, atol=1e-2)


def test_nan_and_infinity_spoil_only_what_they_touch(rng):
    unit, symbols = random_burst(rng)
    samples = noisy(on_air(symbols, -20), 10, rng)
    samples[[100, 2500, 3000]] = np.nan, np.inf, complex(1, -np.inf)
    samples[10000:10500] = np.nan
    (burst,) = find(samples)
    assert np.isfinite(burst.samples).all()
    assert payloads([burst]) == [unit]


def test_antennas_become_pairs_of_branches(rng):
    unit, symbols = random_burst(rng)
    antennas = np.array([gain * on_air(symbols, 12) for gain in (0, 1, 0.5j)])
    (burst,) = find(antennas)
    assert not burst.samples[:2].any()
    np.testing.assert_allclose(burst.samples[4:], 0.5j * burst.samples[2:4], atol=1e-4)
    assert payloads(find(noisy(antennas, 3, rng))) == [unit]


def interference(name, count, rng):
    time, noise = np.arange(count), add_noise(np.zeros(count), 1, rng)
    keying = rng.integers(0, 2, count // 400 + 1).repeat(400)[:count]
    return {
        "silence": lambda: 0 * noise,
        "noise": lambda: noise,
        "dc": lambda: np.full(count, 20 + 10j),
        "tone": lambda: 3 * np.exp(0.3j * time),
        "keyed tone": lambda: 3 * keying * np.exp(-0.2j * time) + 0.01 * noise,
        "neighbour": lambda: 30 * np.exp(1j * np.cumsum(1.8 + 0.1 * keying)),
        "narrow noise": lambda: keying * signal.lfilter(*signal.butter(6, 0.04), noise),
        "level steps": lambda: noise * 1000.0**keying,
        "impulses": lambda: noise * rng.standard_cauchy(count),
        "other data": lambda: on_air(rng.choice([-1, 1], count // 5))[:count],
        "lead-in and probes": lambda: np.resize(
            on_air(np.delete(random_burst(rng)[1], np.s_[448:702])), count
        ),
    }[name]()


@pytest.mark.parametrize(
    "name",
    [
        *("silence", "noise", "dc", "tone", "keyed tone", "neighbour", "narrow noise"),
        *("level steps", "impulses", "other data", "lead-in and probes"),
    ],
)
def test_interference_is_no_burst(rng, name):
    assert find(interference(name, 400_000, rng)) == []


@pytest.mark.parametrize("name", ["dc", "tone", "keyed tone", "neighbour"])
def test_a_burst_is_found_under_stronger_interference(rng, name):
    samples = noisy(np.pad(on_air(random_burst(rng)[1], 42), 5000), 10, rng)
    (burst,) = find(samples + interference(name, len(samples), rng))
    assert burst.layout is HFDL.layout
    assert burst.time_s == pytest.approx(PREAMBLE_S + 5000 / RATE, abs=2e-4)
    assert burst.cfo_hz == pytest.approx(42, abs=0.2)


def test_dc_is_taken_out_of_a_burst(rng):
    _, symbols = random_burst(rng)
    (burst,) = find(np.pad(on_air(symbols, 42), 500) + 10j, carrier=30)
    assert error_vector(burst, symbols) < 0.1


def test_the_paper_waveform_through_proakis_c(rng):
    waveform = turboeq.waveform("paper")
    bits = rng.integers(0, 2, waveform.payload_bits)
    symbols = np.convolve(turboeq.Transmitter(waveform).modulate(bits), NAMED_TAPS["proakis-c"])
    samples = turboeq.pulse_shape(symbols, waveform, 5e6, 1e6, carrier=-2e5)
    options = {"waveform": waveform, "rate": 5e6, "symbol_rate": 1e6, "max_offset_hz": 2.2e5}
    (burst,) = find(noisy(samples, 7, rng)[3:], **options)
    assert burst.cfo_hz == pytest.approx(-2e5, abs=50)
    np.testing.assert_array_equal(turboeq.Receiver(waveform).decode(burst.samples).bits, bits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"waveform": "hfdl"}, "waveform is 'hfdl'; it must be a Waveform"),
        ({"waveform": turboeq.waveform("paper")}, "symbol_rate is None; it must be given"),
        ({"sample_rate": 2000}, "sample_rate is 2000; it must be from 2358"),
        ({"sample_rate": np.nan}, "sample_rate is nan"),
        ({"carrier": 5000}, "carrier is 5000; it must be a number from -4000 to 4000"),
        ({"max_offset_hz": 500}, "max_offset_hz is 500; it must be a number from 0 to 450"),
        ({"channel_length": 0}, "channel_length is 0"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        turboeq.Synchronizer(**{"waveform": HFDL, "sample_rate": 8000, **options})


def test_bad_samples_are_refused():
    synchronizer = turboeq.Synchronizer(HFDL, 8000, carrier=0)
    with pytest.raises(ValueError, match=r"carrier is 0; .* for real samples"):
        synchronizer.push(np.zeros(10))
    synchronizer.push(np.zeros(10, complex))
    with pytest.raises(ValueError, match="antennas is 2; it must be 1, as before"):
        synchronizer.push(np.zeros((2, 10), complex))


def test_a_channel_as_long_as_its_bound_is_kept_whole(rng):
    waveform = turboeq.waveform("paper", data_symbols=16)
    sent = turboeq.Transmitter(waveform).modulate(np.zeros(waveform.payload_bits))
    frame = turboeq.pulse_shape(np.convolve(sent, NAMED_TAPS["proakis-c"]), waveform, 5, 1)
    samples = noisy(np.tile(np.pad(frame, (0, 7)), 40), 4, rng)
    bursts = find(samples, waveform=waveform, rate=5, symbol_rate=1, channel_length=5)
    assert [abs(np.correlate(burst.samples[0], sent)).argmax() for burst in bursts] == [2] * 40
