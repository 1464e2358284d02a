"""Running the kernels on made-up frames, so that no real sample waits for the compiler."""

import copy
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from ...channels import NAMED_TAPS, add_noise, noise_density, parse_channel
from ...channels.disturbance import Disturbance
from ...coding.sequences import seeded_payload
from ...equalizers import Equalizer
from ...equalizers.ctw import Ctw, ctw
from ...kernels.compiler import plans
from ...link import Receiver, Synchronizer, Transmitter, pulse_shape
from ...recordings.faults import Faults
from ...support.arrays import Samples, Symbols
from ...waveforms import Waveform
from ...waveforms.burst import CODE_RATES, BurstWaveform, burst
from ...waveforms.paper import paper

_EBN0_DB = 7.0  # low enough that the first pass leaves work for the second
_ITERATIONS = 6  # the last ones, with the frame decoded, take paths of their own
_FADES_A_FRAME = 2
_SAMPLES_A_SYMBOL = 4
_SHORT = {"training_symbols": 256, "data_symbols": 512}  # the same kernels, in little time
_HARD_CHANNELS = (  # with the number of branches
    ("proakis-b,interferer=tone,sir_db=-20", 1),
    ("proakis-b,interferer=keyed,sir_db=-20,phase_noise=1", 2),
    ("proakis-b,interferer=white,sir_db=-10", 2),
    ("1," + "0," * 40 + "0.7", 1),
)
_FAINT_NOISE = 0.01  # N0; more would hide the echo and the distortion
_DOUBTFUL_NOISE = 0.2  # N0 at which Proakis C leaves some symbols in doubt, for the tree

_source_can_wait = ContextVar("source_can_wait", default=False)


@contextmanager
def source_that_waits(can_wait: bool = True) -> Iterator[None]:
    """Blocks made inside skip the warm-up, so only the kernels that their signal needs compile."""
    token = _source_can_wait.set(can_wait)
    try:
        yield
    finally:
        _source_can_wait.reset(token)


def warm_up_receiver(receiver: Receiver) -> None:
    """Decode a steady frame, a fading one and some hard ones, which take different paths."""
    plans.expect(_plan_for(receiver.waveform))
    if _source_can_wait.get():
        return
    receiver, waveform = copy.copy(receiver), receiver.waveform
    receiver.early_stop, receiver.on_far_echoes = False, None
    sent, taps = np.atleast_2d(_test_frame(waveform)), NAMED_TAPS["proakis-c"]
    steady = np.array(
        [np.convolve(row, taps[: receiver.channel_length])[: len(row)] for row in sent]
    )
    fading = steady + sent * np.exp(2j * np.pi * np.linspace(0, _FADES_A_FRAME, sent.shape[1]))
    for clean in (steady, fading):
        # A channel given in the options may not fit these frames. Real frames report real faults.
        with suppress(Exception):
            receiver.decode(_noisy(clean, waveform), iterations=_ITERATIONS)
    widest = max(mode.constellation.bits_per_symbol for mode in waveform.modes)
    has_qam = widest > 2 or isinstance(waveform, BurstWaveform)  # whose header may announce any
    psk = "bpsk" if waveform.layout.is_real else "qpsk"
    with suppress(TypeError):  # An option, such as `on_trace`, may be unhashable.
        _decode_hard_frames(receiver.equalizer, receiver.channel_length, psk, has_qam)
    if isinstance(waveform, BurstWaveform):  # A header may announce either code.
        for code in CODE_RATES:
            layout = burst(payload_bytes=1, code=code).layout
            layout.decode(np.zeros(layout.coded_bits, np.float32))
    _collect_garbage()


def warm_up_synchronizer(waveform: Waveform, channel_length: int | None) -> None:
    plans.expect(_plan_for(waveform))
    if _source_can_wait.get():
        return
    for member in waveform.members:
        rate = member.symbol_rate or 1.0
        rates = (_SAMPLES_A_SYMBOL * rate, rate, 0.0)
        sent = np.pad(np.atleast_2d(_test_frame(member)), ((0, 0), (100, 100)))
        signal = pulse_shape(sent, member, *rates)
        synchronizer = Synchronizer(member, *rates, channel_length)
        synchronizer.push(_noisy(signal, member))
        synchronizer.flush()
    _find_a_jammed_burst()
    Faults().count(np.ones(2, np.complex64))


@lru_cache(maxsize=8)
def _decode_hard_frames(equalizer: Equalizer, channel_length: int, psk: str, has_qam: bool) -> None:
    """Interference, noise from one direction, a far echo, and an amplifier's distortion."""
    # The tree is seldom worth its time before EP, so it is reached without.
    with_tree = ctw(ep_passes=0) if isinstance(equalizer, Ctw) else equalizer
    cases = [(equalizer, psk, *each, _FAINT_NOISE) for each in _HARD_CHANNELS]
    cases.append((with_tree, psk, "proakis-c", 1, _DOUBTFUL_NOISE))
    if has_qam:
        cases.append((equalizer, "16qam", "proakis-c", 1, _FAINT_NOISE))
    for settings, modulation, channel, branches, noise in cases:
        short = paper(modulation, **_SHORT)
        short = replace(short, channel_length=min(short.channel_length, channel_length))
        sent, rng = _test_frame(short), np.random.default_rng(0)
        compressed = sent / np.sqrt(0.5 + 0.5 * abs(sent) ** 2)  # leaves PSK as it is
        heard = parse_channel(channel).transmit(compressed, noise, rng, branches)
        with suppress(Exception):  # The equalizer's options may not fit such frames.
            receiver = Receiver(short, settings, _ITERATIONS // 2, early_stop=False)
            receiver.on_far_echoes = None
            receiver.decode(heard.samples)


@cache
def _find_a_jammed_burst() -> None:
    short, rates = paper("qpsk", **_SHORT), (_SAMPLES_A_SYMBOL, 1.0, 0.0)
    sent = pulse_shape(np.pad(_test_frame(short), 100), short, *rates)
    signal = _noisy(np.array([sent, sent]), short)
    jammer = Disturbance("tone", sir_db=-20, interferer_frequency=0.1 / _SAMPLES_A_SYMBOL)
    synchronizer = Synchronizer(short, *rates)
    synchronizer.push(jammer.apply(signal, 1.0, np.random.default_rng(0))[0])
    synchronizer.flush()


@cache
def _collect_garbage() -> None:
    """So much was loaded that a full search is due, which would hold a frame up for 0.1 s."""
    gc.collect()


def _plan_for(waveform: Waveform) -> str:
    """Other waveforms use most of the kernels of `burst`."""
    return "paper" if waveform.name == "paper" else "burst"


def _test_frame(waveform: Waveform) -> Symbols:
    return Transmitter(waveform).modulate(seeded_payload(waveform.payload_bits, 0, 0))


def _noisy(clean: Samples, waveform: Waveform) -> Samples:
    return add_noise(clean, noise_density(_EBN0_DB, waveform.layout), np.random.default_rng(0))
