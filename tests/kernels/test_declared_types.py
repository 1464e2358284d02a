"""Kernels are compiled ahead for their annotations, so their callers must pass those types."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import add_noise, parse_channel
from gnuradio.turboeq.channels.disturbance import Disturbance
from gnuradio.turboeq.coding import Interleaver
from gnuradio.turboeq.equalizers import EQUALIZERS
from gnuradio.turboeq.equalizers.paper.windows import regressors
from gnuradio.turboeq.kernels.jit import kernels_of
from gnuradio.turboeq.kernels.loading.groups import GROUPS
from gnuradio.turboeq.kernels.loading.signatures import declared_signatures
from gnuradio.turboeq.modulation import antipodal
from gnuradio.turboeq.recordings.faults import Faults
from kernel_calls import watching_calls

HARD_CHANNELS = [  # with the number of antennas
    ("watterson:flutter", 1),
    ("proakis-b,interferer=tone,sir_db=-20", 1),
    ("proakis-b,interferer=keyed,sir_db=-20,phase_noise=1", 2),
    ("proakis-b,interferer=white,sir_db=-10", 2),
    ("underwater:spread=40", 2),
    ("1," + "0," * 40 + "0.7", 1),
]
TRANSMISSIONS = [
    ("burst", {"payload_bytes": 60, "code_rate": "3/4"}),
    ("burst", {"payload_bytes": 61, "code": "ldpc", "modulation": "16qam"}),
    ("burst", {"payload_bytes": 60, "streams": 2}),
    ("hfdl", {}),
    ("stanag-4285", {}),
    ("mil-std-188-110a", {}),
]


def decode(modulation, equalizer, channel, antennas, **options):
    rng = np.random.default_rng(0)
    paper = turboeq.waveform("paper", modulation=modulation, training_symbols=256, data_symbols=512)
    sent = paper.layout.modulate(rng.integers(0, 2, paper.payload_bits))
    heard = parse_channel(channel).transmit(sent / (1 + 0.2 * abs(sent)), 0.05, rng, antennas)
    heard.samples[:, 400], heard.samples[:, 500] = np.nan, 100
    receiver = turboeq.Receiver(paper, equalizer, 3, early_stop=False, **options)
    receiver.on_far_echoes = None
    receiver.decode(heard.samples)


def receive(name, options, disturbance):
    rng, waveform = np.random.default_rng(0), turboeq.waveform(name, **options)
    rate = waveform.symbol_rate or 1000
    (symbols, *_) = turboeq.Transmitter(waveform).bursts(rng.bytes(60))
    rows = parse_channel("random").transmit(symbols, 0, rng, waveform.streams).samples
    shaped = [turboeq.pulse_shape(np.pad(row, 500), waveform, 4 * rate, rate, 3) for row in rows]
    signal = disturbance.apply(add_noise(np.array(shaped), 0.01, rng), 1, rng)[0]
    synchronizer = turboeq.Synchronizer(waveform, 4 * rate, rate, 0)
    for burst in synchronizer.push(signal) + synchronizer.flush():
        turboeq.Receiver(waveform).decode(burst.samples, burst.layout)


@pytest.mark.timeout(900)  # With an empty cache, it compiles everything.
def test_every_kernel_is_called_with_its_declared_types_alone():
    with watching_calls() as (called, undeclared):
        for modulation in ("bpsk", "qpsk", "16qam"):
            for equalizer in EQUALIZERS:
                decode(modulation, equalizer, "1,0.9", 1, channel_length=2)
            decode(modulation, "ctw", "proakis-c", 1, depth=2, step=0.01)
            for channel, antennas in HARD_CHANNELS:
                decode(modulation, "ctw", channel, antennas)
        for name, options in TRANSMISSIONS:
            for disturbance in (Disturbance(), Disturbance("tone", -25, 0.03)):
                receive(name, options, disturbance)
        Interleaver.s_random(100)
        Faults().count(np.ones(2, np.complex64))
    assert not undeclared
    declared = {each for each in kernels_of(GROUPS) if declared_signatures(each.function)}
    # These announce their variants. Any other with an open type could not be loaded ahead.
    assert {each.__name__ for each in called - declared} == {"_bcjr", "run_rows", "_run"}
    # The signals reach all the rest, but for one that a kernel calls, and Python only in a test.
    assert declared - called == {regressors}


def test_a_call_with_another_type_is_noticed():
    with watching_calls() as (_, undeclared):
        antipodal.moments(np.zeros((1, 4), np.float32), 1, 1)
        assert not undeclared
        antipodal.moments(np.zeros((1, 4), np.float32), 1.0, 1.0)
    assert len(undeclared) == 1
