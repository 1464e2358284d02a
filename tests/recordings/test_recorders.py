"""The files of other people's recorders."""

import json
import os
import select
import struct
import threading
import zlib

import numpy as np
import pytest
import soundfile
from damage import DAMAGE, SEEDED, assert_read_or_refused, damaged, samples
from gnuradio import turboeq
from gnuradio.turboeq.recordings import Destination, RecordingError
from hypothesis import given

NUMBERS = np.random.default_rng(0).normal(0, 4000, (3000, 2)).astype("<i2")
SIGNAL = (NUMBERS @ [1, 1j] / 2**15).astype(np.complex64)


def riff(bits, chunks):
    description = struct.pack("<HHIIHH", 1, 2, 12000, 3000 * bits, bits // 4, bits)
    parts = [(b"fmt ", description), *chunks]
    body = b"".join(name + struct.pack("<I", len(data)) + data for name, data in parts)
    return b"RIFF" + struct.pack("<I", len(body) + 4) + b"WAVE" + body


def kiwi():
    rows = np.split(NUMBERS, range(512, len(NUMBERS), 512))
    return riff(16, [c for r in rows for c in ((b"kiwi", bytes(10)), (b"data", r.tobytes()))])


def sdriq(bits):
    header = struct.pack("<IQQII", 48000, 433_920_000, 1_700_000_000_000, bits, 0)
    numbers = NUMBERS if bits == 16 else NUMBERS.astype("<i4") << 8
    return header + struct.pack("<I", zlib.crc32(header)) + numbers.tobytes()


def notes(path, *format):
    recording = turboeq.open_recording(path, *format)
    list(recording.pieces())
    return " ".join(recording.faults.notes)


@pytest.mark.parametrize(
    ("name", "data", "rate"),
    [
        ("kiwi_iq.wav", kiwi(), 12000),
        ("a.sdriq", sdriq(16), 48000),
        ("a.sdriq", sdriq(24), 48000),
        ("a.cs32", (NUMBERS.astype("<i4") << 16).tobytes(), None),
        ("gqrx_20260314_091500_433920000_96000_fc.raw", SIGNAL.tobytes(), 96000),
        ("g001_868.3M_250k.cs16", NUMBERS.tobytes(), 250e3),
        ("pass_2.4Msps_137100kHz.cs16", NUMBERS.tobytes(), 2.4e6),
        ("from_48k_to_8k.cs16", NUMBERS.tobytes(), None),
        (
            "baseband_7074000Hz_12-00-00_01-03-2026.wav",
            riff(16, [(b"data", NUMBERS.tobytes())]),
            12000,
        ),
        ("floats.wav", riff(32, [(b"data", SIGNAL.tobytes())]), 12000),
        ("floats.cs32", SIGNAL.tobytes(), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_samples_and_rate(name, data, rate, tmp_path):
    (tmp_path / name).write_bytes(data)
    recording = turboeq.open_recording(tmp_path / name)
    assert (recording.sample_rate, recording.length) == (rate, len(SIGNAL))
    np.testing.assert_array_equal(samples(tmp_path / name), SIGNAL)
    assert ("floats" in notes(tmp_path / name)) == name.startswith("floats")


@pytest.mark.parametrize(
    "name", ["SDRSharp_20260314_091500Z_8942kHz_AF.wav", "audio_8942000Hz_09-15-00_14-03-2026.wav"]
)
def test_stereo_audio_of_a_receiver_is_not_iq(name, tmp_path):
    soundfile.write(tmp_path / name, NUMBERS, 48000)
    np.testing.assert_array_equal(samples(tmp_path / name), SIGNAL.real)


def test_floats_are_noticed_under_any_label_and_integers_never(tmp_path):
    SIGNAL.tofile(tmp_path / "a")
    assert all("--format cf32" in notes(tmp_path / "a", each) for each in ("cs16", "cu8", "s16"))
    rng = np.random.default_rng(0)
    square_wave = 2**30 * rng.choice([-1, 1], 4000) + rng.normal(0, 1e7, 4000)
    for numbers in (square_wave, 2**30 * np.sin(np.arange(4000)), rng.normal(0, 100, 4000)):
        numbers.astype("<i4").tofile(tmp_path / "a.cs32")
        assert notes(tmp_path / "a.cs32") == ""


@pytest.mark.parametrize("name", ["a.cs32", "a.wav", "a.sigmf-meta"])
def test_32_bit_integers_are_written_up_to_full_scale(name, tmp_path):
    sent = np.array([1 - 1j, 0.25j], np.complex64)
    with Destination(tmp_path / name, 8000, "cs32").open() as write:
        write(sent)
    np.testing.assert_allclose(samples(tmp_path / name), sent, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.ogg", "OGG VORBIS"), ("a.opus", "OGG OPUS"), ("a.mp3", "MP3 MPEG_LAYER_III")],
)
def test_lossy_sound_files(name, kind, tmp_path):
    format, subtype = kind.split()
    tone = 0.5 * np.sin(np.arange(24000) * 2 * np.pi / 24)
    soundfile.write(tmp_path / name, tone, 24000, subtype, format=format)
    assert abs(np.fft.rfft(samples(tmp_path / name), 24000)).argmax() == 1000


@pytest.mark.parametrize("data", [kiwi(), sdriq(24)], ids=["kiwi", "sdriq"])
def test_a_pipe_where_select_takes_only_sockets(data, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(10038, "An operation was attempted on something that is not a socket")

    def send():
        with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
            for start in range(0, len(data), 333):
                pipe.write(data[start : start + 333])

    monkeypatch.setattr(select, "select", refuse)
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=send, daemon=True).start()
    np.testing.assert_array_equal(samples(tmp_path / "pipe"), SIGNAL)


def test_damage_is_named(tmp_path):
    (tmp_path / "a.sdriq").write_bytes(b"\1" + sdriq(16)[1:])
    with pytest.raises(RecordingError, match="SDRangel header"):
        samples(tmp_path / "a.sdriq")
    (tmp_path / "a.wav").write_bytes(kiwi()[:7000] + kiwi()[7100:])
    assert "damaged" in notes(tmp_path / "a.wav")


def file_meta_sink(path, detached=False, tags=(), relative_rate=1):
    import pmt
    from gnuradio import blocks, gr

    def time(seconds):
        return pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(seconds))

    values = [(at, key, time(v) if key == "rx_time" else pmt.to_pmt(v)) for at, key, v in tags]
    made = [gr.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F)) for at, key, value in values]
    settings = (48000, relative_rate, blocks.GR_FILE_FLOAT, True, 700, pmt.make_dict(), detached)
    top, sink = gr.top_block(), blocks.file_meta_sink(8, str(path), *settings)
    top.connect(blocks.vector_source_c(SIGNAL, False, 1, made), sink)
    top.run()
    sink.close()


@pytest.mark.parametrize("name", ["inline", "detached", "detached.hdr"])
def test_file_meta_sink(name, tmp_path):
    tags = [(0, "rx_time", 0.0), (900, "note", 1), (2000, "rx_time", 2500 / 48000)]
    file_meta_sink(tmp_path / name.removesuffix(".hdr"), name != "inline", tags)
    recording = turboeq.open_recording(tmp_path / name)
    assert (recording.sample_rate, recording.length, recording.gaps) == (48000, 3000, {2000: 500})
    np.testing.assert_array_equal(samples(tmp_path / name), SIGNAL)


def test_a_file_meta_sink_that_was_killed_behind_a_decimator(tmp_path):
    file_meta_sink(tmp_path / "a", relative_rate=0.25)
    before, key, after = (tmp_path / "a").read_bytes().rpartition(b"bytes\x0b")
    (tmp_path / "a").write_bytes(before + key + bytes(8) + after[8:])
    recording = turboeq.open_recording(tmp_path / "a")
    assert (recording.sample_rate, recording.gaps) == (12000, {})
    np.testing.assert_array_equal(samples(tmp_path / "a"), SIGNAL)


@pytest.mark.parametrize("kind", ["kiwi", "file meta"])
def test_a_damaged_file_is_read_or_refused(kind, tmp_path):
    path = tmp_path / "a.dat"
    file_meta_sink(path) if kind == "file meta" else path.write_bytes(kiwi())
    whole = path.read_bytes()

    @SEEDED
    @given(DAMAGE)
    def check(damage):
        changes, end = damage
        path.write_bytes(damaged(whole, ([(at % 150, new) for at, new in changes], end)))
        assert_read_or_refused(path)

    check()


def test_sigmf_gaps_and_retunes(tmp_path, capfd):
    pytest.importorskip("pmt")
    from gnuradio.turboeq.cli import main

    waveform = turboeq.waveform("burst")
    (symbols,) = turboeq.Transmitter(waveform).bursts(b"here")
    parts = [
        turboeq.pulse_shape(np.pad(symbols, 200), waveform, 48e3, 9600, at) for at in (0, -9e3)
    ]
    size = len(parts[0])
    np.concatenate([*parts, parts[1][: size // 2], parts[0]]).tofile(tmp_path / "a.sigmf-data")
    last = 2 * size + size // 2
    captures = [
        {"core:sample_start": 0, "core:global_index": 5000, "core:frequency": 7e6},
        {"core:sample_start": size, "core:frequency": 7.009e6},
        {"core:sample_start": last, "core:global_index": 5000 + last + 48000 * 3600},
        {"core:sample_start": last + 1, "core:frequency": 14e6},
    ]
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 48000}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    assert main(["rx", str(tmp_path / "a.sigmf-meta"), "--symbol-rate", "9600", "--json"]) == 0
    out, err = capfd.readouterr()
    times = np.array([json.loads(line)["time_s"] for line in out.splitlines()])
    np.testing.assert_allclose(times - times[0], [0, size / 48e3, 3600 + last / 48e3], atol=1e-4)
    assert "Overflows: 1." in err and "earlier centre: 1." in err and "new centre: 1." in err
