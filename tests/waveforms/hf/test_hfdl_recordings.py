"""Bursts that other people received off the air."""

import json

import numpy as np
import pytest
import soundfile
from gnuradio import turboeq
from hfdl_units import bits_of
from scipy import signal

HFDL = turboeq.waveform("hfdl")
CLEANEST = 3


@pytest.fixture
def recordings(shared_data):
    """For each burst: the samples of its file, their rate, and what is expected."""

    def load(expected):
        samples, rate = soundfile.read(shared_data / "hfdl" / expected["file"])
        return (samples if samples.ndim == 1 else samples @ [1, 1j]), rate, expected

    return [load(entry) for entry in json.loads((shared_data / "hfdl/expected.json").read_text())]


def find(samples, rate, carrier):
    synchronizer = turboeq.Synchronizer(HFDL, rate, carrier=carrier)
    return synchronizer.push(samples) + synchronizer.flush()


def payload(burst):
    frame = turboeq.Receiver(HFDL).decode(burst.samples, burst.layout)
    return frame.payload.hex() if frame.crc_ok else None


@pytest.mark.parametrize("error_hz", [-50, 0, 50])
@pytest.mark.parametrize("index", range(4))
def test_each_burst_is_found_and_decoded(recordings, index, error_hz):
    samples, rate, expected = recordings[index]
    (burst,) = find(samples, rate, expected["carrier_hz"] + error_hz)
    assert burst.time_s == pytest.approx(expected["preamble_s"], abs=1 / 1800)
    assert burst.cfo_hz == pytest.approx(-error_hz, abs=2)
    assert payload(burst) == expected["payload"]


@pytest.mark.parametrize("new_rate", [8000, 11025, 44100, 250000])
@pytest.mark.parametrize("index", [0, 1, CLEANEST])
def test_other_sample_rates(recordings, index, new_rate):
    samples, rate, expected = recordings[index]
    resampled = signal.resample_poly(samples, new_rate, rate)
    (burst,) = find(resampled, new_rate, expected["carrier_hz"] + 30)
    assert payload(burst) == expected["payload"]


def test_several_bursts_at_different_offsets_and_levels(recordings):
    pieces, offsets, chosen = [], [-80, 45, 5], [recordings[i] for i in (0, 1, CLEANEST)]
    for (samples, rate, expected), offset, gain in zip(chosen, offsets, [1, 1e-2, 30], strict=True):
        resampled = signal.resample_poly(samples, 12000, rate)
        turns = (offset - expected["carrier_hz"]) / 12000 * np.arange(len(resampled))
        pieces.append(gain * resampled * np.exp(2j * np.pi * turns))
    bursts = find(np.concatenate(pieces), 12000, 0)
    assert [payload(burst) for burst in bursts] == [entry["payload"] for _, _, entry in chosen]
    assert [burst.cfo_hz for burst in bursts] == pytest.approx(offsets, abs=2)


def test_our_transmitter_sends_what_a_ground_station_sent(recordings):
    samples, rate, expected = recordings[CLEANEST]
    (burst,) = find(samples, rate, expected["carrier_hz"])
    bits = bits_of(bytes.fromhex(expected["payload"]), HFDL.payload_bits)
    sent = turboeq.Transmitter(HFDL).modulate(bits)
    delay = abs(np.correlate(burst.samples[0], sent)).argmax()
    unmodulated = burst.samples[0, delay:][: len(sent)] * sent.conj()
    agrees = (unmodulated * unmodulated.mean().conj()).real > 0
    assert agrees[50:].mean() > 0.995  # the station's tone takes a moment to rise


@pytest.mark.parametrize(("index", "offset_hz"), [(0, 232), (1, -792), (2, 315), (CLEANEST, 662)])
def test_each_burst_decodes_under_a_carrier_15_db_stronger(recordings, index, offset_hz):
    samples, rate, expected = recordings[index]
    turns = 2j * np.pi * np.arange(len(samples)) / rate
    baseband = samples * np.exp(-turns * expected["carrier_hz"])
    in_band = signal.fftconvolve(baseband, signal.firwin(301, 1150, fs=rate), "same")
    level = np.std(in_band[int(expected["preamble_s"] * rate) :][: 2 * rate]) * 10 ** (15 / 20)
    carrier = level * np.exp(turns * (expected["carrier_hz"] + offset_hz))
    samples = samples + (carrier if np.iscomplexobj(samples) else 2 * carrier.real)
    assert [payload(b) for b in find(samples, rate, expected["carrier_hz"])] == [
        expected["payload"]
    ]
