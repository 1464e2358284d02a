"""One kind of frame, described as data: everything between payload bits and symbols."""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..coding import Code, ConvolutionalCode, Decoded, FrameDecoder, Interleaver, SisoDecoder
from ..modulation import Constellation
from ..support import checks
from ..support.arrays import Array, Bits, Llrs, Symbols
from .placement import Placement, assemble, spread
from .slots import DataSlots, data_slots

MAX_FRAME_SYMBOLS = 2**20
MAX_STREAMS = 4

BitOrder = Literal["little", "big"]


def to_bits(data: bytes, count: int | None = None, order: BitOrder = "little") -> Bits:
    """Return the bits of some bytes, lowest first unless `order` is big, padded to `count`."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder=order)
    return bits if count is None else np.append(bits, np.zeros(count - len(bits), np.uint8))


def to_bytes(bits: Bits, order: BitOrder = "little") -> bytes:
    return np.packbits(bits, bitorder=order).tobytes()


def dealt(interleaver: Interleaver, bits_per_symbol: int, streams: int) -> Interleaver:
    """Return the interleaver, followed by dealing its symbols to the streams in turn."""
    in_turn = interleaver.permutation.reshape(-1, streams, bits_per_symbol)
    return Interleaver(in_turn.swapaxes(0, 1).ravel())


class Part(NamedTuple):
    """A piece of a frame's payload that has a check of its own."""

    payload: bytes
    crc_ok: bool


class FrameCheck:
    """A frame check adds bits to a payload, tests them on reception, and gives the bytes.

    This base class checks nothing. For a check of your own, subclass it, set `added_bits`, override
    `protect` and `verify`, and give it to a `Layout`.
    """

    added_bits = 0
    """How many bits `protect` appends."""
    bit_order: BitOrder = "little"
    """Which end of a byte of the payload is sent first."""

    def protect(self, payload: Bits) -> Bits:
        """Return the bits to encode: the payload, then `added_bits` more."""
        return payload

    def verify(self, bits: Bits) -> tuple[bytes, bool | None]:
        """Test a frame's decoded bits.

        Args:
            bits: The payload and then the added bits, as `protect` gave them if all is well.

        Returns:
            The payload's bytes, and whether it passed; None for that if there is no check.
        """
        return to_bytes(bits, self.bit_order), None

    def parts(self, payload: bytes) -> tuple[Part, ...]:
        """Return the pieces of what `verify` gave that pass or fail on their own."""
        return ()

    def is_damaged(self, llrs: Llrs) -> bool:
        """Say whether the LLRs of a payload that has no check show that it cannot be trusted."""
        return False


