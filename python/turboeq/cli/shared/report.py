"""What `rx` prints and writes for each frame, and at the end."""

import json
import math
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from ...blocks import burst_receiver
from ...link import Frame
from ...link.characters import Framing, harmless
from ...link.numbering import MissingFrames
from ...recordings import Recording
from ...recordings.payloads import PayloadOutput
from ...recordings.streams import STANDARD
from .antennas import lacks_antennas

_VERDICTS = {True: "CRC ok", False: "CRC failed", None: "no CRC"}
_SAME_SIGNAL_HZ = 300
_NOTABLE_INTERFERENCE_DB = 1.0
_TEXT = re.compile(rb"[ -~\t\r\n]+")


@dataclass
class _Signal:
    """What is kept from frame to frame, for each of the signals that are received at once."""

    waveform: str | None
    carrier_hz: float
    missing: MissingFrames = field(default_factory=MissingFrames)
    framing: Framing | None = None
    sequence: int = 0


class FrameReport:
    """A frame report tells of each frame as it comes, so an interrupted run keeps what it decoded.

    With `framing` and neither JSON nor an output, standard output gets just the running text.
    """

    def __init__(
        self,
        waveform: str,
        as_json: bool,
        output: PayloadOutput | None,
        is_inverted: bool,
        framing: str | None,
    ) -> None:
        self._as_json, self._output, self._is_inverted = as_json, output, is_inverted
        self._waveform, self._framing = waveform, framing
        self._signals: list[_Signal] = []
        self._speaker: Framing | None = None  # whose text was shown last
        self._is_in_line = False
        self._frames = self._failed = self._damaged = self._bad_words = 0

    def add(self, frame: Frame, info: dict[str, Any]) -> None:
        if self._is_inverted:
            info = info | {key: 0 - info[key] for key in ("cfo_hz", "carrier_hz") if key in info}
        signal, is_good = self._signal_of(info), frame.crc_ok is not False and not frame.damaged
        self._frames += 1
        self._failed += frame.crc_ok is False
        self._damaged += frame.damaged
        signal.missing.add(frame.fields, is_good, frame.payload)
        if self._framing:
            frame = replace(frame, payload=self._characters(signal, frame, is_good))
        is_taken = self._output is not None and self._output.path == STANDARD
        is_text = self._framing and not self._as_json and (is_taken or not self._output)
        if is_text and (not self._output or sys.stdout.isatty()):
            self._show_text(signal, frame, info, is_good)
            return
        if self._output and is_good:
            self._output.write_payload(frame.payload)
        if self._as_json:
            line = _as_json(frame, info, self._waveform, has_text=bool(self._framing))
        else:
            line = _as_text(frame, info, not self._output)
        print(line, file=sys.stderr if is_taken else sys.stdout, flush=True)

    def _signal_of(self, info: dict[str, Any]) -> _Signal:
        name, carrier = info.get("waveform"), info.get("carrier_hz", 0.0)
        for signal in self._signals:
            if signal.waveform == name and abs(signal.carrier_hz - carrier) < _SAME_SIGNAL_HZ:
                signal.carrier_hz = carrier
                return signal
        self._signals.append(_Signal(name, carrier))
        return self._signals[-1]

    def _characters(self, signal: _Signal, frame: Frame, is_good: bool) -> bytes:
        assert self._framing
        sequence = frame.fields.get("sequence", 0)
        if signal.framing is None or sequence == 0:
            signal.framing = Framing(self._framing)
        if sequence != signal.sequence:
            signal.framing.lose_step()
        signal.sequence = sequence + is_good
        spare = bytes([frame.fields["spare_bits"]]) if "spare_bits" in frame.fields else b""
        errors = signal.framing.errors
        characters = signal.framing.decode(frame.payload + spare)
        self._bad_words += (signal.framing.errors - errors) * is_good
        return characters

    def _show_text(
        self, signal: _Signal, frame: Frame, info: dict[str, Any], is_good: bool
    ) -> None:
        """Print a frame's text, after a line on standard error that says whose it is."""
        if signal.framing is not self._speaker or not is_good:
            self._end_line()
            print(_as_text(frame, info, shows_payload=not is_good), file=sys.stderr, flush=True)
        self._speaker = signal.framing if is_good else None
        if is_good and (text := harmless(frame.payload)):
            print(text, end="", flush=True)
            self._is_in_line = not text.endswith("\n")

    def _end_line(self) -> None:
        if self._is_in_line:
            print(flush=True)
        self._is_in_line = False

    def summary(
        self, receiver: burst_receiver, recording: Recording | None, advise: Callable[[], str]
    ) -> str:
        block = receiver.synchronizer
        found = "1 frame" if self._frames == 1 else f"{self._frames} frames"
        bad = {"failed the CRC": self._failed, "damaged": self._damaged}
        lines = [
            "; ".join([f"{found} found", *(f"{n} {how}" for how, n in bad.items() if n)]) + "."
        ]
        self._end_line()
        if not (self._frames or block.undecodable_frames):
            lines = ["No frame found." + ("" if block.unsupported else f" {advise()}")]
        gaps = [signal for signal in self._signals if signal.missing.count]
        for signal in gaps:
            whose = f"{signal.waveform} at {signal.carrier_hz:.0f} Hz: " if signal.waveform else ""
            lines.append(f"{whose}{signal.missing}.")
        if self._output and any(signal.missing.repeats for signal in self._signals):
            lines.append("The transfer came more than once; the output has frames as they came.")

        faults = recording.faults if recording else block.faults
        went_wrong = not self._frames or self._failed or gaps
        counts = {
            "Samples that were NaN or infinite": faults.not_finite,
            "Samples at full scale, probably clipped": faults.clipped,
            "Samples of exact silence": faults.silent if went_wrong else 0,  # `tx` writes some
            "Transmissions in a mode that is not supported": block.unsupported,
            "Characters with a wrong stop or parity bit": self._bad_words,
            "Overflows": block.overflows,
            "Frames cut by an overflow": block.cut_frames,
            "Frames dropped for lack of time": block.dropped_frames,
            "Frames that could not be decoded": block.undecodable_frames,
        }
        lines += [f"{what}: {count}." for what, count in counts.items() if count]
        if any(map(lacks_antennas, block.unsupported_modes)):
            lines.append("Each stream needs a channel: name them, as in --use-channel 1,2.")
        return "\n".join(lines + faults.notes)


