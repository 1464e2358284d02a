"""The public stream receivers, which decode what they must with a default `Receiver`."""

from ..waveforms import Waveform
from .band import BandReceiver, Carrier
from .receiver import Receiver
from .stream import StreamReceiver


class Synchronizer(StreamReceiver):
    """A synchronizer finds the bursts in a stream, and corrects the carrier and timing of each.

    Give it the samples with `push` as they come, end the stream with `flush`, and decode each
    `Burst` with a `Receiver`. It reads headers, and the blocks of HF messages, with a `Receiver` of
    its own that has the default settings.

    >>> from gnuradio import turboeq
    >>> waveform = turboeq.waveform("burst")
    >>> (symbols,) = turboeq.Transmitter(waveform).bursts(b"Hello")
    >>> samples = turboeq.pulse_shape(symbols, waveform, 8000, 2000, carrier=30)
    >>> synchronizer = turboeq.Synchronizer(waveform, 8000, 2000)
    >>> (burst,) = synchronizer.push(samples) + synchronizer.flush()
    >>> round(burst.cfo_hz), turboeq.Receiver(waveform).decode(burst.samples, burst.layout).payload
    (30, b'Hello')

    Args:
        waveform: The one to listen for. It needs a preamble of at least 32 known symbols.
        sample_rate: In Hz.
        symbol_rate: In Hz. Default: the waveform's.
        carrier: Where the signal's centre lies in the input, in Hz. Default: the waveform's.
        channel_length: An upper bound on the delay spread, in symbols. Default: the waveform's.
        max_offset_hz: How far from `carrier` to search, up to 25 % of the symbol rate. Default: the
            waveform's or else 5 % of the symbol rate, plus the shift that `max_doppler` gives the
            carrier.
        max_doppler: The largest fraction by which motion and clock error together scale time, such
            as 0.002. Default: the waveform's.

    Attributes:
        undecodable_frames: Bursts passed over because their samples raised an exception.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: float | None = None,
        channel_length: int | None = None,
        max_offset_hz: float | None = None,
        max_doppler: float | None = None,
    ) -> None:
        receiver = Receiver(waveform, channel_length=channel_length)
        super().__init__(receiver, sample_rate, symbol_rate, carrier, max_offset_hz, max_doppler)


class Scanner(BandReceiver):
    """A scanner is a `Synchronizer` that finds the carriers itself and takes `waveform("auto")`.

    It has the same methods. Each `Burst` also has its `waveform` and `carrier_hz`, and the bursts
    of one signal come in order.

    Args:
        waveform: A single one, or "auto" for all the HF waveforms.
        carrier: "auto" for the whole band, or the lowest and the highest carrier in Hz. A number or
            None is one carrier, as for `Synchronizer`.
        max_offset_hz: With "auto" or a range, how far each channel of the band searches. The other
            arguments are those of `Synchronizer`.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: Carrier = "auto",
        channel_length: int | None = None,
        max_offset_hz: float | None = None,
        max_doppler: float | None = None,
    ) -> None:
        receiver = Receiver(waveform, channel_length=channel_length)
        super().__init__(receiver, sample_rate, symbol_rate, carrier, max_offset_hz, max_doppler)
