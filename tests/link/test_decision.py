"""When the turbo loop stops."""

import numpy as np
from gnuradio import turboeq


def test_a_clear_frame_that_was_sent_with_a_wrong_check_stops_at_once():
    waveform = turboeq.waveform("hfdl", bit_rate=1200)
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, waveform.payload_bits)
    symbols = turboeq.Transmitter(waveform).modulate(bits)
    noise = rng.normal(0, 0.03, (len(symbols), 2)) @ [1, 1j]

    frame = turboeq.Receiver(waveform).decode(symbols + noise, waveform.layout)

    assert (frame.crc_ok, frame.iterations) == (False, 1)
    np.testing.assert_array_equal(frame.bits, bits)