def _as_json(frame: Frame, info: dict[str, Any], waveform: str, has_text: bool) -> str:
    record = {
        "time_s": round(info["time_s"], 6),
        **({"rx_time": info["rx_time"]} if "rx_time" in info else {}),
        **({"waveform": info["waveform"]} if "waveform" in info else {}),
        **({"carrier_hz": round(info["carrier_hz"], 3)} if "carrier_hz" in info else {}),
        "mode": frame.mode,
        "crc_ok": frame.crc_ok,
        **({"damaged": frame.damaged} if "bits_before" in frame.fields else {}),
        "snr_db": round(float(frame.snr_db), 2) if math.isfinite(frame.snr_db) else None,
        "interference_db": round(float(frame.interference_db), 2),
        "cfo_hz": round(info["cfo_hz"], 3),
        "iterations": frame.iterations,
        **({"sequence": frame.fields["sequence"]} if "sequence" in frame.fields else {}),
        "payload": frame.payload.hex(),
        **({"text": frame.payload.decode("latin-1")} if has_text else {}),
    }
    if frame.parts or info.get("waveform", waveform) == "hfdl":
        record["parts"] = [{"payload": p.payload.hex(), "crc_ok": p.crc_ok} for p in frame.parts]
    return json.dumps(record)


def _as_text(frame: Frame, info: dict[str, Any], shows_payload: bool) -> str:
    number = f"frame {frame.fields['sequence']}, " if "sequence" in frame.fields else ""
    whose, offset = "", f"offset {info['cfo_hz']:+.1f} Hz, "
    if "waveform" in info:
        whose, offset = f"{info['waveform']} at {info['carrier_hz']:.1f} Hz, ", ""
    verdict = "damaged" if frame.damaged else _VERDICTS[frame.crc_ok]
    is_notable = frame.interference_db >= _NOTABLE_INTERFERENCE_DB
    lowered = f"interference lowered by {frame.interference_db:.1f} dB, " if is_notable else ""
    lines = [
        f"{info['time_s']:.3f} s: {whose}{number}{frame.mode}, SNR {frame.snr_db:.1f} dB, "
        f"{lowered}{offset}iterations {frame.iterations}, {verdict}"
    ]
    if shows_payload:
        lines.append(_shown(frame.payload))
    for index, part in enumerate(frame.parts if frame.crc_ok is False else (), 1):
        lines.append(f"part {index}, {_VERDICTS[part.crc_ok]}: {_shown(part.payload)}")
    return "\n  ".join(lines)


def _shown(payload: bytes) -> str:
    return repr(payload.decode()) if _TEXT.fullmatch(payload) else payload.hex()
