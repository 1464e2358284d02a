"""The whole `burst` receiver on long channels: against their length, and against real time."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ..channels import add_noise
from ..link import Receiver, Synchronizer, Transmitter, pulse_shape
from ..link.search import DEFAULT_MAX_OFFSET
from ..support.arrays import Array
from ..waveforms import waveform
from .rounds import Effort, Stopwatch, race
from .table import Table, figure, spread
from .transmission import ESN0_DB, SAMPLE_RATE, SYMBOL_RATE, WAVEFORM

_BURSTS = 4
_LENGTHS, _PATHS = (52, 200, 1000), 8

_AUDIO_RATE, _ROOM_BYTES = 48_000, 512
_REVERBERATION_S, _DIRECT_FRACTION = 0.5, 0.25  # as in a living room, a metre or two away
_ROOM_LINKS = (("qpsk", 2000, 4000, 10), ("16qam", 4000, 5000, 20))  # baud, carrier and Es/N0


class _Cost(NamedTuple):
    """The times are CPU seconds."""

    good: int
    set_up: float
    synchronizing: float
    decoding: float


def measure(effort: Effort) -> Iterator[Table]:
    yield _against_length(effort)
    yield _in_a_room(effort)


def _against_length(effort: Effort) -> Table:
    count, rng = effort.scaled(_BURSTS), np.random.default_rng(effort.seed)

    def play(length: int, samples: Array, number: int) -> _Cost:
        # Another range each time, or the search's filters would be kept from the last.
        reach = DEFAULT_MAX_OFFSET * SYMBOL_RATE - length - number * max(_LENGTHS) / 100
        return _receive(
            samples, SAMPLE_RATE, SYMBOL_RATE, channel_length=length, max_offset_hz=reach
        )

    players = {str(n): partial(play, n, _through_paths(n, count, rng)) for n in _LENGTHS}
    race(players, lambda _: effort.rounds, 1)  # loads the kernels
    costs = np.array([*race(players, int, effort.rounds).values()])  # (lengths, rounds, fields)
    times = 1e3 * costs[..., 1:] / [1, count, count]
    rows = []
    for length, cost, own in zip(_LENGTHS, costs, times, strict=True):
        allowed = length * math.log(length) / (_LENGTHS[0] * math.log(_LENGTHS[0]))
        growths = [spread(each, "×") for each in (own / times[0]).T] + [f"{figure(allowed)}×"]
        good = f"{cost[0, 0]:.0f} of {count}"
        rows.append([str(length), good, *(figure(each) for each in np.median(own, axis=0))])
        rows[-1] += growths if length > _LENGTHS[0] else []
    steps = ["Set-up", "Synchronizing", "Decoding"]
    columns = ["channel_length", "Good frames", *(f"{step}, CPU ms" for step in steps)]
    columns += [*(f"{step}, growth" for step in steps), "L log L"]
    title = (
        f"A burst through {_PATHS} paths that span the channel's length, at Es/N0 = {ESN0_DB} dB"
    )
    return Table(title, columns, rows)


def _through_paths(length: int, count: int, rng: np.random.Generator) -> Array:
    taps = np.zeros(length - 4, complex)  # the pulse's skirts take the rest
    delays = [0, *rng.choice(range(1, len(taps) - 1), _PATHS - 2, replace=False), -1]
    taps[delays] = np.exp(2j * np.pi * rng.random(_PATHS)) / math.sqrt(_PATHS)
    frames = Transmitter(WAVEFORM).bursts(rng.bytes(count * WAVEFORM.payload_bits // 8))
    symbols = np.concatenate([np.convolve(frame, taps) for frame in frames])
    clean = pulse_shape(symbols, WAVEFORM, SAMPLE_RATE, SYMBOL_RATE)
    return add_noise(clean, SAMPLE_RATE / SYMBOL_RATE * 10 ** (-ESN0_DB / 10), rng)


def _in_a_room(effort: Effort) -> Table:
    count, rng, rows = effort.scaled(_BURSTS), np.random.default_rng(effort.seed), []
    for modulation, symbol_rate, carrier, esn0_db in _ROOM_LINKS:
        sent = waveform("burst", modulation=modulation, payload_bytes=_ROOM_BYTES)
        link = _AUDIO_RATE, symbol_rate, carrier
        frames = Transmitter(sent).bursts(rng.bytes(count * _ROOM_BYTES))
        sounds = [pulse_shape(frame, sent, *link, real=True) for frame in frames]
        heard = np.concatenate([signal.fftconvolve(sound, _room_response(rng)) for sound in sounds])
        power = np.sum(heard**2) / sum(map(len, sounds))
        noise = power * _AUDIO_RATE / (2 * symbol_rate) * 10 ** (-esn0_db / 10)
        heard += rng.normal(0, math.sqrt(noise), len(heard))

        _, *costs = (_receive(heard, *link) for _ in range(1 + effort.rounds))
        good, *times = np.transpose(costs)
        leads = len(heard) / _AUDIO_RATE / sum(times)
        name = f"{modulation}, {symbol_rate} baud, Es/N0 = {esn0_db} dB"
        each = [spread(1e3 * seconds / count) for seconds in times[1:]]
        rows.append([name, f"{good[0]:.0f} of {count}", *each, spread(leads, "×")])
    columns = ["Link", "Good frames", "Synchronizing, CPU ms", "Decoding, CPU ms", "Real time"]
    title = (
        f"A burst of {_ROOM_BYTES} bytes in a simulated room that rings for {_REVERBERATION_S} s"
    )
    return Table(
        title, columns, rows, ["No option is set. Each burst's echoes end before the next."]
    )


def _room_response(rng: np.random.Generator) -> Array:
    """Return the direct sound, then noise that falls by 60 dB."""
    length = round(_REVERBERATION_S * _AUDIO_RATE)
    response = rng.standard_normal(length) * np.logspace(0, -3, length)
    response *= math.sqrt(1 - _DIRECT_FRACTION) / np.linalg.norm(response)
    response[0] = math.sqrt(_DIRECT_FRACTION)
    return response


def _receive(samples: Array, *link: Any, **bounds: Any) -> _Cost:
    set_up, synchronizing, decoding = Stopwatch(), Stopwatch(), Stopwatch()
    with set_up.running():
        synchronizer = Synchronizer(WAVEFORM, *link, **bounds)
        receiver = Receiver(WAVEFORM, channel_length=bounds.get("channel_length"))
        synchronizer.push(samples[:1])  # which tells it the number of antennas
    with synchronizing.running():
        bursts = synchronizer.push(samples[1:]) + synchronizer.flush()
    with decoding.running():
        good = sum(bool(receiver.decode(burst.samples, burst.layout).crc_ok) for burst in bursts)
    return _Cost(good, set_up.cpu, synchronizing.cpu, decoding.cpu)
