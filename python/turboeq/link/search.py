"""What to listen for and where, with the waveform's defaults filled in and every value checked."""

from typing import NamedTuple

import numpy as np

from ..acquisition import Aligner
from ..dsp.passband import Passband
from ..support import checks
from ..waveforms import Waveform
from ..waveforms.waveform import MAX_DOPPLER

# In symbol rates.
DEFAULT_MAX_OFFSET = 0.05
LARGEST_MAX_OFFSET = 0.25

MIN_PREAMBLE_SYMBOLS = 32


class Search(NamedTuple):
    """The settings of acquisition, which stay the same from one stream to the next.

    Attributes:
        aligner: It knows the preamble, the channel's length and the largest Doppler.
        max_offset: How far the carrier may be off, in symbol rates.
    """

    waveform: Waveform
    passband: Passband
    aligner: Aligner
    max_offset: float


def plan_search(
    waveform: Waveform,
    passband: Passband,
    channel_length: int,
    max_offset_hz: float | None = None,
    max_doppler: float | None = None,
) -> Search:
    """Return the search for one waveform. The bounds are those of `Synchronizer`."""
    if len(waveform.members) > 1:
        checks.refuse("waveform", waveform, "a single one: a Scanner looks for several")
    doppler = waveform.max_doppler if max_doppler is None else max_doppler
    doppler = checks.number("max_doppler", doppler, 0, MAX_DOPPLER)
    rate = passband.symbol_rate
    if max_offset_hz is None:
        own = waveform.max_offset_hz
        usual = DEFAULT_MAX_OFFSET if own is None else own / rate
        max_offset = min(usual + doppler * abs(passband.carrier) / rate, LARGEST_MAX_OFFSET)
    else:
        largest = LARGEST_MAX_OFFSET * rate
        max_offset = checks.number("max_offset_hz", max_offset_hz, 0, largest) / rate

    preamble = waveform.preamble[..., waveform.layout.lead_in :]
    aligner = Aligner(preamble, passband, channel_length, doppler)
    known = np.count_nonzero(aligner.reference[0])
    checks.whole_number("the length of the waveform's preamble", known, MIN_PREAMBLE_SYMBOLS)
    return Search(waveform, passband, aligner, max_offset)
