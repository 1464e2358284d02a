"""From a frame's description to its waveform, with every size worked out."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import modulation
from ...coding import Code, Interleaver
from ...coding.ldpc import LdpcCode
from ...coding.sequences import seeded_bits
from ...support import checks
from ...support.arrays import Array
from ..layout import MAX_FRAME_SYMBOLS, MAX_STREAMS, BitOrder, Layout, dealt
from ..waveform import Waveform
from . import parts
from .stored import read_description, write_description

SCRAMBLED = ("information", "coded", "interleaved", "symbols")
_BIT_ORDERS: dict[str, BitOrder] = {"lsb": "little", "msb": "big"}
_MAX_DATA_SYMBOLS = MAX_FRAME_SYMBOLS // 4
_SUGGESTIONS_WITHIN = 64  # sizes of codeword that are tried for one that fills whole symbols
_SIGN_SEED = 200  # plus the stream's number
_MOST_ALIKE = 0.9  # the correlation of two streams' training; at 1 their channels are one


@dataclass(frozen=True, eq=False, repr=False)
class CustomWaveform(Waveform):
    """A custom waveform keeps its `description`: its arguments, with what files gave read in."""

    description: Mapping[str, Any] = field(default_factory=dict)

    def save(self, path: str | os.PathLike[str]) -> "CustomWaveform":
        """Write a file for `turboeq.waveform` and `--waveform`. It needs no other file."""
        write_description(path, self.description)
        return self


def custom_waveform(
    training: Any,
    data_symbols: int,
    constellation: Any = "qpsk",
    code: Any = "171,133",
    interleaver: Any = "random",
    probe: Any = (),
    probe_spacing: int = 0,
    closing_probe: bool = True,
    scrambler: Any = "none",
    scrambled: str = "information",
    crc: str = "none",
    bit_order: str = "lsb",
    rolloff: float = 0.35,
    channel_length: int | None = None,
    streams: int = 1,
) -> CustomWaveform:
    """Return a waveform whose frame is training, then one codeword with probes among its symbols.

    >>> custom_waveform([1, -1, -1, 1] * 32, 1000, crc="crc32")
    <waveform custom: 960 bits in 1128 symbols>

    Args:
        training: Symbols, on the constellation's scale, or a file of them: text, .npy, .mat or
            .cf32. A `Synchronizer` needs at least 32.
        data_symbols: How many a frame has in each stream, without the probes.
        constellation: A name, the points for the numbers 0, 1, 2..., or GNU Radio's object. The
            first bit of a group is the most significant.
        code: Such as "171,133:puncture=1110,terminated=false", "gr-fec:109,79,tail_biting=true",
            "ldpc:rate=2/3", "alist:FILE" or "none".
        interleaver: "none", "random:seed=N", "block:rows=N", which is written along its rows, or
            for each place the coded bit that is sent there.
        probe: The symbols that follow every `probe_spacing` data symbols; rows are used in turn.
        closing_probe: Whether one also follows the last data symbol.
        scrambler: "none", "lfsr:mask=N,seed=N,length=N" as in the Additive Scrambler, or bits; for
            symbols, factors of magnitude 1. It starts anew in each frame, and is repeated along it.
        scrambled: What it acts on: the "information" bits, which are payload and CRC, the "coded"
            or the "interleaved" bits, or the data "symbols".
        crc: "none", "crc32", "crc16-ccitt", "crc16-x25", or "other:bits=N,polynomial=N" with any
            of initial, final_xor, reflected and low_byte_first.
        bit_order: Which bit of a byte is sent first: "lsb" or "msb".
        rolloff: That of the root-raised-cosine pulse.
        channel_length: The default bound on the delay spread. Default: 16, or a quarter of the
            training, over the number of streams, if that is less.
        streams: How many are sent at once, each with `data_symbols`. They take the codeword's
            symbols in turn. `training` and `probe` may have one more dimension, first, to give
            each stream its own; otherwise all but the first stream change their signs at random.

    Returns:
        A `Waveform`, whose `save(path)` writes it to a file.

    Raises:
        ValueError: If an argument is malformed, or the parts do not fit each other.
    """
    given = dict(locals())
    has_several = checks.whole_number("streams", streams, 1, MAX_STREAMS) > 1
    given["training"] = training = parts.known_symbols("training", training, 1 + has_several)
    given["probe"] = probe = parts.known_symbols("probe", probe, 2 + has_several)
    trained = checks.whole_number("the number of training symbols", training.shape[-1], 4 * streams)
    checks.whole_number("data_symbols", data_symbols, 1, _MAX_DATA_SYMBOLS)
    layouts = zip(
        _each("training", training, 1, streams), _each("probe", probe, 2, streams), strict=True
    )
    known = np.array([_known(t, data_symbols, p, probe_spacing, closing_probe) for t, p in layouts])
    _tell_apart(known, trained, training.ndim == 1, probe.ndim < 3)
    if isinstance(constellation, str):
        points = modulation.constellation(constellation)
    else:
        given["constellation"] = constellation = parts.points_of(constellation)
        points = modulation.Constellation(constellation)
        known /= np.sqrt(np.mean(abs(constellation) ** 2))  # as the points have been

    encoder = parts.code_of(code)
    if isinstance(encoder, LdpcCode):
        given["code"] = encoder.matrix.tolil().rows.tolist()
    width = points.bits_per_symbol * streams
    information = _information_bits(encoder, data_symbols, width)
    check = _check(crc, information, bit_order)
    order = parts.interleaver_of(interleaver, data_symbols * width)
    payload_bits = information - check.added_bits
    scrambling = _scrambling(scrambler, scrambled, encoder, information, order)
    if "scrambler" in scrambling:  # every stream's starts anew
        scrambling["scrambler"] = np.resize(scrambling["scrambler"], data_symbols)
    layout = Layout(
        mode=f"{payload_bits} bits in {f'{streams} x ' * has_several}{known.shape[1]} symbols",
        known=known,
        constellation=points,
        code=encoder,
        interleaver=dealt(order, points.bits_per_symbol, streams),
        payload_bits=payload_bits,
        check=check,
        streams=streams,
        **scrambling,
    )
    bound = min(16, trained // (4 * streams)) if channel_length is None else channel_length
    return CustomWaveform("custom", layout, (), bound, rolloff, description=given)


def load_waveform(path: str | os.PathLike[str], **changes: Any) -> CustomWaveform:
    """Return the waveform that `save` wrote, with any of its arguments changed."""
    try:
        options = read_description(path) | changes
        for name in options:
            checks.choice("an entry", name, inspect.signature(custom_waveform).parameters)
        for name in ("training", "data_symbols"):
            if name not in options:
                raise ValueError(f"it has no {name}")
        return custom_waveform(**options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _each(name: str, symbols: Array, dimensions: int, streams: int) -> list[Array]:
    """Return the symbols of each stream. With so many dimensions, they are given once for all."""
    if symbols.ndim <= dimensions:
        return [symbols] * streams
    if len(symbols) != streams:
        checks.refuse(f"the first dimension of {name}", len(symbols), f"{streams}, as streams is")
    return list(symbols)


def _tell_apart(known: Array, trained: int, shares_training: bool, shares_probes: bool) -> None:
    """Change signs in what the streams share, since equal symbols would show only one channel."""
    is_shared = np.where(np.arange(known.shape[1]) < trained, shares_training, shares_probes)
    for stream in range(1, len(known)):
        known[stream, is_shared & (seeded_bits(known.shape[1], _SIGN_SEED + stream) == 1)] *= -1
    units = known[:, :trained] / np.linalg.norm(known[:, :trained], axis=1, keepdims=True)
    for first, second in np.argwhere(np.triu(abs(units @ units.conj().T), 1) > _MOST_ALIKE):
        raise ValueError(
            f"streams {first} and {second} have nearly the same training, so their channels cannot"
            " be told apart: give each its own"
        )


def _known(training: Array, count: int, probe: Array, spacing: int, is_closed: bool) -> Array:
    """Return one stream's frame, with 0 where data goes."""
    is_closed = checks.flag("closing_probe", is_closed)
    if not probe.size:
        if spacing != 0:
            checks.refuse("probe_spacing", spacing, "0, since no probe is given")
        return np.append(training, np.zeros(count))
    checks.whole_number("probe_spacing", spacing, 1, count)
    places = np.arange(spacing, count + spacing * is_closed, spacing).clip(max=count)
    width = probe.shape[-1]
    length = len(training) + count + len(places) * width
    checks.whole_number("the number of symbols in a frame", length, 2, MAX_FRAME_SYMBOLS)
    probes = np.resize(probe, len(places) * width)
    return np.append(training, np.insert(np.zeros(count, complex), places.repeat(width), probes))


