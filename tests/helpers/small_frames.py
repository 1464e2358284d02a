"""Short frames with probes and a scrambler, for checking equalizers against dense algebra."""

import numpy as np
from gnuradio import turboeq

PROAKIS_C = np.array([0.227, 0.46, 0.688, 0.46, 0.227])


def probed_layout(modulation, training, blocks, data, probe, scrambled=True):
    """Training, then `blocks` times `data` unknown symbols and `probe` known ones."""
    rng = np.random.default_rng(0)
    points = turboeq.constellation(modulation)
    is_known = np.r_[np.ones(training), np.tile(np.r_[np.zeros(data), np.ones(probe)], blocks)]
    coded_bits = blocks * data * points.bits_per_symbol
    code = turboeq.ConvolutionalCode((0o7, 0o5))
    return turboeq.Layout(
        mode=modulation,
        known=is_known * 1j ** rng.integers(4, size=len(is_known)),
        constellation=points,
        code=code,
        interleaver=turboeq.Interleaver.random(coded_bits, 1),
        payload_bits=coded_bits // 2 - code.tail_bits,
        scrambler=np.exp(0.25j * np.pi * rng.integers(8, size=37)) if scrambled else [1],
    )


def random_frame(layout, rng):
    """Payload bits, coded bits and symbols."""
    bits = rng.integers(0, 2, layout.payload_bits).astype(np.uint8)
    coded = layout.encode(bits)
    return bits, coded, layout.assemble(layout.constellation.map(coded))


def consistent_priors(coded, deviation, rng):
    """Gaussian LLRs that are as sure as they are right."""
    llrs = deviation**2 / 2 * (1 - 2.0 * coded) + deviation * rng.standard_normal(len(coded))
    return llrs.astype(np.float32)
