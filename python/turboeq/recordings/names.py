"""What recorders say of the samples in a file's name."""

import re
from pathlib import PurePath

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_-?\d+_(\d+)_fc")
# As rtl_433 has it: k and sps mark a sample rate, while M and Hz mark the centre frequency.
_RATE = re.compile(r"(?<![a-z\d.])(\d+(?:\.\d+)?)(?:(k)|([kmg]?)sps)(?![a-z\d])")
_AUDIO = re.compile(r"sdrsharp_.*hz_af\b|audio_\d+hz_")
_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def rate_in(name: str) -> float | None:
    """Return the sample rate, if the name gives exactly one.

    >>> rate_in("g001_868.3M_250k.cu8"), rate_in("baseband_7074000Hz_12-00-00_01-03-2026.wav")
    (250000.0, None)
    """
    if gqrx := _GQRX.search(name.lower()):
        return float(gqrx[1]) or None
    rates = {float(n) * _SCALES[k or prefix] for n, k, prefix in _RATE.findall(name.lower())}
    return (rates.pop() or None) if len(rates) == 1 else None


def format_in(name: str) -> str:
    """Return the format in a name. Gqrx marks it before the ending, and others by the ending."""
    return "cf32" if _GQRX.search(name.lower()) else PurePath(name).suffix[1:].lower()


def is_audio(name: str) -> bool:
    """Return whether it names audio from SDR# or SDR++, whose two channels are not I and Q."""
    return bool(_AUDIO.match(name.lower()))
