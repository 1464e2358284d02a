"""The frame of the paper's experiments: training, then one interleaved codeword."""

import numpy as np

from ..coding import ConvolutionalCode, Interleaver
from ..coding.sequences import seeded_bits
from ..modulation import constellation
from ..support import checks
from .layout import MAX_FRAME_SYMBOLS, MAX_STREAMS, Layout
from .waveform import Waveform

_TRAINING_SEED = 1
_INTERLEAVER_SEED = 2


def paper(
    modulation: str = "bpsk",
    training_symbols: int = 1024,
    data_symbols: int = 5120,
    streams: int = 1,
) -> Waveform:
    """Return the paper's frame: the terminated (7, 5) code, a random interleaver, and no check.

    Args:
        modulation: "bpsk", "qpsk", "8psk", "16qam" or "64qam".
        training_symbols: The known symbols at the front of each stream.
        data_symbols: Those that follow in each stream. One codeword fills them all.
        streams: How many are sent at once, up to 4.
    """
    points = constellation(modulation)
    checks.whole_number("training_symbols", training_symbols, 16, MAX_FRAME_SYMBOLS // 2)
    checks.whole_number("data_symbols", data_symbols, 16, MAX_FRAME_SYMBOLS // 4)
    checks.whole_number("streams", streams, 1, MAX_STREAMS)
    coded_bits = streams * data_symbols * points.bits_per_symbol
    if coded_bits % 2:
        checks.refuse("data_symbols", data_symbols, f"even with {modulation}")

    # Training is drawn from the data's own constellation, so that adaptive filters see the same
    # statistics in both.
    bits = seeded_bits(streams * training_symbols * points.bits_per_symbol, _TRAINING_SEED)
    training = points.map(bits).reshape(streams, -1)
    code = ConvolutionalCode((0o7, 0o5))
    layout = Layout(
        mode=modulation if streams == 1 else f"{streams} x {modulation}",
        known=np.pad(training, ((0, 0), (0, data_symbols))),
        constellation=points,
        code=code,
        interleaver=Interleaver.random(coded_bits, _INTERLEAVER_SEED),
        payload_bits=coded_bits // 2 - code.tail_bits,
        streams=streams,
    )
    return Waveform(
        "paper", layout, channel_length=min(16, max(training_symbols // (4 * streams), 4))
    )
