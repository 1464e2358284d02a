"""From a waveform's symbols to the samples that go on the air."""

from numpy.typing import ArrayLike

from ..dsp.passband import Passband
from ..dsp.pulse import shape_pulses
from ..support import checks
from ..support.arrays import Array
from ..waveforms import Waveform
from ..waveforms.waveform import checked_waveform


def passband_of(
    waveform: Waveform, sample_rate: float, symbol_rate: float | None, carrier: float | None
) -> Passband:
    """The waveform's own rate and carrier stand in for those that are None."""
    checked_waveform(waveform)
    if isinstance(carrier, str | tuple):
        checks.refuse("carrier", carrier, "a number: only a Scanner or a receiver block finds it")
    rate = waveform.symbol_rate if symbol_rate is None else symbol_rate
    if rate is None:
        checks.refuse("symbol_rate", rate, f"given in Hz: {waveform.name} has none of its own")
    centre = waveform.carrier if carrier is None else carrier
    return Passband(sample_rate, rate, centre, waveform.rolloff)


def pulse_shape(
    symbols: ArrayLike,
    waveform: Waveform,
    sample_rate: float,
    symbol_rate: float | None = None,
    carrier: float | None = None,
    real: bool = False,
) -> Array:
    """Symbols as samples of the same mean power: complex64, or float32 if `real`.

    The rates, in Hz, need not be in a whole ratio. The tails of the first and last pulse are
    included, so the first symbol peaks max(6, ceil(3 / rolloff)) symbols after the first sample.
    Symbols of the shape (streams, time) give a row for each stream.
    """
    return shape_pulses(symbols, passband_of(waveform, sample_rate, symbol_rate, carrier), real)
