"""Bare samples and sound files."""

import os
import struct
import threading
import wave

import numpy as np
import pytest
import soundfile
from damage import DAMAGE, SEEDED, assert_read_or_refused, damaged, samples
from gnuradio import turboeq
from gnuradio.turboeq.recordings import Destination
from gnuradio.turboeq.recordings.faults import Faults
from hypothesis import given
from hypothesis import strategies as st

NUMBERS = np.random.default_rng(0).integers(-(2**14), 2**14, (5000, 2)).astype("<i2")
SIGNAL = (NUMBERS @ [1, 1j] / 2**15).astype(np.complex64)


def chunk(name, data, length=None):
    return name + struct.pack("<I", len(data) if length is None else length) + data


def wav(length=None, before=b"", after=b""):
    description = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 8000, 32000, 4, 16))
    body = description + before + chunk(b"data", NUMBERS.tobytes(), length) + after
    return chunk(b"RIFF", b"WAVE" + body, length)


def test_a_two_channel_wav_is_iq_unless_told_otherwise(tmp_path):
    numbers = np.random.default_rng(0).integers(-(2**15), 2**15, (70_000, 2)).astype("<i2")
    path = tmp_path / "IQ.WAV"
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, 11025, 0, "NONE", ""))
        file.writeframes(numbers.tobytes())
    assert turboeq.open_recording(path).sample_rate == 11025
    np.testing.assert_array_equal(samples(path), numbers @ [1, 1j] / 2**15)
    np.testing.assert_array_equal(samples(path, "s16"), numbers[:, 0] / 2**15)


@pytest.mark.parametrize(
    ("format", "data", "expected"),
    [
        ("cf32", "0000803f000000bf", [1 - 0.5j]),
        ("cs16", "00400080", [0.5 - 1j]),
        ("cs8", "4080", [0.5 - 1j]),
        ("cu8", "ff00", [1 - 1j]),
        ("s16", "00400080", [0.5, -1]),
        ("f32", "0000803f", [1]),
    ],
)
def test_raw_formats_with_a_partial_last_sample(format, data, expected, tmp_path):
    for name, named in ((f"a.{format.upper()}", None), ("a.bin", format)):
        (tmp_path / name).write_bytes(bytes.fromhex(data + "00"))
        assert samples(tmp_path / name, named).tolist() == expected


@pytest.mark.parametrize(
    ("alias", "format"), [("cfile", "cf32"), ("FC32", "cf32"), ("Sc16", "cs16"), ("sc8", "cs8")]
)
def test_aliases(alias, format, tmp_path):
    path = tmp_path / f"a.{alias}"
    SIGNAL.tofile(path)
    np.testing.assert_array_equal(samples(path), samples(path, format))
    np.testing.assert_array_equal(samples(path, alias), samples(path, format))


