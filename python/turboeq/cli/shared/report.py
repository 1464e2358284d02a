"""What `rx` prints and writes for each frame, and at the end."""

import json
import math
import re
import sys
from collections.abc import Callable
from typing import Any

from ...blocks import burst_receiver
from ...link import Frame
from ...link.numbering import MissingFrames
from ...recordings import Recording
from ...recordings.payloads import PayloadOutput
from ...recordings.streams import STANDARD

_VERDICTS = {True: "CRC ok", False: "CRC failed", None: "no CRC"}
_TEXT = re.compile(rb"[ -~\t\r\n]+")


class FrameReport:
    """Reports each frame as it comes, so that an interrupted run keeps what it has decoded."""

    def __init__(self, as_json: bool, output: PayloadOutput | None, is_inverted: bool) -> None:
        self._as_json, self._output, self._is_inverted = as_json, output, is_inverted
        self._missing = MissingFrames()
        self._frames = self._failed = 0

    def add(self, frame: Frame, info: dict[str, Any]) -> None:
        self._frames += 1
        self._missing.add(frame.fields, frame.crc_ok, frame.payload)
        if frame.crc_ok is False:
            self._failed += 1
        elif self._output:
            self._output.write_payload(frame.payload)
        if self._is_inverted:
            info = {**info, "cfo_hz": -info["cfo_hz"]}
        line = _as_json(frame, info) if self._as_json else _as_text(frame, info, not self._output)
        is_taken = self._output and self._output.path == STANDARD
        print(line, file=sys.stderr if is_taken else sys.stdout, flush=True)

    def summary(
        self, receiver: burst_receiver, recording: Recording | None, advise: Callable[[], str]
    ) -> str:
        synchronizer, equalizer = receiver.synchronizer, receiver.equalizer
        undecodable = synchronizer.undecodable_frames + equalizer.undecodable_frames
        found = "1 frame" if self._frames == 1 else f"{self._frames} frames"
        lines = [f"{found} found" + (f"; {self._failed} failed the CRC." if self._failed else ".")]
        if not (self._frames or undecodable):
            lines = ["No frame found." + ("" if synchronizer.unsupported else f" {advise()}")]
        if self._missing.count:
            lines.append(f"{self._missing}.")
        if self._missing.repeats and self._output:
            lines.append("The transfer came more than once; the output has frames as they came.")

        faults = recording.faults if recording else synchronizer.faults
        went_wrong = not self._frames or self._failed or self._missing.count
        counts = {
            "Samples that were NaN or infinite": faults.not_finite,
            "Samples at full scale, probably clipped": faults.clipped,
            "Samples of exact silence": faults.silent if went_wrong else 0,  # `tx` writes some
            "Transmissions in a mode that is not supported": synchronizer.unsupported,
            "Overflows": synchronizer.overflows,
            "Frames cut by an overflow": synchronizer.cut_frames,
            "Frames dropped for lack of time": equalizer.dropped_frames,
            "Frames that could not be decoded": undecodable,
        }
        lines += [f"{what}: {count}." for what, count in counts.items() if count]
        return "\n".join(lines + faults.notes)


def _as_json(frame: Frame, info: dict[str, Any]) -> str:
    record = {
        "time_s": round(info["time_s"], 6),
        **({"rx_time": info["rx_time"]} if "rx_time" in info else {}),
        "mode": frame.mode,
        "crc_ok": frame.crc_ok,
        "snr_db": round(float(frame.snr_db), 2) if math.isfinite(frame.snr_db) else None,
        "cfo_hz": round(info["cfo_hz"], 3),
        "iterations": frame.iterations,
        **({"sequence": frame.fields["sequence"]} if "sequence" in frame.fields else {}),
        "payload": frame.payload.hex(),
    }
    return json.dumps(record)


def _as_text(frame: Frame, info: dict[str, Any], shows_payload: bool) -> str:
    number = f"frame {frame.fields['sequence']}, " if "sequence" in frame.fields else ""
    line = (
        f"{info['time_s']:.3f} s: {number}{frame.mode}, SNR {frame.snr_db:.1f} dB, "
        f"offset {info['cfo_hz']:+.1f} Hz, iterations {frame.iterations}, {_VERDICTS[frame.crc_ok]}"
    )
    payload = frame.payload
    shown = repr(payload.decode()) if _TEXT.fullmatch(payload) else payload.hex()
    return f"{line}\n  {shown}" if shows_payload else line
