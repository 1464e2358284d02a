"""The `burst` waveform through the front end, under a real link's faults."""

import numpy as np
import pytest
from gnuradio import turboeq
from impairments import PROAKIS_C, noise, over_the_air, receive, sped_up, with_echoes

BURST = turboeq.waveform("burst")
ECHOES = {0: 0.5, 17.25: 0.8j, 40: -0.4}
PROAKIS_C_AND_ECHOES = {
    delay + lag: gain * tap for delay, gain in ECHOES.items() for lag, tap in enumerate(PROAKIS_C)
}


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def sent(payload, **options):
    return list(turboeq.Transmitter(turboeq.waveform("burst", **options)).bursts(payload))


def delivered(frames):
    return b"".join(frame.payload for frame in frames if frame.crc_ok)


@pytest.mark.parametrize("paths", [dict(enumerate(PROAKIS_C)), PROAKIS_C_AND_ECHOES])
@pytest.mark.parametrize(
    ("offset", "doppler", "level"), [(0.05, 0.0021, 1e-9), (-0.05, -0.0021, 1e9), (0.013, 1e-4, 1)]
)
def test_a_file_through_proakis_c_with_every_fault(rng, paths, offset, doppler, level):
    payload = rng.bytes(6000)
    samples = over_the_air(
        np.concatenate(sent(payload)), BURST, rng, 16, offset, doppler, paths, 2j
    )
    bursts, frames = receive(level * samples[36:-36], BURST)  # from the first symbol to the last
    assert delivered(frames) == payload
    assert [burst.doppler for burst in bursts] == pytest.approx([doppler] * 6, abs=3e-5)
    assert [burst.cfo_hz for burst in bursts] == pytest.approx([offset] * 6, abs=1e-5)
    assert [frame.snr_db for frame in frames] == pytest.approx([16] * 6, abs=1)


@pytest.mark.parametrize(
    ("symbol_rate", "carrier", "doppler"), [(2000, 6000, 1e-3), (500, 18000, -2e-3)]
)
def test_a_file_through_sound_with_echoes_and_doppler(rng, symbol_rate, carrier, doppler):
    payload, per_symbol = rng.bytes(2000 if symbol_rate > 500 else 100), 48000 // symbol_rate
    audio = turboeq.pulse_shape(
        np.concatenate(sent(payload)), BURST, 48000, symbol_rate, carrier, True
    )
    audio = with_echoes(audio, {0: 0.6, 4.3: -1, 12.7: 0.5, 31: 0.4}, per_symbol)
    audio = sped_up(audio, doppler)
    audio += np.sqrt(per_symbol / 2 * 10**-1.4) * rng.standard_normal(len(audio))
    bursts, frames = receive(np.int16(2000 * audio), BURST, 48000, symbol_rate, carrier=carrier)
    assert delivered(frames) == payload
    assert bursts[0].cfo_hz == pytest.approx(doppler * carrier, abs=0.1)


@pytest.mark.parametrize(
    ("options", "size", "esn0_db"),
    [({"modulation": "bpsk"}, 4096, 4), ({"modulation": "64qam", "code_rate": "3/4"}, 1, 27)],
)
def test_the_longest_and_the_shortest_burst(rng, options, size, esn0_db):
    payload = rng.bytes(size)
    (symbols,) = sent(payload, payload_bytes=size, **options)
    _, frames = receive(over_the_air(symbols, BURST, rng, esn0_db, -0.03, 0.002, ECHOES), BURST)
    assert delivered(frames) == payload


@pytest.mark.parametrize(
    ("options", "doppler", "paths"),
    [
        ({"max_doppler": 0.01}, -0.01, ECHOES),
        ({"max_doppler": 0.02}, 0.015, ECHOES),
        ({"channel_length": 200}, 0.002, {0: 0.5, 80.5: 1, 190: 0.6j}),
        ({"channel_length": 1000}, 0.002, {0: 0.5, 400.5: 1, 980: 0.6j}),
    ],
)
def test_more_doppler_and_longer_echoes_are_parameters(rng, options, doppler, paths):
    payload = rng.bytes(2000)
    samples = over_the_air(np.concatenate(sent(payload)), BURST, rng, 9, 0.02, doppler, paths)
    assert delivered(receive(samples, BURST, **options)[1]) == payload


def test_the_header_outlasts_the_most_robust_payload(rng):
    symbols = np.concatenate(sent(rng.bytes(20 * 64), modulation="bpsk", payload_bytes=64))
    samples = over_the_air(symbols, BURST, rng, 1, 0.04, 0.002, dict(enumerate(PROAKIS_C)))
    _, frames = receive(samples, BURST)
    assert [frame.fields["sequence"] for frame in frames] == list(range(20))
    assert sum(frame.crc_ok for frame in frames) < 5


@pytest.mark.parametrize("kept", [300, 700, 1000, 5000, 9000, 9900, 10250])
@pytest.mark.parametrize("gain", [0.1, 10])
def test_a_burst_that_breaks_off_does_not_hide_the_next(rng, kept, gain):
    payload = rng.bytes(1024 + 30)
    first, second = sent(payload)
    samples = over_the_air(np.concatenate([first[:kept], gain * second]), BURST, rng, 35, 0.01)
    assert delivered(receive(samples, BURST)[1]).endswith(payload[1024:])


def test_the_division_into_pushes_has_no_effect(rng):
    symbols = [
        np.pad(s, (0, gap)) for s, gap in zip(sent(rng.bytes(2100)), (0, 5000, 0), strict=True)
    ]
    samples = over_the_air(np.concatenate(symbols), BURST, rng, 10, 0.03, -0.002, ECHOES)
    whole, _ = receive(samples, BURST)
    assert len(whole) == 3
    for cuts in (np.sort(rng.integers(0, len(samples), 200)), np.arange(0, len(samples), 37)):
        for expected, burst in zip(whole, receive(samples, BURST, cuts=cuts)[0], strict=True):
            np.testing.assert_array_equal(burst.samples, expected.samples)


def test_a_synchronized_burst_is_as_clean_as_its_noise_allows(rng):
    (symbols,) = sent(rng.bytes(1024))
    (burst,), _ = receive(over_the_air(symbols, BURST, rng, 20, 0.05, -0.002, dc=1), BURST)
    delay = abs(np.correlate(burst.samples[0], symbols)).argmax()
    ratio = burst.samples[0, delay:][: len(symbols)] / symbols
    assert 10 * np.log10(abs(ratio.mean()) ** 2 / ratio.var()) > 19.7


def test_noise_tones_and_dc_give_no_burst(rng):
    times = np.arange(10**6)
    samples = noise(len(times), 1, rng) + 3 + 10 * np.exp(0.1j * times) + np.exp(-0.37j * times)
    assert receive(samples, BURST)[0] == []


def test_the_end_of_a_recording_is_no_preamble_on_a_long_channel(rng):
    synchronizer = turboeq.Synchronizer(BURST, 2, 1, channel_length=500)
    synchronizer.receiver.identify = lambda head: pytest.fail("that costs a failed turbo loop")
    for count in range(3000, 5000, 100):
        assert synchronizer.push(noise(count, 1, rng)) + synchronizer.flush() == []