@pytest.mark.parametrize(
    "kind",
    [
        *(f"WAV {each}" for each in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")),
        *("WAV ALAW", "WAV MS_ADPCM", "WAVEX PCM_24", "WAVEX FLOAT", "RF64 PCM_16", "FLAC PCM_24"),
    ],
)
def test_sample_types_agree_with_libsndfile(kind, tmp_path):
    container, subtype = kind.split()
    path = tmp_path / "no ending"
    soundfile.write(path, NUMBERS, 8000, subtype, format=container)
    np.testing.assert_array_equal(samples(path), soundfile.read(path, dtype="float32")[0] @ [1, 1j])


@pytest.mark.parametrize("length", [0, 36, 4096, 4097, 20_001, 2**31 - 1, 2**32 - 1])
def test_the_length_that_a_killed_recorder_leaves(length, tmp_path):
    (tmp_path / "a.wav").write_bytes(wav(length)[:-1])
    recording = turboeq.open_recording(tmp_path / "a.wav")
    np.testing.assert_array_equal(np.concatenate(list(recording.pieces())), SIGNAL[:-1])
    assert "wrong length" in recording.faults.notes[0] and "partial" in recording.faults.notes[1]


@pytest.mark.parametrize("padding", [b"", b"\0"])
def test_extra_chunks_are_not_samples(padding, tmp_path):
    before = chunk(b"auxi", b"data" * 41) + chunk(b"JUNK", b"odd") + padding
    (tmp_path / "a.wav").write_bytes(wav(None, before, chunk(b"LIST", b"INFOmore")))
    np.testing.assert_array_equal(samples(tmp_path / "a.wav"), SIGNAL)


@pytest.mark.parametrize("knows_length", [True, False])
def test_an_unfinished_flac_file_is_read_up_to_the_cut(knows_length, tmp_path):
    path = tmp_path / "a.flac"
    soundfile.write(path, np.tile(NUMBERS, (10, 1)), 8000)
    data = bytearray(path.read_bytes())
    if not knows_length:
        data[22:26] = bytes(4)
    path.write_bytes(data[:-5000])
    read = samples(path)
    assert len(read) > 44_000
    np.testing.assert_array_equal(read, np.tile(SIGNAL, 10)[: len(read)])


@pytest.mark.parametrize(
    ("data", "format"), [(wav(0), None), (NUMBERS.tobytes(), "cs16")], ids="wr"
)
def test_a_pipe_that_dribbles(data, format, tmp_path):
    def dribble():
        with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
            for start in range(0, len(data), 7):
                pipe.write(data[start : start + 7])

    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=dribble, daemon=True).start()
    np.testing.assert_array_equal(samples(tmp_path / "pipe", format), SIGNAL)


def test_one_channel_of_several(tmp_path):
    soundfile.write(tmp_path / "a.wav", NUMBERS[:, [0, 0, 1]], 8000)
    np.testing.assert_array_equal(samples(tmp_path / "a.wav", None, 3), SIGNAL.imag)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("none.wav", "No such file"),
        ("text.wav", "as a sound file.*--format"),
        ("text.iq", "--format"),
        ("text.sigmf-data", "--format"),
        ("text.sigmf", "as SigMF"),
        ("cut.wav", "header is cut short"),
        ("three.wav", "3 channels.*--use-channel"),
        ("folder.cf32", "Is a directory"),
    ],
)
def test_unreadable_files_are_refused_with_the_cause(name, cause, tmp_path):
    for ending in ("wav", "iq", "sigmf-data", "sigmf"):
        (tmp_path / f"text.{ending}").write_text("not a recording")
    (tmp_path / "cut.wav").write_bytes(wav()[:30])
    (tmp_path / "folder.cf32").mkdir()
    soundfile.write(tmp_path / "three.wav", np.zeros((9, 3)), 8000)
    with pytest.raises(ValueError, match=f"{name}.*{cause}"):
        turboeq.open_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "format", "step"),
    [
        *(("a.CF32", None, 0), ("a.sc16", None, 0), ("a.cs8", None, 2**-7), ("a.cu8", None, 2**-7)),
        *(("a.WAV", None, 2**-14), ("a.wav", "cf32", 0), ("a.flac", None, 2**-14)),
    ],
)
def test_what_is_written_is_read(name, format, step, tmp_path):
    with Destination(tmp_path / name, 8000, format).open() as write:
        write(SIGNAL[:77])
        write(SIGNAL[77:])
    assert abs(samples(tmp_path / name) - SIGNAL).max() <= step


@SEEDED
@given(st.lists(st.integers(0, 3000)))
def test_faults_are_counted_however_the_stream_is_cut(cuts):
    signal = SIGNAL[:3000].copy()
    signal[:300] = signal[1000:1255] = signal[2500:] = 0
    signal[400:404] = np.nan, complex(0, -np.inf), 1, -1j
    faults = Faults()
    for piece in np.split(signal, sorted(cuts)):
        faults.count(piece, 1.0)
    assert (faults.samples, faults.not_finite, faults.clipped, faults.silent) == (3000, 2, 2, 800)


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "FLAC"])
@SEEDED
@given(DAMAGE)
def test_a_damaged_file_is_read_or_refused(container, tmp_path_factory, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.wav"
    soundfile.write(path, NUMBERS[:12], 8000, format=container)
    path.write_bytes(damaged(path.read_bytes(), damage))
    assert_read_or_refused(path)
