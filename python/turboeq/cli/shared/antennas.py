"""Which channels of a file or a device are the antennas."""

import argparse
import itertools
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .signal import searched_carrier, upright_passband
from .usage import UsageError

if TYPE_CHECKING:
    from ...recordings import Recording
    from ...waveforms import Waveform

_MOST_ANTENNAS = 32  # of a synchronizer
_TRIAL_PIECES = 256  # three minutes of audio, and less than a second's work
_ALIKE = 0.9999  # the squared correlation of two channels that carry one signal, noise and all


class _Found(NamedTuple):
    time_s: float
    needs_one_antenna: bool
    pieces: int
    """How many had been read by then."""


def channel_list(text: str) -> list[int]:
    """
    >>> channel_list("2"), channel_list("1,4-6")
    ([2], [1, 4, 5, 6])
    """
    runs = [re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", each.strip()) for each in text.split(",")]
    spans = [range(int(run[1]), int(run[2] or run[1]) + 1) if run else () for run in runs]
    if not all(spans):
        raise argparse.ArgumentTypeError(f"{text!r} is not a channel, or a list such as 1,4-6")
    return [channel for span in spans for channel in span]


def open_antennas(arguments: argparse.Namespace, waveform: "Waveform") -> "Recording":
    """The channels that `--use-channel` names, or else all: real ones, or pairs of I and Q."""
    from ...recordings import Recording
    from ...recordings.formats import open_reader

    path = Path(arguments.file)
    reader, is_complex = open_reader(path, arguments.format)
    if arguments.use_channel or is_complex is False:
        count = 1 if arguments.use_channel else waveform.streams
        return Recording.of(path, reader, is_complex, arguments.use_channel, count)

    def whole(is_complex: bool) -> Recording:
        count = max(reader.table.columns // (1 + is_complex), 1)
        if count > _MOST_ANTENNAS:
            raise UsageError(
                f"{path} has {count} channels; choose up to {_MOST_ANTENNAS} (--use-channel)"
            )
        return Recording.of(path, reader, is_complex, None, count)

    if is_complex or reader.table.is_complex or reader.table.columns % 2:
        return whole(bool(is_complex or reader.table.is_complex))
    rate = reader.table.sample_rate if arguments.sample_rate is None else arguments.sample_rate
    if not _fits_real(arguments, waveform, rate):
        return whole(True)
    if reader.table.columns > 2 or waveform.streams > 1:
        return whole(False)
    return whole(not _are_two_antennas(whole(False), arguments, waveform, rate))


def _fits_real(arguments: argparse.Namespace, waveform: "Waveform", rate: float | None) -> bool:
    try:
        upright_passband(arguments, waveform, rate, is_complex=False)
    except (UsageError, ValueError):
        return False
    return True


def _are_two_antennas(
    stereo: "Recording", arguments: argparse.Namespace, waveform: "Waveform", rate: float | None
) -> bool:
    """Real samples hold the first transmission in I - jQ as well as in I + jQ, and I/Q does not.

    A pipe cannot be read twice, and a search of the whole band would take too long.
    """
    import numpy as np

    from ...link import Synchronizer
    from ...waveforms.hf.any_hf import members_of

    passband = upright_passband(arguments, waveform, rate, is_complex=False)
    carrier = searched_carrier(arguments, waveform, passband, is_complex=False)
    if stereo.length is None or not isinstance(carrier, float) or len(members_of(waveform)) > 1:
        return False
    signal = passband.sample_rate, passband.symbol_rate, carrier
    bounds = arguments.channel_length, arguments.max_offset, arguments.max_doppler
    products = np.zeros((2, 2))

    def first_found(mixture: list[list[complex]], most: int) -> _Found | None:
        synchronizer = Synchronizer(waveform, *signal, *bounds)
        pieces = itertools.islice(stereo.pieces(), most)
        for count, piece in enumerate(itertools.chain(pieces, [None])):
            if piece is None:
                bursts = synchronizer.flush()
            else:
                numbers = np.nan_to_num(piece.astype(float), posinf=0, neginf=0)
                products[:] += numbers @ numbers.T
                bursts = synchronizer.push(np.array(mixture) @ numbers)
            for burst in bursts:
                return _Found(burst.time_s, burst.layout.streams == 1, count + 1)
            for time_s, _ in synchronizer.take_unsupported():
                return _Found(time_s, False, count + 1)
        return None

    as_iq = first_found([[1, 1j]], _TRIAL_PIECES)
    if products[0, 1] ** 2 >= _ALIKE * products[0, 0] * products[1, 1]:  # or one is silent
        return False
    if as_iq is None:
        return first_found([[1, 0], [0, 1]], _TRIAL_PIECES) is not None
    mirrored = first_found([[1, -1j]], as_iq.pieces + 1)
    echoes_s = (arguments.channel_length or waveform.channel_length) / passband.symbol_rate
    is_mirrored = mirrored is not None and abs(mirrored.time_s - as_iq.time_s) < echoes_s
    return is_mirrored or not as_iq.needs_one_antenna
