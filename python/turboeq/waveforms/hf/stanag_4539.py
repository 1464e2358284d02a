"""STANAG 4539 from 3200 to 12,800 bit/s, which is MIL-STD-188-110B's Appendix C."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from ...coding import Code, Interleaver, Uncoded
from ...coding.unrolled import tail_biting
from ...modulation import Constellation
from ...support import checks
from ...support.arrays import Bits, Samples, Symbols, power
from ..layout import Layout
from ..markers import with_ending
from ..messages import CLEAR_MARGIN, UNCODED, Entry, MessageMode, MessageWaveform
from ..waveform import HeaderDecoder, Waveform
from . import stanag_4539_signal as signal
from .serial_tone import SERIAL_TONE, STANAG_PSK, hf_code, on_circle, stanag_scrambler
from .stanag_4539_signal import CYCLE_FRAMES, DATA_SYMBOLS, FRAME_SYMBOLS, PROBE_SYMBOLS

# The preamble names each by its place here, from 1. By bit rate: the bits in a symbol.
_RATES = {3200: 2, 4800: 3, 6400: 4, 8000: 5, 9600: 6, 12800: 6}
_FRAMES = {"us": 1, "vs": 3, "s": 9, "m": 18, "l": 36, "vl": 72}
_INCREMENTS = {
    3200: (97, 229, 805, 1393, 3281, 6985),
    4800: (145, 361, 1045, 2089, 5137, 10273),
    6400: (189, 481, 1393, 3281, 6985, 11141),
    8000: (201, 601, 1741, 3481, 8561, 14441),
    9600: (229, 805, 2089, 5137, 10273, 17329),
}
_UNCODED_RATE = 12800
_PUNCTURE = (1, 1, 1, 0, 0, 1)
_SCRAMBLER_START = "100000000"
_LEAST_FRAMES = 9  # shorter codewords are equalized together: one probe tells little of a channel
_LEAST_MATCH = 20  # times what other signals have; they reach it with a probability of exp(-20)
_ECHO_FRACTION = 0.05  # of the strongest delay's power, for a delay to be listened to


def stanag_4539(bit_rate: int = 3200, interleaver: str | None = None) -> Waveform:
    """Return STANAG 4539. The options choose the mode that is sent; a receiver takes all 31.

    Args:
        bit_rate: 3200, 4800, 6400, 8000, 9600 or 12800.
        interleaver: "us", "vs", "s", "m", "l" or "vl"; by default "s". 12,800 bit/s has none,
            which its preamble calls "us".
    """
    if checks.choice("bit_rate", bit_rate, _RATES) == _UNCODED_RATE:
        checks.choice("the interleaver at 12800 bit/s", interleaver or UNCODED, ("us", UNCODED))
        mode = _Mode(_UNCODED_RATE, UNCODED)
    else:
        mode = _Mode(int(bit_rate), checks.choice("interleaver", interleaver or "s", _FRAMES))
    reinserted = signal.shared_preamble()[-signal.MODE_SYMBOLS - PROBE_SYMBOLS :]
    return _Stanag4539(
        "stanag-4539",
        mode.first_block({}),
        **SERIAL_TONE,
        sent=mode,
        received=_MODES,
        entries=[Entry(reinserted, -len(reinserted), signal.CYCLE_SYMBOLS)],
        chunk=signal.CYCLE_SYMBOLS // CYCLE_FRAMES,
    )


class _Stanag4539(MessageWaveform):
    @cached_property
    def preamble(self) -> Symbols:
        return signal.shared_preamble()

    def identify(
        self, head: Samples, channel_length: int, decode_header: HeaderDecoder
    ) -> Layout | None:
        """Return the mode whose preamble explains the most energy at the delays of the echoes."""
        delayed = np.lib.stride_tricks.sliding_window_view(head, self.head_symbols, axis=1)
        windows = delayed.reshape(-1, self.head_symbols).astype(np.complex128)  # for any level
        # Every frame has a probe, so only the symbols before it tell a preamble.
        sync = windows[:, : signal.SYNC_SYMBOLS]
        paths = power(sync @ self.preamble[: signal.SYNC_SYMBOLS].conj())
        if not paths.max() > _LEAST_MATCH * power(sync).sum(axis=1).mean():
            return None
        echoes = windows[paths >= _ECHO_FRACTION * paths.max()]
        preambles = np.array([signal.preamble(*mode.signature) for mode in _MODES])
        layout = _MODES[power(echoes @ preambles.conj().T).sum(axis=0).argmax()].first_block({})
        return layout.variant(fields={"margin": CLEAR_MARGIN})


@dataclass(frozen=True)
class _Mode(MessageMode):
    @property
    def lead(self) -> int:
        return PROBE_SYMBOLS

    @property
    def codeword_frames(self) -> int:
        return _FRAMES.get(self.interleaver, 1)

    @property
    def block_frames(self) -> int:
        return max(self.codeword_frames, _LEAST_FRAMES)

    @property
    def frame_bits(self) -> int:
        return self.bit_rate * (FRAME_SYMBOLS + 1) // 2400

    @property
    def block_bits(self) -> int:
        return self.block_frames * self.frame_bits

    @property
    def is_divisible(self) -> bool:
        return self.codeword_frames < self.block_frames

    @property
    def signature(self) -> tuple[int, int]:
        """The codes of the rate and of the interleaver."""
        lengths = list(_FRAMES.values())
        return 1 + list(_RATES).index(self.bit_rate), 1 + lengths.index(self.codeword_frames)

    @property
    def cycle(self) -> Symbols:
        return signal.cycle(*self.signature)

    def start_of(self, number: int) -> int:
        cycles, frames = divmod(number * self.block_frames, CYCLE_FRAMES)
        return cycles * signal.CYCLE_SYMBOLS + frames * FRAME_SYMBOLS

    def open_block(self, number: int) -> Layout:
        block = _layout(self, self.block_frames, self.lead)
        positions = self.start_of(number) - self.lead + np.arange(block.frame_symbols)
        return block.variant(known=self.cycle.take(positions, mode="wrap") * _amplitude(self))

    def own_fields(self, number: int, bits: Bits) -> dict[str, int]:
        return {"phase": number % (CYCLE_FRAMES // self.block_frames)}

    def first_block(self, fields: Mapping[str, int]) -> Layout:
        return _layout(self, self.codeword_frames, FRAME_SYMBOLS)

    def transmission(self, payload: bytes) -> Symbols:
        first = self.first_block({})
        bits = with_ending(payload, 0)
        codewords = np.pad(bits, (0, -len(bits) % first.payload_bits))
        data = [
            first.select(first.modulate(each)) for each in codewords.reshape(-1, first.payload_bits)
        ]
        cycles, frames = divmod(len(data) * self.codeword_frames - 1, CYCLE_FRAMES)
        length = cycles * signal.CYCLE_SYMBOLS + (frames + 1) * FRAME_SYMBOLS
        symbols = np.resize(self.cycle * _amplitude(self), length)
        symbols[symbols == 0] = np.concatenate(data)
        return np.concatenate([first.known[:FRAME_SYMBOLS], symbols])


_MODES = [_Mode(rate, length) for rate in _INCREMENTS for length in _FRAMES]
_MODES.append(_Mode(_UNCODED_RATE, UNCODED))


@cache
def _amplitude(mode: _Mode) -> np.float32:
    """Return the amplitude of the known symbols, beside data of unit mean power."""
    bits = _RATES[mode.bit_rate]
    return np.float32(1 if bits in STANAG_PSK else power(signal.qam_points(bits)).mean() ** -0.5)


@lru_cache(maxsize=8)
def _layout(mode: _Mode, frames: int, lead: int) -> Layout:
    """Return the last `lead` symbols of the preamble, and so many frames."""
    width = _RATES[mode.bit_rate]
    size, codewords = DATA_SYMBOLS * width * mode.codeword_frames, frames // mode.codeword_frames
    code: Code = Uncoded()
    places = np.arange(size)
    if mode.interleaver != UNCODED:
        mother = replace(hf_code(), puncture=_PUNCTURE)
        code = tail_biting(mother, mode.codeword_frames * mode.frame_bits, codewords)
        places = places * _INCREMENTS[mode.bit_rate][mode.signature[1] - 1] % size
    interleaver = Interleaver((size * np.arange(codewords)[:, None] + np.argsort(places)).ravel())

    values = stanag_scrambler(_SCRAMBLER_START, DATA_SYMBOLS, max(width, 3))
    if width in STANAG_PSK:
        points, scrambler, whitening = STANAG_PSK[width], on_circle(values), None
    else:  # QAM is scrambled in its labels
        points, scrambler = Constellation(signal.qam_points(width)), on_circle([0])
        flips = values[:, None] >> np.arange(width)[::-1] & 1
        whitening = interleaver.deinterleave(np.resize(flips, len(interleaver)))
    known = [signal.preamble(*mode.signature)[-lead:], mode.cycle[: frames * FRAME_SYMBOLS]]
    return Layout(
        mode=mode.name,
        known=np.concatenate(known) * _amplitude(mode),
        constellation=points,
        code=code,
        interleaver=interleaver,
        payload_bits=frames * mode.frame_bits,
        scrambler=scrambler,
        whitening=whitening,
    )
