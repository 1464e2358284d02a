"""HFDL protocol units and bursts for tests."""

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.coding.crc import crc16_x25

MODES = [(bit_rate, slots) for slots in (1, 2) for bit_rate in (300, 600, 1200, 1800)]


def sealed(data):
    return data + crc16_x25(data)


def downlink(contents):
    parts = [sealed(content) for content in contents]
    header = bytes([len(parts) << 2 | 3, 1, 2, 3, 4, 5, *(len(part) - 1 for part in parts)])
    return sealed(header) + b"".join(parts)


def bits_of(unit, count):
    return np.unpackbits(np.frombuffer(unit, np.uint8), count=count, bitorder="little")


def random_burst(rng, bit_rate=300, slots=1):
    """A downlink unit that nearly fills a frame, and that frame's symbols."""
    waveform = turboeq.waveform("hfdl", bit_rate=bit_rate, slots=slots)
    unit = downlink([rng.bytes((waveform.payload_bits // 8 - 20) // 4) for _ in range(4)])
    return unit, turboeq.Transmitter(waveform).modulate(bits_of(unit, waveform.payload_bits))
