"""gr-digital's decision feedback equalizer, then gr-trellis's soft Viterbi decoder, for BPSK."""

from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, trellis

from ...support.arrays import Array, Bits
from ...waveforms import Layout
from .gr_trellis import state_machine
from .known_link import sent_order
from .work import run_timed

_TAG = "training"
_FLUSH = 128  # samples
_PAIRS = (1, 1, 1, -1, -1, 1, -1, -1)


class Dfe(NamedTuple):
    """The defaults are the best of benchmarks/dfe_tuning.py, for Proakis C at 16 dB."""

    forward_taps: int = 5
    feedback_taps: int = 4
    step: float = 0.006


def receive(layout: Layout, received: Array, dfe: Dfe = Dfe()) -> tuple[Bits, float]:  # noqa: B008
    """Receive the frames as one stream, so that each gains from the training of those before."""
    estimates, equalizing = _equalize(layout, received, dfe)
    coded = np.nan_to_num(estimates).clip(-100, 100)[:, np.argsort(sent_order(layout))]
    viterbi = trellis.viterbi_combined_fb(
        state_machine(layout.trellis_code),
        coded.shape[1] // 2,
        0,
        0,
        2,
        _PAIRS,
        digital.TRELLIS_EUCLIDEAN,
    )
    source, sink = blocks.vector_source_f(coded.ravel().tolist()), blocks.vector_sink_b()
    bits, decoding = run_timed([(source, viterbi, sink)], sink, [viterbi])
    return bits.reshape(len(received), -1), equalizing + decoding


def _equalize(layout: Layout, received: Array, dfe: Dfe) -> tuple[Array, float]:
    training, delay = layout.known[: layout.data_positions[0]], dfe.forward_taps - 1
    lms = digital.adaptive_algorithm_lms(digital.constellation_bpsk().base(), dfe.step).base()
    equalizer = digital.decision_feedback_equalizer(
        dfe.forward_taps, dfe.feedback_taps, 1, lms, True, training.tolist(), _TAG
    )
    tags = [
        gr.tag_utils.python_to_tag((start + delay, pmt.intern(_TAG), pmt.PMT_T, pmt.PMT_F))
        for start in range(0, received.size, received.shape[1])
    ]
    source = blocks.vector_source_c(np.pad(received.ravel(), (0, _FLUSH)).tolist(), False, 1, tags)
    sink = blocks.vector_sink_c()
    output, seconds = run_timed([(source, equalizer, sink)], sink, [equalizer])
    frames = output.real[delay : delay + received.size].reshape(received.shape)
    return frames[:, layout.data_positions], seconds
