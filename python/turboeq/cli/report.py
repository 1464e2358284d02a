"""What `rx` prints and writes for each frame."""

import json
import math
from typing import TYPE_CHECKING, Any, BinaryIO

if TYPE_CHECKING:
    from ..link import Frame

_VERDICTS = {True: "CRC ok", False: "CRC failed", None: "no CRC"}


class FrameReport:
    """Reports each frame as it comes, so that an interrupted run keeps what it has decoded."""

    def __init__(self, as_json: bool, output: BinaryIO | None) -> None:
        self._format = _as_json if as_json else _as_text
        self._output = output
        self._frames = self._failed = 0

    def add(self, frame: "Frame", info: dict[str, Any]) -> None:
        self._frames += 1
        if frame.crc_ok is False:
            self._failed += 1
        elif self._output:
            self._output.write(frame.payload)
            self._output.flush()
        print(self._format(frame, info), flush=True)

    def summary(self) -> str:
        if not self._frames:
            return "No frame found. Check --waveform and --carrier."
        found = "1 frame" if self._frames == 1 else f"{self._frames} frames"
        return f"{found} found" + (f"; {self._failed} failed the CRC." if self._failed else ".")


def _as_json(frame: "Frame", info: dict[str, Any]) -> str:
    record = {
        "time_s": round(info["time_s"], 6),
        "mode": frame.mode,
        "crc_ok": frame.crc_ok,
        "snr_db": round(float(frame.snr_db), 2) if math.isfinite(frame.snr_db) else None,
        "cfo_hz": round(info["cfo_hz"], 3),
        "iterations": frame.iterations,
        **frame.fields,
        "payload": frame.payload.hex(),
    }
    return json.dumps(record)


def _as_text(frame: "Frame", info: dict[str, Any]) -> str:
    return (
        f"{info['time_s']:.3f} s: {frame.mode}, SNR {frame.snr_db:.1f} dB, "
        f"offset {info['cfo_hz']:+.1f} Hz, iterations {frame.iterations}, "
        f"{_VERDICTS[frame.crc_ok]}\n  {frame.payload.hex()}"
    )
