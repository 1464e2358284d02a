"""The speed and the memory of `turboeq rx` on HF signals, start-up included.

    ./run python benchmarks/hf_speed.py [speed] [memory]

Speed is the signal's length over the command's processor time, for five minutes of audio through
two paths, 2 ms apart and fading at 1 Hz. Memory is the peak, on one unbroken and clean message.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from hf_error_rates import MIL, POOR, S4285, S4539, SAMPLE_RATE, Row, audio_of

COMMAND = [sys.executable, "-m", "gnuradio.turboeq"]
SECONDS = 300
ROWS = [
    Row(S4285, 600, POOR, 8),
    Row(S4285, 2400, POOR, 18),
    Row(S4539, 9600, POOR, 27),
    Row(MIL, 2400, POOR, 18),
]


def receive(path: Path, waveform: str, message: bytes) -> tuple[float, float]:
    """Processor seconds, and megabytes at the peak. The message must come out exactly."""
    output = path.with_suffix(".out")
    line = [*COMMAND, "rx", path, "--waveform", waveform, "--output", output]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, _, usage = os.wait4(process.pid, 0)
    assert output.read_bytes() == message, f"{waveform} made errors"
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def speed(folder: Path, rng: np.random.Generator) -> None:
    print("| Waveform | bit/s | SNR, dB | Named | `auto` |\n|---|---|---|---|---|")
    for row in ROWS:
        message = rng.bytes(SECONDS * row.bit_rate // 8)
        audio = audio_of(message, row, rng)
        soundfile.write(folder / "a.wav", audio / abs(audio).max() / 2, SAMPLE_RATE)
        times = [receive(folder / "a.wav", name, message)[0] for name in (row.waveform, "auto")]
        factors = " | ".join(f"{len(audio) / SAMPLE_RATE / time:.0f}" for time in times)
        print(f"| {row.waveform} | {row.bit_rate} | {row.snr_db} | {factors} |", flush=True)


def memory(folder: Path, rng: np.random.Generator) -> None:
    print("| Waveform | 5 minutes, MB | An hour, MB |\n|---|---|---|")
    for sent, bit_rate in ((S4285, 600), (S4539, 3200)):
        peaks = []
        for seconds in (SECONDS, 3600):
            message = rng.bytes(seconds * bit_rate // 8)
            (folder / "message").write_bytes(message)
            options = ["--waveform", sent, "--sample-rate", "8k", "--output", folder / "a.wav"]
            subprocess.run([*COMMAND, "tx", folder / "message", *options], capture_output=True)
            peaks.append(f"{receive(folder / 'a.wav', sent, message)[1]:.0f}")
        print(f"| {sent} | {' | '.join(peaks)} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for part in (memory, speed):  # A child's peak starts from ours, which `speed` raises.
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(Path(name), np.random.default_rng(0))
