"""Start-stop characters, as a serial port or a teleprinter sends them, inside a payload's bits."""

import re

import numpy as np

from ..support import checks
from ..waveforms.layout import to_bits, to_bytes

_FORM = re.compile(r"([5-8])([neo])([12])")
# ITA2, by code. A _ has no place in text: a shift, the bell, "who are you", or nothing assigned.
_LETTERS = b"_E\nA SIU\rDRJNFCKTZLWHYPQOBG_MXV_"
_FIGURES = b"_3\n- '87\r_4_,_:(5+)2_6019?__./=_"
_SHIFTS = {31: _LETTERS, 27: _FIGURES}
_WORDS_TRIED = 24  # from each start bit that might be the true one


class Framing:
    """A framing codes one stream of characters. Words of five bits are ITA2, to and from ASCII.

    >>> Framing("5n1").decode(Framing("5n1").encode(b"ry 73"))
    b'RY 73'

    Args:
        form: Data bits, parity and stop bits, such as "8n1" or "7e2".

    Attributes:
        errors: How many words were dropped for their stop or parity bit.
    """

    def __init__(self, form: str) -> None:
        if not (match := _FORM.fullmatch(str(form).lower())):
            allowed = "5 to 8 data bits, the parity n, e or o, and 1 or 2 stop bits, such as 8n1"
            checks.refuse("framing", form, allowed)
        self._width, self._stops = int(match[1]), int(match[3])
        self._parity = {"n": None, "e": 0, "o": 1}[match[2]]
        self._length = self._width + (self._parity is not None) + 2  # up to the first stop bit
        self._case = _LETTERS
        self._bits = b""  # one a byte
        self._is_in_step = False
        self.errors = 0

    def encode(self, text: bytes) -> bytes:
        """Return the words' bits, filled up to a byte with the ones of an idle line."""
        codes = np.frombuffer(self._to_ita2(text) if self._width == 5 else text, np.uint8)
        if (too_wide := codes[codes >> self._width > 0]).size:
            checks.refuse("a byte of the payload", int(too_wide[0]), f"{self._width} bits long")
        data = to_bits(codes.tobytes()).reshape(-1, 8)[:, : self._width]
        if self._parity is not None:
            data = np.column_stack([data, (data.sum(axis=1) + self._parity) % 2])
        bits = np.pad(data, ((0, 0), (1, self._stops)), constant_values=(0, 1)).ravel()
        return to_bytes(np.pad(bits, (0, -len(bits) % 8), constant_values=1).astype(np.uint8))

    def decode(self, payload: bytes) -> bytes:
        """Return the characters that these next bits complete."""
        bits, codes, start = self._bits + to_bits(payload).tobytes(), bytearray(), 0
        while 0 <= (start := bits.find(0, start)) <= len(bits) - self._length:
            if not self._is_in_step:
                starts = [at for at in range(start, start + self._length) if not bits[at]]
                start = min(starts, key=lambda at: self._misfits(bits, at))
                self._is_in_step = True
            elif (code := self._read(bits, start)) is None:
                self.errors += 1
                self._is_in_step = bool(bits[start + self._length - 1])  # if only parity failed
                start += self._length if self._is_in_step else 1
            else:
                codes.append(code)
                start += self._length
        self._bits = bits[start:] if start >= 0 else b""
        return self._from_ita2(codes) if self._width == 5 else bytes(codes)

    def lose_step(self) -> None:
        """Take note that bits are missing before the next."""
        self._bits, self._is_in_step = b"", False

    def _read(self, bits: bytes, start: int) -> int | None:
        *data, stop = bits[start + 1 : start + self._length]
        if not stop or self._parity not in (None, sum(data) % 2):
            return None
        return sum(bit << place for place, bit in enumerate(data[: self._width]))

    def _misfits(self, bits: bytes, start: int) -> int:
        """Return how many of the next words are bad, if one starts here."""
        count, end = 0, min(start + _WORDS_TRIED * self._length, len(bits) - self._length)
        while 0 <= (start := bits.find(0, start)) <= end:
            count += self._read(bits, start) is None
            start += self._length
        return count

    def _to_ita2(self, text: bytes) -> bytes:
        codes = bytearray()
        for character in text.upper():
            if character not in (_LETTERS + _FIGURES).replace(b"_", b""):
                allowed = "in ITA2: a letter, a digit, a space, a line's end or one of -',:()+?./="
                checks.refuse("a character of the payload", chr(character), allowed)
            if character not in self._case:
                shift = next(code for code, case in _SHIFTS.items() if character in case)
                codes.append(shift)
                self._case = _SHIFTS[shift]
            codes.append(self._case.index(character))
        return bytes(codes)

    def _from_ita2(self, codes: bytearray) -> bytes:
        text = bytearray()
        for code in codes:
            self._case = _SHIFTS.get(code, self._case)
            text.append(self._case[code])
        return bytes(text).replace(b"_", b"")


def harmless(text: bytes) -> str:
    """Return text in which no byte can move a terminal's cursor back or change its state.

    >>> print(harmless(b"one\\r\\n\\x1b[2Jtwo"))
    one
    \\x1b[2Jtwo
    """
    shown = re.sub(rb"[^ -~\t\n]", lambda byte: b"\\x%02x" % ord(byte[0]), text.replace(b"\r", b""))
    return shown.decode()
