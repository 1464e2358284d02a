"""An equalizer's diagnostics, as the streams that GNU Radio's displays take."""

from collections import deque
from typing import Any

import numpy as np
import pmt

from ..analysis import SeededFrameChecker
from ..support import checks
from ..support.arrays import Array
from ..waveforms.layout import MAX_STREAMS
from ..waveforms.waveform import MAX_CHANNEL_LENGTH
from .runtime.base import Block
from .runtime.framing import Piece, on_ports
from .runtime.pmts import SYSTEM

QUANTITIES = {
    "symbols": "symbols",
    "ber": "history",
    "channel": "channel",
    "level_weights": "level_weights",
    "noise_spectrum": "noise_spectrum",
}
"""What can be shown, and the key of the message that it is made from."""

MAX_AVERAGE = 10_000

_DIAGNOSTICS = pmt.intern("diagnostics")
_MOST_WAITING = 64  # messages; a stalled display must not fill the memory
_LEAST_DENSITY = 1e-12  # keeps a display's scale finite


class equalizer_monitor(Block):
    """The Equalizer Monitor turns an equalizer's `diagnostics` into a stream for a display.

    Args:
        quantity: The equalized "symbols", as a complex stream. Or a float vector, twice a frame:
            log10 of the "ber" after each iteration, the magnitudes of the first branch's
            "channel" taps, the tree's "level_weights", or the "noise_spectrum" in dB over the
            signal's power, from -1/2 of the symbol rate up.
        length: Of the vectors, which are cut or filled to it. A spectrum is resampled.
        seed: Of the test frames, for the BER.
        average: The BER is that of this many latest frames. With no error, it shows half of one.
        streams: The outputs of "symbols" and "channel", one for each stream. A single one has the
            symbols of all streams, and the channel of the first.

    Attributes:
        malformed_messages: How many were left out.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
    """

    def __init__(
        self,
        quantity: str = "symbols",
        length: int = 7,
        seed: int = 0,
        average: int = 20,
        streams: int = 1,
    ) -> None:
        self._quantity = checks.choice("quantity", quantity, QUANTITIES)
        self._length = checks.whole_number("length", length, 1, MAX_CHANNEL_LENGTH)
        self._checkers = [SeededFrameChecker(seed) for _ in range(length)]
        average = checks.whole_number("average", average, 1, MAX_AVERAGE)
        self._latest: deque[tuple[list[int], int]] = deque(maxlen=average)  # errors, and bits
        vector = (np.float32, (length,)) if length > 1 else np.float32
        self._streams = checks.whole_number("streams", streams, 1, MAX_STREAMS)
        if streams > 1 and quantity not in ("symbols", "channel"):
            checks.refuse("streams", streams, f"1: all streams share one {quantity!r}")
        super().__init__(None, np.complex64 if quantity == "symbols" else vector, outputs=streams)
        self.malformed_messages = 0
        self._inbox: deque[Any] = deque(maxlen=_MOST_WAITING)
        self._is_ending = False
        self.message_port_register_in(_DIAGNOSTICS)
        self.set_msg_handler(_DIAGNOSTICS, self._receive)
        self.set_msg_handler(SYSTEM, self._notice_end)

    def start(self) -> bool:
        self._is_ending = False
        return super().start()

    def _receive(self, message: Any) -> None:
        self._inbox.append(message)

    def _notice_end(self, message: Any) -> None:
        self._is_ending = True

    def _refill(self, input_items: list[Array]) -> bool:
        while self._inbox and not self._pending:
            try:
                self._pending.append(Piece(self._items_of(self._inbox.popleft())))
            except (TypeError, ValueError) as error:
                self.malformed_messages += 1
                self.warn(self.malformed_messages, f"{error}; messages left out")
        return bool(self._pending) or not (self._is_ending and self.empty_p(_DIAGNOSTICS))

    def _items_of(self, message: Any) -> Array:
        key = QUANTITIES[self._quantity]
        if (entry := _entry(message, key)) is None:
            raise ValueError(f"a message is not an equalizer's diagnostics with {key!r}")
        if self._quantity == "symbols":
            return on_ports(np.asarray(entry, np.complex64), self._streams)
        if self._quantity == "ber":
            in_header = _entry(message, "fields", "sequence")
            sequence = _entry(message, "sequence") if in_header is None else in_header
            values = self._log_bers(np.atleast_2d(entry), sequence)
        elif self._quantity == "noise_spectrum":
            values = _in_db(np.ravel(entry), self._length)
        else:
            values = abs(np.atleast_2d(entry)[0])
        rows = np.atleast_2d(values)[: self._streams, : self._length]
        vectors = np.zeros((self._streams, self._length))
        vectors[: len(rows), : rows.shape[1]] = rows
        # GNU Radio 3.10.5's QT GUI Vector Sink draws the vector after the one that it is given.
        twice = np.array([vectors, vectors])  # (time, streams, length)
        return twice if self._length > 1 else twice[..., 0]

    def _log_bers(self, history: Array, sequence: int | None) -> Array:
        errors = []
        # A frame that stopped early keeps its last bits.
        rows = history.take(range(self._length), axis=0, mode="clip")
        for checker, bits in zip(self._checkers, rows, strict=True):
            before = checker.count.bit_errors
            checker.check(bits, sequence)
            errors.append(checker.count.bit_errors - before)
        self._latest.append((errors, rows.shape[1]))
        totals, sizes = zip(*self._latest, strict=True)
        return np.log10(np.maximum(np.sum(totals, axis=0), 0.5) / sum(sizes))


def _in_db(spectrum: Array, length: int) -> Array:
    """Return a spectrum in dB at `length` frequencies. Each is a mean, so no line is missed."""
    if not len(spectrum):
        raise ValueError("this equalizer estimates no noise spectrum")
    fine = np.roll(np.repeat(spectrum, 2 * length), len(spectrum) - length)
    return 10 * np.log10(fine.reshape(length, -1).mean(axis=1).clip(_LEAST_DENSITY))


def _entry(message: Any, *keys: str) -> Any:
    """Return one value from nested dicts, or None.

    Converting the whole message would take longer.
    """
    for key in keys:
        if not pmt.is_dict(message):
            return None
        message = pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)
    return pmt.to_python(message)