def _information_bits(code: Code, symbols: int, width: int) -> int:
    """Return the information bits of the codeword that fills the data symbols exactly."""
    room = symbols * width
    bits = code.information_bits(room)
    if bits and code.coded_bits(bits) == room:
        return bits
    step = code.word_bits if isinstance(code, LdpcCode) else 1
    near = bits + step * np.arange(-_SUGGESTIONS_WITHIN, _SUGGESTIONS_WITHIN)
    sizes = [code.coded_bits(each) for each in near[near > 0].tolist()]
    fits = [size // width for size in sizes if size % width == 0]
    nearest = [*[n for n in fits if n < symbols][-1:], *[n for n in fits if n > symbols][:1]]
    examples = f", such as {' or '.join(map(str, nearest))}" if nearest else ""
    checks.refuse("data_symbols", symbols, f"a number that the code fills exactly{examples}")


def _check(text: str, information: int, bit_order: str) -> parts.CrcCheck:
    crc, order = parts.crc_of(text), _BIT_ORDERS[checks.choice("bit_order", bit_order, _BIT_ORDERS)]
    if crc and information < crc.bits + 8:
        allowed = f"at least {crc.bits + 8}, for a byte and its CRC: give more data symbols"
        checks.refuse("the number of information bits", information, allowed)
    return parts.CrcCheck(crc, crc.bits + information % 8 if crc else 0, order)


def _scrambling(
    scrambler: Any, scrambled: str, code: Code, information: int, interleaver: Interleaver
) -> dict[str, Any]:
    """Return the scrambler as arguments of `Layout`.

    Codes are linear, so any bits can be added to the coded ones.
    """
    is_absent = isinstance(scrambler, str) and scrambler == "none"
    if checks.choice("scrambled", scrambled, SCRAMBLED) == "symbols" and not is_absent:
        return {"scrambler": parts.numbers_of("a scrambler of symbols", scrambler)}
    if scrambled == "information":
        bits = code.encode(parts.scrambling_bits(scrambler, information))
    else:
        bits = parts.scrambling_bits(scrambler, len(interleaver))
    bits = interleaver.deinterleave(bits) if scrambled == "interleaved" else bits
    return {"whitening": bits if bits.any() else None}
