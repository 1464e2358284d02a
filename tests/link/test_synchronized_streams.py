"""Frames of several streams through the front end."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.acquisition.locating import FrameLocator
from impairments import noise, receive, sped_up, with_echoes

BURST = turboeq.waveform("burst")
RECORDING = Path(__file__).parents[1] / "data" / "burst_v2_streams.cs8"


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def heard(symbols, waveform, links, rng, esn0_db, offset=0.0, doppler=0.0):
    """`links[antenna][stream]` maps delays to gains, or is empty if nothing arrives."""
    sent = np.pad(turboeq.pulse_shape(symbols, waveform, 4, 1), ((0, 0), (0, 400)))
    clean = np.zeros((len(links), sent.shape[1]), complex)
    for antenna, row in zip(clean, links, strict=True):
        for stream, paths in zip(sent, row, strict=True):
            gain = np.linalg.norm(list(paths.values()))
            antenna += gain and gain * with_echoes(stream, paths)[: len(antenna)]
    samples = np.array([sped_up(antenna, doppler, 0.3) for antenna in clean])
    samples *= np.exp(2j * np.pi * offset / 4 * np.arange(samples.shape[1]))
    return samples + noise(samples.size, 4 * 10 ** (-esn0_db / 10), rng).reshape(samples.shape)


def random_links(rng, antennas, gains, spread):
    def paths(gain):
        delays = rng.choice(4 * spread, 4, replace=False) / 4
        return dict(zip(delays, gain / 2 * np.exp(2j * np.pi * rng.random(4)), strict=True))

    return [[paths(gain) if gain else {} for gain in gains] for _ in range(antennas)]


def sent(payload, **options):
    return np.hstack([*turboeq.Transmitter(turboeq.waveform("burst", **options)).bursts(payload)])


@pytest.mark.parametrize(
    ("antennas", "gains", "options"),
    [
        (2, [1, 1], {}),
        (4, [1, 0.3], {"modulation": "16qam"}),
        (4, [1, 1, 1, 1], {"code": "ldpc"}),
        (2, [0, 1], {"code": "ldpc", "code_rate": "1/3"}),
        (4, [0, 1, 1, 1], {"code": "ldpc"}),
    ],
)
def test_a_plain_receiver_reads_any_number_of_streams_also_if_one_is_dead(
    rng, antennas, gains, options
):
    payload, links = rng.bytes(2048), random_links(rng, antennas, gains, 40)
    symbols = sent(payload, streams=len(gains), **options)
    bursts, frames = receive(heard(symbols, BURST, links, rng, 14, -0.04, 0.002), BURST)
    assert [burst.doppler for burst in bursts] == pytest.approx([0.002] * 2, abs=5e-5)
    assert [burst.cfo_hz for burst in bursts] == pytest.approx([-0.04] * 2, abs=1e-5)
    assert b"".join(frame.payload for frame in frames if frame.crc_ok) == payload


@pytest.mark.parametrize("live", [[0], [3], [0, 1, 2, 3]])
def test_the_window_and_the_time_are_those_of_the_streams_and_not_of_their_staggered_heads(
    rng, live
):
    links = [[{0: 1, 47: 0.5j} if stream in live else {} for stream in range(4)]] * 4
    symbols = sent(rng.bytes(200), streams=4)
    synchronizer = turboeq.Synchronizer(BURST, 4, 1)
    (burst,) = synchronizer.push(heard(symbols, BURST, links, rng, 20)) + synchronizer.flush()
    assert burst.time_s == pytest.approx(9, abs=0.2)  # after the first pulse's tail
    response = abs(np.correlate(burst.samples[0, 910:], symbols[live[-1], 910:]))
    assert np.diff(np.argsort(-response)[:2]) == 47


@pytest.mark.parametrize("gains", [[1, 1], [0, 1], [0, 0, 0, 1]])
@pytest.mark.parametrize("name", ["paper", "custom"])
def test_streams_with_training_of_their_own_are_found_by_any_one(rng, name, gains):
    streams = len(gains)
    waveform = turboeq.waveform("paper", data_symbols=600, streams=streams)
    if name == "custom":
        probes = {"probe": [1, 1, -1, 1] * 4, "probe_spacing": 100}
        waveform = turboeq.custom_waveform(rng.choice([-1, 1], 300), 600, streams=streams, **probes)
    bits = rng.integers(0, 2, waveform.payload_bits)
    symbols, links = (
        turboeq.Transmitter(waveform).modulate(bits),
        random_links(rng, streams, gains, 8),
    )
    (burst,), (frame,) = receive(heard(symbols, waveform, links, rng, 10, 0.03), waveform)
    assert burst.cfo_hz == pytest.approx(0.03, abs=3e-5)
    assert 9 - 0.5 < burst.time_s < 9 + 8
    assert not all(gains) or (frame.bits == bits).all()


def test_noise_is_no_frame_of_four_streams(rng):
    synchronizer = turboeq.Synchronizer(turboeq.waveform("paper", streams=4), 4, 1)
    assert synchronizer.push(noise(400_000, 1, rng).reshape(4, -1)) + synchronizer.flush() == []
    assert synchronizer.take_unsupported() == []


def test_more_streams_than_antennas_are_named_and_the_next_burst_is_read(rng):
    two, one = sent(b"two", streams=2), sent(b"one")
    samples = turboeq.pulse_shape(np.append(two[0] + 0.5j * two[1], one), BURST, 4, 1)
    synchronizer = turboeq.Synchronizer(BURST, 4, 1)
    (burst,) = synchronizer.push(samples) + synchronizer.flush()
    assert turboeq.Receiver(BURST).decode(burst.samples, burst.layout).payload == b"one"
    named = (pytest.approx(9, abs=0.2), "a burst of 2 streams on one antenna")
    assert synchronizer.take_unsupported() == [named]


@pytest.mark.parametrize("kept", [1100, 3000])
def test_streams_that_break_off_do_not_hide_the_next_burst(rng, kept):
    symbols = np.hstack([sent(bytes(1024), streams=2)[:, :kept], sent(b"next", streams=2)])
    _, frames = receive(heard(symbols, BURST, random_links(rng, 2, [1, 1], 9), rng, 15), BURST)
    assert [frame.payload for frame in frames if frame.crc_ok] == [b"next"]


def test_a_frame_is_located_near_its_tag_by_all_its_streams(rng):
    waveform = turboeq.waveform("paper", data_symbols=200, streams=2)
    symbols = turboeq.Transmitter(waveform).modulate(rng.integers(0, 2, waveform.payload_bits))
    locator = FrameLocator(waveform, 16)
    early, late = (
        np.pad(row, (locator.before + n, 60 - n)) for row, n in zip(symbols, (40, 53), strict=True)
    )
    samples = np.array([0.4 * early + late, 0.3 * early - late])
    assert locator.locate(samples + noise(samples.size, 0.1, rng).reshape(2, -1)) == (39, 40)


def test_a_recording_of_streams_still_decodes():
    samples = np.fromfile(RECORDING, np.int8).astype(np.float32).view(np.complex64)
    _, frames = receive(samples.reshape(-1, 3).T, BURST, sample_rate=2)
    assert [(frame.payload, frame.crc_ok) for frame in frames] == [
        (b"Two streams of burst, convolutional.", True),
        (b"Three streams of burst, with LDPC.", True),
    ]
