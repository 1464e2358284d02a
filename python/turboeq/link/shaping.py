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
    """Return the passband, with the waveform's own rate and carrier for those that are None."""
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
    """Turn symbols into samples of the same mean power, with the waveform's pulse and a carrier.

    The tails of the first and last pulse are included, so the first symbol peaks
    max(6, ceil(3 / rolloff)) symbols after the first sample.

    Args:
        symbols: A row, or (streams, time).
        waveform: It gives the roll-off, and the defaults.
        sample_rate: In Hz. It need not be a whole multiple of the symbol rate.
        symbol_rate: In Hz. Default: the waveform's.
        carrier: Where the signal's centre is to lie, in Hz. Default: the waveform's.
        real: Give real samples, as for a sound card.

    Returns:
        Complex64 samples, or float32 if `real`, with a row for each stream if there are several.

    Raises:
        ValueError: If the signal does not fit the sample rate, or a real one lies too near 0 Hz.
    """
    return shape_pulses(symbols, passband_of(waveform, sample_rate, symbol_rate, carrier), real)
