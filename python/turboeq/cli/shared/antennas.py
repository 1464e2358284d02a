"""Which channels of a file are the antennas: a sound file does not say if a pair is I and Q."""

import argparse
import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...link import Synchronizer
from ...link.stream import MAX_ANTENNAS
from ...recordings import Recording
from ...recordings.formats import open_reader
from ...waveforms import Waveform
from .signal import AUTO, fits_real, upright_passband
from .usage import UsageError

_TRIAL_PIECES = 256  # three minutes of audio
_ALIKE = 0.9999  # the squared correlation of two channels that carry one signal, noise and all


def open_antennas(arguments: argparse.Namespace, waveform: Waveform) -> Recording:
    """Open the channels that `--use-channel` names, or else all: real ones, or pairs of I and Q."""
    path = Path(arguments.file)
    reader, asks_for_iq = open_reader(path, arguments.format)
    table = reader.table
    if arguments.use_channel:
        return Recording.of(path, reader, asks_for_iq, arguments.use_channel)

    def whole(is_complex: bool) -> Recording:
        count = max(table.columns // (1 + is_complex), 1)
        if count > MAX_ANTENNAS:
            cure = f"choose up to {MAX_ANTENNAS} (--use-channel)"
            raise UsageError(f"{path} has {count} channels; {cure}")
        return Recording.of(path, reader, is_complex, None, count)

    rate = table.sample_rate if arguments.sample_rate is None else arguments.sample_rate
    if asks_for_iq is False:
        first = Recording.of(path, reader, False, 1)
        if table.columns == 1 or waveform.streams > 1:
            return whole(False)
        if not waveform.has_checked_header:  # which alone can announce more streams
            return first
        found = _Trial(first, arguments, waveform, rate).first_found([[1]])
        return whole(False) if found and found.needs_more else first
    if asks_for_iq or table.is_complex:
        return whole(True)
    if table.columns % 2 == 0 and not fits_real(arguments, waveform, rate):
        return whole(True)
    if table.columns != 2 or waveform.streams > 1:
        return whole(False)
    return whole(not _Trial(whole(False), arguments, waveform, rate).shows_two_antennas())


def lacks_antennas(unsupported_mode: str) -> bool:
    """Return whether a synchronizer has passed a transmission over for lack of antennas."""
    return "antenna" in unsupported_mode


class _Found(NamedTuple):
    time_s: float
    needs_more: bool
    """Whether one antenna is too few for it."""
    pieces: int
    """How many had been read by then."""


class _Trial:
    """A search for the first transmission in mixtures of a recording's real channels."""

    def __init__(
        self, real: Recording, arguments: argparse.Namespace, waveform: Waveform, rate: float | None
    ) -> None:
        self._recording, self._waveform = real, waveform
        self._passband = upright_passband(arguments, waveform, rate, is_complex=False)
        self._bounds = arguments.channel_length, arguments.max_offset, arguments.max_doppler
        # A pipe cannot be read twice, and a search for the signal itself would take too long.
        is_searching = arguments.carrier == AUTO or len(waveform.members) > 1
        self._is_possible = real.length is not None and not is_searching
        self._products = np.zeros((real.channels, real.channels))  # of what has been read

    def shows_two_antennas(self) -> bool:
        """Tell two antennas from I/Q: only real samples hold a signal in both I - jQ and I + jQ."""
        as_iq, products = self.first_found([[1, 1j]]), self._products
        if products[0, 1] ** 2 >= _ALIKE * products[0, 0] * products[1, 1]:  # or one is silent
            return False
        if as_iq is None:  # Two antennas may find what a fixed mixture of them cannot.
            return self.first_found(np.eye(2)) is not None
        if as_iq.needs_more:
            return True
        mirrored = self.first_found([[1, -1j]], as_iq.pieces + 1)
        echoes_s = (self._bounds[0] or self._waveform.channel_length) / self._passband.symbol_rate
        return mirrored is not None and abs(mirrored.time_s - as_iq.time_s) < echoes_s

    def first_found(self, mixtures: ArrayLike, pieces: int = _TRIAL_PIECES) -> _Found | None:
        """Search `mixtures`, which has a row for each antenna with a weight for each channel."""
        if not self._is_possible:
            return None
        signal = self._passband.sample_rate, self._passband.symbol_rate, self._passband.carrier
        synchronizer = Synchronizer(self._waveform, *signal, *self._bounds)
        read = itertools.islice(self._recording.pieces(), pieces)
        for count, piece in enumerate(itertools.chain(read, [None]), 1):
            if piece is None:
                bursts = synchronizer.flush()
            else:
                rows = np.nan_to_num(np.atleast_2d(piece).astype(float), posinf=0, neginf=0)
                self._products += np.einsum("it,jt", rows, rows)
                bursts = synchronizer.push(np.einsum("ai,it", np.asarray(mixtures), rows))
            for time_s, mode in synchronizer.take_unsupported():
                return _Found(time_s, lacks_antennas(mode), count)
            for burst in bursts:
                return _Found(burst.time_s, False, count)
        return None
