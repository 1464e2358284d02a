"""Recordings of other people's modems, and one off the air."""

import json
import re

import numpy as np
import pytest
import soundfile
from gnuradio.turboeq.waveforms.layout import to_bits
from hf_signals import MIL, S4285, S4539, frames_in, good_bytes, shifted, symbols_of
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

RATES_4285, RATES_4539 = (75, 150, 300, 600, 1200, 2400), (3200, 4800, 6400, 8000, 9600)
LENGTHS_4539 = ("US", "VS", "S", "M", "L", "VL")
FILES = [
    *(f"g4guo-4285/{rate}{length}" for rate in RATES_4285 for length in "SL"),
    *(f"g4guo-4285/{rate}U" for rate in (1200, 2400, 3600)),
    *(f"hfmodem-4539/{r}{length}" for r in RATES_4539 for length in LENGTHS_4539),
    "hfmodem-4539/12800US",
    *(f"hfmodem-110a/{mode}" for mode in ("75S", "75L", "75Z", "4800N")),
]
INTERLEAVERS = {"S": "short", "L": "long", "Z": "zero", "U": "none", "N": "none"}


def recording(shared_data, name):
    """Its audio at 9600 Hz, its message, and its waveform, rate and interleaver."""
    folder = shared_data / "other-modems"
    size = json.loads((folder / "index.json").read_text())[f"{name}.wav"]
    standard, rate, letters = re.search(r"-(\w+)/(\d+)(\w+)", name).groups()
    waveform = {"4285": S4285, "4539": S4539, "110a": MIL}[standard]
    interleaver = letters.lower() if waveform == S4539 else INTERLEAVERS[letters]
    audio, _ = soundfile.read(folder / f"{name}.wav")
    return audio, (folder / "message.txt").read_bytes()[:size], (waveform, int(rate), interleaver)


@pytest.mark.parametrize("name", FILES)
def test_a_recording_gives_its_message_at_another_rate_and_70_hz_off(shared_data, name):
    audio, message, (waveform, bit_rate, interleaver) = recording(shared_data, name)
    rate, offset = [(8000, 70), (11025, -70), (12000, -70)][FILES.index(name) % 3]
    audio = shifted(signal.resample_poly(audio, rate, 9600), offset, rate)
    told = {"bit_rate": bit_rate, "interleaver": "none"} if name.endswith("U") else {}
    frames = frames_in(audio, waveform, rate, **told)
    assert b"".join(frame.payload for frame in frames) == good_bytes(frames) == message
    how = "uncoded" if interleaver == "none" or bit_rate == 12800 else f"{interleaver} interleaver"
    assert {frame.mode for frame in frames} == {f"{bit_rate} bit/s, {how}"}


@pytest.mark.parametrize("name", FILES)
def test_our_symbols_equal_theirs(shared_data, name):
    audio, message, mode = recording(shared_data, name)
    ours = symbols_of(message, *mode)
    ours = ours / abs(ours[0])
    if name.endswith("4800N"):
        ours = ours[: 1440 + 21 * 48]  # That modem sends no zeros after the marker.
    # A plain linear equalizer at four samples a symbol, fitted to the first 1000 symbols alone
    baseband = audio * np.exp(-2j * np.pi * 1800 / 9600 * np.arange(len(audio)))
    first_peak = 20 if mode[0] == S4285 else 1496
    windows = sliding_window_view(np.pad(baseband, 60)[first_peak:], 121)[::4][: len(ours)]
    taps, *_ = np.linalg.lstsq(windows[:1000], ours[:1000], rcond=1e-4)
    assert abs(windows @ taps - ours).max() < 0.08  # the nearest points of 64-QAM are 0.23 apart


def test_the_other_modem_at_75_bit_s(shared_data):
    frames = frames_in(np.fromfile(shared_data / MIL / "75S.pcm", "<i2"), MIL, 48000)
    assert good_bytes(frames) == b"THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG 1234567890"


def test_a_clip_off_the_air_that_is_shorter_than_its_interleaver(shared_data):
    path = shared_data / S4285 / "artemis_stanag_4285.wav"
    frames = frames_in(soundfile.read(path)[0], S4285, 11025)
    assert {frame.mode for frame in frames} == {"1200 bit/s, long interleaver"}
    bits = "".join(map(str, to_bits(good_bytes(frames))))
    assert path.with_suffix(".bits.txt").read_text().strip() in bits


@pytest.mark.parametrize(
    ("name", "mode"),
    [(MIL, {}), (S4285, {}), (S4285, {"bit_rate": 3600}), (S4539, {})],
)
def test_crowded_bands_yield_nothing(shared_data, name, mode):
    for path in (shared_data / "hf-band-noise").glob("*.wav"):
        assert frames_in(soundfile.read(path)[0], name, 12000, **mode) == []
