"""Interleavers and the seeded sequences behind them."""

import hashlib

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq import Interleaver
from gnuradio.turboeq.coding.sequences import seeded_payload, seeded_words


def test_words_are_splitmix64():
    # The generator's published outputs for this seed.
    assert seeded_words(2, 1234567).tolist() == [6457827717110365317, 3203168211198807973]


def test_what_goes_on_the_air_never_changes():
    waveform = turboeq.waveform("paper", modulation="qpsk")
    symbols = turboeq.Transmitter(waveform).modulate(seeded_payload(waveform.payload_bits, 1, 2))
    signs = np.signbit(symbols.view(np.float32))
    assert hashlib.sha256(signs.tobytes()).hexdigest()[:16] == "061d0cdab32f168b"


@pytest.mark.parametrize(
    "interleaver",
    [Interleaver.random(60, 1), Interleaver.s_random(60), Interleaver.block(6, 10, 5, 3)],
)
def test_deinterleaving_undoes_interleaving(interleaver):
    frame = np.arange(60.0)
    sent = interleaver.interleave(frame)
    assert not np.array_equal(sent, frame)
    np.testing.assert_array_equal(interleaver.deinterleave(sent), frame)


def test_seeds_give_different_orders():
    assert (Interleaver.random(99, 1).permutation != Interleaver.random(99, 2).permutation).any()


@pytest.mark.parametrize(("length", "spread"), [(50, 4), (1000, 17), (5120, 40)])
def test_s_random_keeps_neighbours_apart(length, spread):
    order = Interleaver.s_random(length, spread, seed=3).permutation
    assert min(abs(order[lag:] - order[:-lag]).min() for lag in range(1, spread + 1)) > spread


def test_block_is_a_transpose():
    assert Interleaver.block(2, 3).permutation.tolist() == [0, 2, 4, 1, 3, 5]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Interleaver([0, 0, 1]), r"permutation is \[0, 0, 1\]; .* once"),
        (lambda: Interleaver.random(0), "length is 0; .* from 1 to"),
        (lambda: Interleaver.random(4, -1), "seed is -1; .* from 0 to"),
        (lambda: Interleaver.s_random(50, 9), "spread is 9; .* from 0 to 4"),
        (lambda: Interleaver.block(4, 4, 2), "row_step is 2; .* factor in common"),
        (lambda: Interleaver.random(4).interleave([1]), r"frame is \(1,\); it must be \(4,\)"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
