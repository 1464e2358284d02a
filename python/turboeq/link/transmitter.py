"""Payload bits to symbols."""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Symbols
from ..waveforms import Waveform
from ..waveforms.waveform import checked_waveform


class Transmitter:
    """A transmitter turns payloads into the symbols of a waveform's frames.

    It keeps no state. `pulse_shape` turns its symbols into samples.

    >>> from gnuradio import turboeq
    >>> transmitter = turboeq.Transmitter(turboeq.waveform("burst", payload_bytes=100))
    >>> len(list(transmitter.bursts(bytes(250))))
    3

    Args:
        waveform: Its `layout` is the mode that is sent.

    Raises:
        ValueError: If that is not a `Waveform`.
    """

    def __init__(self, waveform: Waveform) -> None:
        self.waveform = checked_waveform(waveform)

    def modulate(self, bits: ArrayLike, sequence: int = 0) -> Symbols:
        """Return the symbols of one frame.

        Args:
            bits: Exactly `waveform.payload_bits` zeros and ones.
            sequence: The number in the header, where the waveform has one.

        Returns:
            One complex value a symbol: a row, or (streams, time) if there are several streams.

        Raises:
            ValueError: If there is another number of bits, or one is not 0 or 1.
        """
        fields = {"sequence": checks.whole_number("sequence", sequence, 0)}
        layout = self.waveform.layout_named(self.waveform.layout.mode, fields)
        return layout.modulate(checks.bit_array("bits", bits, layout.payload_bits))

    def bursts(self, payload: bytes, sequence: int = 0) -> Iterator[Symbols]:
        """Return the symbols of as many bursts as these bytes need.

        A waveform whose frames have a fixed size fills up the last with zeros. One that sends
        messages makes a single transmission of any length.

        Args:
            payload: The bytes to send. With none, there is no burst.
            sequence: The number of the first burst, where the waveform numbers them.

        Returns:
            An iterator over the bursts, each as `modulate` gives it.

        Raises:
            ValueError: If the payload is not bytes, or the waveform cannot carry it.
        """
        if not isinstance(payload, bytes | bytearray | memoryview):
            checks.refuse("payload", payload, "bytes")
        return self.waveform.bursts(bytes(payload), checks.whole_number("sequence", sequence, 0))
