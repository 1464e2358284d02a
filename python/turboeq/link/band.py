"""Receiving with no waveform or no carrier named: a stream receiver for each that may be there."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition.occupancy import fills_band, occupied
from ..dsp.history import History
from ..dsp.resampling import mixed
from ..dsp.samples import as_branches
from ..support import checks
from ..support.arrays import Samples
from .burst import Burst, Unsupported
from .receiver import Receiver
from .shaping import passband_of
from .stream import BaseStreamReceiver, StreamReceiver

Carrier = float | str | tuple[float, float] | None

_PIECE = 1200  # symbols whose spectrum is judged at once; a new channel is given one piece more
_HOLD = 14_400  # symbols for which a channel stays open after its signal: longer than any fade
_DEFAULT_REACH = 0.125  # of the symbol rate: how far each channel searches
_OVERLAP = 1.05  # of neighbouring channels' searches, or a signal midway would be found late
_FEW_CHANNELS = 6  # so narrow a band may be all signal, with no noise floor to compare with
_SAME_SIGNAL = 0.3  # carriers closer than this fraction of the symbol rate


@dataclass
class _Channel:
    """A carrier that is being listened to. Positions count input samples.

    Attributes:
        streams: One receiver for each member of the waveform.
        opened: The position of its first sample.
        fed: The position of its next sample.
        closes: The position at which it closes, unless a signal is seen there again.
    """

    streams: list[StreamReceiver]
    opened: int
    fed: int
    closes: int


class _Claim(NamedTuple):
    """A signal that one channel has reported, and that a neighbour may hear as well."""

    channel: int
    waveform: str
    carrier_hz: float
    until_s: float


def stream_receiver_for(
    receiver: Receiver,
    sample_rate: float,
    symbol_rate: float | None,
    carrier: Carrier,
    max_offset_hz: float | None,
    max_doppler: float | None,
) -> BaseStreamReceiver:
    """Return a `StreamReceiver`, or a `BandReceiver` if the carrier or the waveform is open."""
    bounds = max_offset_hz, max_doppler
    if isinstance(carrier, str | tuple) or len(receiver.waveform.members) > 1:
        return BandReceiver(receiver, sample_rate, symbol_rate, carrier, *bounds)
    return StreamReceiver(receiver, sample_rate, symbol_rate, carrier, *bounds)


class BandReceiver(BaseStreamReceiver):
    """A band receiver divides the band into channels, and listens to those that hold a signal.

    An open channel has a `StreamReceiver` for each member of the waveform, and all of them decode
    with the one `receiver`. The other arguments are those of `Scanner`.
    """

    def __init__(
        self,
        receiver: Receiver,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: Carrier = "auto",
        max_offset_hz: float | None = None,
        max_doppler: float | None = None,
    ) -> None:
        waveform = receiver.waveform
        passband = passband_of(waveform, sample_rate, symbol_rate, 0.0)
        super().__init__(receiver, waveform, passband)
        self._rate, self._symbol_rate = sample_rate, passband.symbol_rate
        self._members = waveform.members
        self._is_upper_half_enough = carrier == "auto"
        self._is_sweeping = isinstance(carrier, str | tuple)
        self._carriers: list[float | None]
        if isinstance(carrier, str | tuple):
            reach = max_offset_hz or waveform.max_offset_hz or _DEFAULT_REACH * self._symbol_rate
            self._carriers, max_offset_hz = [*self._grid(carrier, reach)], _OVERLAP * reach
        else:
            self._carriers = [carrier]
        self._bounds = max_offset_hz, max_doppler
        self._piece, self._hold = (
            math.ceil(symbols * passband.samples_per_symbol) for symbols in (_PIECE, _HOLD)
        )
        self._history: History | None
        self._position: int
        self._streams(0)  # to refuse bad arguments now
        self._begin_stream()

    def push(self, samples: ArrayLike) -> list[Burst]:
        rows = as_branches(samples)
        self._history = self._history or History(len(rows))
        bursts = []
        for start in range(0, rows.shape[1], self._piece):
            self._history.append(mixed(rows[:, start : start + self._piece], 0.0))
            if self._history.end >= self._position + self._piece:
                bursts += self._advance(self._history, self._position + self._piece)
        return bursts

    def flush(self) -> list[Burst]:
        bursts = self._advance(self._history, self._history.end, True) if self._history else []
        self._begin_stream()
        return bursts

    def check_real(self) -> None:
        """Refuse nothing: the search leaves out the carriers that real samples cannot hold."""

    def unfinished(self) -> list[float]:
        return sorted(
            channel.opened / self._rate + time_s
            for channel in self._channels.values()
            for stream in channel.streams
            for time_s in stream.unfinished()
        )

    def _begin_stream(self) -> None:
        self._history = None
        self._position = 0
        self._channels: dict[int, _Channel] = {}
        self._claims: list[_Claim] = []

    def _grid(self, band: str | tuple[float, float], reach: float) -> list[float]:
        edge = self._rate / 2
        if isinstance(band, str):
            checks.choice("carrier", band, ["auto"])
            band = -edge, edge
        low = checks.number("the lowest carrier", band[0], -edge, edge)
        high = checks.number("the highest carrier", band[1], low, edge)
        steps = np.arange(round(low / (2 * reach)), round(high / (2 * reach)) + 1)
        return [*np.clip(2 * reach * steps, -edge, edge).tolist()]

    def _streams(self, channel: int) -> list[StreamReceiver]:
        """Return a channel's receivers. A symbol rate that is given scales each member's own."""
        usual, carrier = self.waveform.symbol_rate or 1.0, self._carriers[channel]
        rates = [(each.symbol_rate or 1.0) / usual * self._symbol_rate for each in self._members]
        return [
            StreamReceiver(self.receiver, self._rate, rate, carrier, *self._bounds, member=each)
            for each, rate in zip(self._members, rates, strict=True)
        ]

    def _advance(self, history: History, end: int, is_final: bool = False) -> list[Burst]:
        for index in self._worth_opening(history.read(max(end - self._piece, 0), end)):
            if index not in self._channels:
                opened = max(self._position - self._piece, 0)
                self._channels[index] = _Channel(self._streams(index), opened, opened, end)
            self._channels[index].closes = end + self._hold
        found = []
        for index, channel in sorted(self._channels.items()):
            samples, channel.fed = history.read(channel.fed, end), end
            closes = is_final or end >= channel.closes
            found += [(index, burst) for burst in self._run(index, samples, closes)]
            if closes:
                del self._channels[index]
        self._position = end
        history.forget_before(end - self._piece)
        # Of two channels that report a signal at once, the nearer has the better view.
        found.sort(key=lambda each: (round(each[1].time_s, 1), abs(each[1].cfo_hz)))
        if not self._is_sweeping:
            return [burst for _, burst in found]
        return [replace(burst, cfo_hz=0.0) for index, burst in found if self._claim(index, burst)]

    def _worth_opening(self, piece: Samples) -> list[int]:
        if not self._is_sweeping:
            return [0]
        carriers, is_real = np.array(self._carriers, float), not piece.imag.any()
        is_possible = np.ones(len(carriers), bool)
        if is_real:  # A signal cannot lie on its own mirror image.
            least = self._symbol_rate / 3
            is_possible = (abs(carriers) >= least) & (abs(carriers) <= self._rate / 2 - least)
            is_possible &= carriers > 0 if self._is_upper_half_enough else True
        if is_possible.sum() > _FEW_CHANNELS:
            rates = carriers / self._rate, self._symbol_rate / self._rate
            is_possible &= occupied(piece, *rates)
        return [*np.flatnonzero(is_possible).tolist()] if piece.any() else []

    def _run(self, index: int, samples: Samples, closes: bool) -> list[Burst]:
        channel, found = self._channels[index], []
        start_s, carrier = channel.opened / self._rate, self._carriers[index]
        for number, (member, each) in enumerate(zip(self._members, channel.streams, strict=True)):
            centre = member.carrier if carrier is None else carrier
            for burst in each.push(samples) + (each.flush() if closes else []):
                layout = burst.layout
                if member is not self.waveform:
                    layout = layout.variant(fields={**layout.fields, "waveform": number})
                found.append(
                    replace(
                        burst,
                        layout=layout,
                        time_s=start_s + burst.time_s,
                        waveform=member.name,
                        carrier_hz=centre + burst.cfo_hz,
                    )
                )
            self._unsupported += [Unsupported(start_s + t, m) for t, m in each.take_unsupported()]
            self.undecodable_frames += each.undecodable_frames
            each.undecodable_frames = 0
        return found

    def _claim(self, channel: int, burst: Burst) -> bool:
        """Accept a burst, unless another channel has reported it or it is a neighbour's skirt."""
        assert burst.waveform and burst.carrier_hz is not None
        same = [
            claim
            for claim in self._claims
            if claim.waveform == burst.waveform
            and abs(claim.carrier_hz - burst.carrier_hz) < _SAME_SIGNAL * self._symbol_rate
        ]
        if any(claim.channel != channel and burst.time_s < claim.until_s for claim in same):
            return False
        goes_on = same and burst.layout.fields.get("sequence")  # perhaps through a fade
        streams = np.atleast_2d(burst.layout.known)
        if not (goes_on or any(fills_band(burst.samples, known) for known in streams)):
            return False
        length_s = (burst.layout.frame_symbols - burst.layout.lead_in) / self._symbol_rate
        self._claims = [claim for claim in self._claims if claim not in same]
        self._claims.append(
            _Claim(channel, burst.waveform, burst.carrier_hz, burst.time_s + length_s)
        )
        return True
