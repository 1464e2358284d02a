"""Running the kernels on made-up frames, so that no real sample waits for the compiler."""

import copy
from contextlib import suppress

import numpy as np

from ...channels import NAMED_TAPS, add_noise, noise_density
from ...coding.sequences import seeded_payload
from ...link import Receiver, Synchronizer, Transmitter, pulse_shape
from ...support.arrays import Samples, Symbols
from ...waveforms import Waveform
from ...waveforms.burst import CODE_RATES, BurstWaveform, burst
from ...waveforms.hf.any_hf import members_of

_EBN0_DB = 7.0  # low enough that the first pass leaves work for the second
_ITERATIONS = 6  # the last ones, with the frame decoded, take paths of their own
_FADES_A_FRAME = 2
_SAMPLES_A_SYMBOL = 4


def warm_up_receiver(receiver: Receiver) -> None:
    """Decode a steady frame and a fading one, which take different paths."""
    receiver, waveform = copy.copy(receiver), receiver.waveform
    receiver.early_stop, receiver.on_far_echoes = False, None
    sent = _test_frame(waveform)
    steady = np.convolve(sent, NAMED_TAPS["proakis-c"][: receiver.channel_length])[: len(sent)]
    fading = steady + sent * np.exp(2j * np.pi * np.linspace(0, _FADES_A_FRAME, len(sent)))
    for clean in (steady, fading):
        # A channel given in the options may not fit these frames. Real frames report real faults.
        with suppress(Exception):
            receiver.decode(_noisy(clean, waveform), iterations=_ITERATIONS)
    if isinstance(waveform, BurstWaveform):  # A header may announce either code.
        for code in CODE_RATES:
            layout = burst(payload_bytes=1, code=code).layout
            layout.decode(np.zeros(layout.coded_bits, np.float32))


def warm_up_synchronizer(waveform: Waveform, channel_length: int | None) -> None:
    for member in members_of(waveform):
        rate = member.symbol_rate or 1.0
        rates = (_SAMPLES_A_SYMBOL * rate, rate, 0.0)
        signal = pulse_shape(np.pad(_test_frame(member), 100), member, *rates)
        synchronizer = Synchronizer(member, *rates, channel_length)
        synchronizer.push(_noisy(signal, member))
        synchronizer.flush()


def _test_frame(waveform: Waveform) -> Symbols:
    return Transmitter(waveform).modulate(seeded_payload(waveform.payload_bits, 0, 0))


def _noisy(clean: Samples, waveform: Waveform) -> Samples:
    return add_noise(clean, noise_density(_EBN0_DB, waveform.layout), np.random.default_rng(0))