@dataclass(frozen=True, eq=False)
class Layout:
    """A layout describes one mode of a waveform: its known symbols, and how bits become the rest.

    Attributes:
        mode: A name for people, such as "300 bit/s, single slot".
        known: The frame with its training and probes in place, and 0 wherever data goes. With
            several `streams` it is (streams, time), and the data fills one stream after another.
        constellation: The points of the data symbols.
        code: It encodes the payload and its check as one codeword.
        interleaver: It takes the coded bits from the encoder's order to the order sent.
        payload_bits: The user's bits in a frame, over all its streams.
        scrambler: Unit-magnitude factors for the data symbols, repeated as far as needed.
        check: The frame check. By default there is none.
        lead_in: Symbols at the front that are sent but not relied on, such as a tone for the AGC.
        fields: What a header said about this frame, passed on with it.
        whitening: Bits added to the coded bits, modulo 2, before the interleaver.
        streams: How many are sent at once, each from its own antenna.

    Raises:
        ValueError: If the parts do not fit, such as a codeword that does not fill the data symbols.
    """

    mode: str
    known: Symbols
    constellation: Constellation
    code: Code
    interleaver: Interleaver
    payload_bits: int
    scrambler: Symbols = field(default_factory=lambda: np.ones(1, np.complex64))
    check: FrameCheck = field(default_factory=FrameCheck)
    lead_in: int = 0
    fields: Mapping[str, int] = field(default_factory=dict)
    whitening: Bits | None = None
    streams: int = 1
    _slots: DataSlots = field(init=False, repr=False)

    def __post_init__(self) -> None:
        known = np.array(self.known, np.complex64, order="C")
        if checks.whole_number("streams", self.streams, 1, MAX_STREAMS) == 1:
            known = known.ravel()
        elif known.shape[:-1] != (self.streams,):
            checks.refuse("the shape of known", known.shape, f"({self.streams}, time)")
        object.__setattr__(self, "known", known)
        length = self.frame_symbols
        checks.whole_number("the number of symbols in a frame", length, 2, MAX_FRAME_SYMBOLS)
        checks.whole_number("payload_bits", self.payload_bits, 1)
        is_data, *others = known.reshape(self.streams, -1) == 0
        if np.count_nonzero(is_data) in (0, length) or not np.isfinite(known).all():
            checks.refuse("known", self.known, "a row of finite symbols, with 0 where data goes")
        if any((other != is_data).any() for other in others):
            checks.refuse("known", self.known, "0 at the same times in every stream")
        object.__setattr__(self, "_slots", data_slots(is_data))
        checks.whole_number("lead_in", self.lead_in, 0, self.training_end)

        scrambler = np.asarray(self.scrambler, np.complex64)
        if scrambler.size == 0 or not np.allclose(abs(scrambler), 1):
            checks.refuse("scrambler", self.scrambler, "a row of factors of magnitude 1")
        object.__setattr__(self, "scrambler", np.resize(scrambler, self.data_symbols))

        coded_bits = self.code.coded_bits(self.information_bits)
        for name, count in (
            ("the interleaver's length", len(self.interleaver)),
            ("the room for data, in bits,", self.data_symbols * self.constellation.bits_per_symbol),
        ):
            if count != coded_bits:
                checks.refuse(name, count, f"{coded_bits}, the number of coded bits")
        if self.whitening is not None:
            whitening = checks.bit_array("whitening", self.whitening, coded_bits)
            object.__setattr__(self, "whitening", whitening)

    def variant(
        self,
        known: Symbols | None = None,
        check: FrameCheck | None = None,
        fields: Mapping[str, int] | None = None,
        whitening: Bits | None = None,
    ) -> "Layout":
        """Return the layout of one frame in this mode, quickly enough for every burst.

        What is given is not checked. It must keep every size and type, and the data in its place.
        """
        return LayoutVariant(
            mode=self.mode,
            known=self.known if known is None else known,
            constellation=self.constellation,
            code=self.code,
            interleaver=self.interleaver,
            payload_bits=self.payload_bits,
            scrambler=self.scrambler,
            check=self.check if check is None else check,
            lead_in=self.lead_in,
            fields=self.fields if fields is None else fields,
            whitening=self.whitening if whitening is None else whitening,
            streams=self.streams,
            like=self,
        )

    @property
    def frame_symbols(self) -> int:
        """The length of a frame in symbols, the known ones included."""
        return int(self.known.shape[-1])

    @property
    def data_symbols(self) -> int:
        """The number of data symbols, over all the streams."""
        return self.streams * len(self.data_positions)

    @property
    def information_bits(self) -> int:
        """The bits that are encoded: payload and check."""
        return self.payload_bits + self.check.added_bits

    @property
    def coded_bits(self) -> int:
        """The number of bits that a frame's data symbols carry, over all its streams."""
        return len(self.interleaver)

    @property
    def bits_per_symbol(self) -> float:
        """The information bits in a data symbol, which is the ratio of Es to Eb."""
        return self.code.rate * self.constellation.bits_per_symbol

    @property
    def data_positions(self) -> Array:
        """The times at which data is sent."""
        return self._slots.positions

    @property
    def unknown(self) -> Array:
        """A mask of the frame, which is 1 at the times when data is sent and 0 at the others."""
        return self._slots.mask

    @property
    def training_end(self) -> int:
        """The position of the first data symbol."""
        return int(self._slots.positions[0])

    @property
    def known_until(self) -> int:
        """The position just past the last known symbol."""
        return self._slots.known_until

    @cached_property
    def is_real(self) -> bool:
        """Whether every data symbol is real, so that widely linear estimation applies."""
        return self.constellation.is_real and not self.scrambler.imag.any()

    @property
    def trellis_code(self) -> ConvolutionalCode:
        """The code, for what works with a convolutional one only."""
        if not isinstance(self.code, ConvolutionalCode):
            checks.refuse(f"the code of {self.mode}", self.code, "convolutional")
        return self.code

    @cached_property
    def decoder(self) -> SisoDecoder:
        """The `SisoDecoder` of the frame's code. It knows nothing of `whitening`."""
        return SisoDecoder(self.code, self.information_bits)

    def encode(self, payload: Bits) -> Bits:
        """Return the coded bits of a payload, in the order sent."""
        return self.interleaver.interleave(self.codeword(payload))

    def codeword(self, payload: Bits) -> Bits:
        """Return the coded bits of a payload, in the encoder's order."""
        coded = self.code.encode(self.check.protect(payload))
        return coded if self.whitening is None else coded ^ self.whitening

    def decode(self, coded: Llrs, frame: FrameDecoder | None = None) -> Decoded:
        """Decode the LLRs of a `codeword`. `frame` is as for `SisoDecoder`."""
        if self.whitening is None:
            return self.decoder.decode(coded, frame)
        signs = 1 - 2 * self.whitening.astype(np.float32)
        extrinsic, information = self.decoder.decode(coded * signs, frame)
        return Decoded(extrinsic * signs, information)

    def modulate(self, payload: Bits) -> Symbols:
        """Return the symbols of the whole frame for a payload."""
        return self.assemble(self.constellation.map(self.encode(payload)))

    @cached_property
    def placement(self) -> Placement:
        return Placement(self.known.reshape(self.streams, -1), self.scrambler, self._slots.runs)

    def assemble(self, data_symbols: Symbols, length: int = 0) -> Symbols:
        """Scramble data symbols, hard or soft, and put them among the known ones.

        The frame is padded with zeros if `length` is more than its own.
        """
        return self._like_known(assemble(self.placement, self._all_data(data_symbols), length))

    def spread(self, data_values: Array, length: int = 0) -> Array:
        """Lay out one value a data symbol as `assemble` does, with 0 at the known symbols."""
        return self._like_known(spread(self.placement, self._all_data(data_values), length))

    def select(self, frame_values: Array) -> Array:
        """Return the values at the data symbols, which is the inverse of `spread`."""
        if self.streams == 1:
            return frame_values.take(self.data_positions, axis=0)
        return frame_values.take(self.data_positions, axis=1).ravel()

    def extract(self, frame: Array) -> Symbols:
        """Return the data symbols with the scrambler undone: the inverse of `assemble`.

        Args:
            frame: One value a symbol: a row, or (streams, time). It may run past the frame's end.
        """
        return self.select(frame).astype(np.complex64) * self.scrambler.conj()

    def _like_known(self, streams: Array) -> Array:
        return streams if self.streams > 1 else streams.ravel()

    def _all_data(self, values: Array) -> Array:
        if np.shape(values) != self.scrambler.shape:  # kernels check no index
            checks.refuse("the shape of the data", np.shape(values), str(self.scrambler.shape))
        return np.asarray(values)


@dataclass(frozen=True, eq=False)
class LayoutVariant(Layout):
    """A layout that shares the data slots and the decoder of another, and is not checked again.

    With no `like`, as from `dataclasses.replace`, it is checked as any other layout is.
    """

    like: InitVar[Layout | None] = None

    def __post_init__(self, like: Layout | None) -> None:
        if like is None:
            super().__post_init__()
            return
        object.__setattr__(self, "_slots", like._slots)
        object.__setattr__(self, "decoder", like.decoder)
        object.__setattr__(self, "is_real", like.is_real)
