import wave

import numpy as np
import pytest
import soundfile
from gnuradio import turboeq


def samples(*arguments):
    return np.concatenate(list(turboeq.open_recording(*arguments).pieces()))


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
    for name, given in ((f"a.{format.upper()}", None), ("a.bin", format)):
        (tmp_path / name).write_bytes(bytes.fromhex(data + "00"))
        assert samples(tmp_path / name, given).tolist() == expected


def test_unreadable_files_are_refused_with_the_cause(tmp_path):
    (tmp_path / "text.wav").write_text("not a recording")
    soundfile.write(tmp_path / "three.wav", np.zeros((9, 3)), 8000)
    causes = {"none.wav": "No such file", "text.wav": "as a sound file", "three.wav": "3 channel"}
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=f"{name}.*{cause}"):
            turboeq.open_recording(tmp_path / name)
