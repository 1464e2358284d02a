import pickle

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.coding import Uncoded


def test_an_uncoded_frame_goes_through_the_turbo_loop():
    rng, points = np.random.default_rng(0), turboeq.constellation("qpsk")
    known = np.r_[points.map(rng.integers(0, 2, 256)), np.zeros(400)]
    layout = turboeq.Layout("plain", known, points, Uncoded(), turboeq.Interleaver(range(800)), 800)
    bits = rng.integers(0, 2, 800, np.uint8)
    assert np.array_equal(layout.encode(bits), bits)

    heard = np.convolve(layout.modulate(bits), [1, 0.5j, -0.3])
    heard += 0.05 * rng.normal(size=(len(heard), 2)) @ [1, 1j]
    frame = turboeq.Receiver(turboeq.Waveform("plain", layout, channel_length=4)).decode(heard)
    assert np.array_equal(frame.bits, bits) and frame.iterations <= 2


def test_without_a_code_there_is_no_extrinsic_information():
    decoded = turboeq.SisoDecoder(Uncoded(), 4).decode([1, -2, np.nan, -np.inf])
    assert decoded.information.tolist() == [1, -2, 0, -40] and not decoded.extrinsic.any()


def test_a_waveform_that_has_decoded_can_go_to_another_process():
    layout = turboeq.waveform("paper", data_symbols=64).layout
    llrs = np.random.default_rng(1).normal(size=64).astype(np.float32)
    expected = layout.decode(llrs).information
    assert np.array_equal(pickle.loads(pickle.dumps(layout)).decode(llrs).information, expected)
