"""Codes as they are typed, on the command line and in a waveform's description."""

import re
from typing import Any

from ..support import checks
from ..support.specs import parse_spec
from .code import Code, Uncoded
from .convolutional import ConvolutionalCode
from .ldpc import LdpcCode, RepeatAccumulateCode
from .unrolled import TailBitingCode

_FORMS = "octal polynomials such as 171,133; gr-fec:109,79; ldpc; alist:FILE; or none"
_TRELLIS_OPTIONS = ("recursive", "terminated", "tail_biting", "puncture", "repeat")


def parse_code(text: str) -> Code:
    """Parse polynomials with options, `ldpc` with a rate, the name of an alist file, or `none`.

    >>> parse_code("171,133:puncture=1110").rate
    0.6666666666666666
    >>> parse_code("gr-fec:79,109") == parse_code("171,133")
    True
    >>> parse_code("ldpc:rate=3/4").rate
    0.75
    """
    if path := alist_path(text):
        return LdpcCode.from_alist(path)
    # The mark keeps a pattern's leading zeros from being read as a number's.
    name, subject, options = parse_spec(re.sub(r"(puncture\s*=\s*)", r"\1b", text))
    if name == "gr-fec" and subject:
        return _convolutional(_of_gr_fec(subject), options)
    if re.fullmatch(r"[0-7]+(\s*,\s*[0-7]+)*", name) and not subject:
        return _convolutional([int(word, 8) for word in name.split(",")], options)
    if name == "ldpc" and not subject:
        for option in options:
            checks.choice("an option of ldpc", option, ("rate",))
        return RepeatAccumulateCode(*options.values())
    if name != "none" or subject or options:
        checks.refuse("code", text, _FORMS)
    return Uncoded()


def alist_path(text: str) -> str | None:
    """Return the file that a code names, if any."""
    kind, _, path = text.strip().partition(":")
    if kind.lower() == "alist":
        return path.strip()
    return text.strip() if text.strip().lower().endswith(".alist") else None


def _of_gr_fec(text: str) -> list[int]:
    """Convert from gr-fec's polynomials: decimal, with the lowest bit on the newest input."""
    if not re.fullmatch(r"\d+(\s*,\s*\d+)*", text):
        cure = "; for a minus, scramble the coded bits with a 1 for that output" * ("-" in text)
        checks.refuse("the list of polynomials", text, f"whole numbers, such as 109,79{cure}")
    polynomials = [int(word) for word in text.split(",")]
    length = max(polynomials).bit_length()
    return [int(f"{polynomial:0{length}b}"[::-1], 2) for polynomial in polynomials]


def _convolutional(generators: list[int], options: dict[str, Any]) -> Code:
    for option in options:
        checks.choice("an option of code", option, _TRELLIS_OPTIONS)
    if "puncture" in options:
        pattern = options["puncture"][1:]
        if not re.fullmatch("[01]+", pattern):
            checks.refuse("puncture", pattern, "ones and zeros, such as 1110")
        options["puncture"] = [int(digit) for digit in pattern]
    if checks.flag("tail_biting", options.pop("tail_biting", False)):
        return TailBitingCode(ConvolutionalCode(generators, **options))
    return ConvolutionalCode(generators, **options)
