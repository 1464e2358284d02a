"""MAP turbo equalization and decoding with gr-trellis's `siso_f`.

Its metrics are -ln P of whole words. Turning them into interleaved bits and back is done here in
NumPy, free of charge, which is faster than its own `sccc_decoder_combined`.
"""

from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr, trellis
from scipy.special import logsumexp

from ...coding import ConvolutionalCode
from ...support.arrays import LLR_LIMIT, Array, Bits
from .known_link import KnownLink, sent_order
from .work import run_timed

_RULES = {"sum-product": trellis.TRELLIS_SUM_PRODUCT, "min-sum": trellis.TRELLIS_MIN_SUM}


def state_machine(code: ConvolutionalCode) -> Any:
    return trellis.fsm(1, len(code.generators), list(code.generators))


def decode(code: ConvolutionalCode, llrs: Array) -> tuple[Bits, float]:
    """Decode in one exact pass, which gives the metrics of both the inputs and the outputs."""
    metrics, seconds = _decoder_pass(code, "sum-product", llrs, inputs=True, outputs=True)
    return metrics[..., :2].argmin(axis=-1), seconds


def turbo_equalize(
    link: KnownLink, rule: str, received: Array, is_joint: bool = False
) -> tuple[Bits, float]:
    """Turbo-equalize BPSK or QPSK, with a trellis for each axis unless `is_joint`."""
    code, order, frames = link.layout.trellis_code, sent_order(link.layout), len(received)
    samples, points = link.data_samples(received), link.layout.constellation.points
    width = link.layout.constellation.bits_per_symbol
    if is_joint:
        samples = samples[:, None]
    else:
        samples = np.stack([samples.real, samples.imag][:width], axis=1)
        points, width = points[0].real * np.array([1, -1]), 1
    lanes = samples.shape[1]

    priors, seconds = np.zeros((frames, len(order)), np.float32), 0.0
    for iteration in range(link.iterations):
        by_lane = priors.reshape(frames, -1, lanes, width).swapaxes(1, 2)
        metrics, spent = _equalizer_pass(link, rule, (samples, points), by_lane, iteration == 0)
        equalized = _to_bits(metrics, by_lane, rule).swapaxes(1, 2).reshape(frames, -1)
        coded, is_last = equalized[:, np.argsort(order)], iteration == link.iterations - 1
        metrics, decoding = _decoder_pass(code, rule, coded, inputs=is_last, outputs=not is_last)
        seconds += spent + decoding
        if not is_last:
            words = coded.reshape(frames, -1, len(code.generators))
            priors = _to_bits(metrics, words, rule).reshape(frames, -1)[:, order]
    return metrics.argmin(axis=-1), seconds


def _equalizer_pass(
    link: KnownLink, rule: str, signal: tuple[Array, Array], priors: Array, is_first: bool
) -> tuple[Array, float]:
    """Equalize once. The channel's metrics are charged once: a flowgraph could reuse them."""
    (samples, points), scale = signal, link.density**-0.5
    channel = trellis.fsm(len(points), len(link.taps))
    newest_first = np.unravel_index(np.arange(channel.O()), (len(points),) * len(link.taps))
    clean = scale * link.taps @ points[np.array(newest_first)]
    is_complex = samples.dtype.kind == "c"
    source = blocks.vector_source_c if is_complex else blocks.vector_source_f
    distances = (trellis.metrics_c if is_complex else trellis.metrics_f)(
        channel.O(), 1, clean.tolist(), digital.TRELLIS_EUCLIDEAN
    )
    siso = trellis.siso_f(channel, samples.shape[-1], 0, -1, True, False, _RULES[rule])
    sink = blocks.vector_sink_f()
    connections = [
        (_word_source(priors), (siso, 0)),
        (source((scale * samples).ravel().tolist()), distances, (siso, 1)),
        (siso, sink),
    ]
    metrics, seconds = run_timed(connections, sink, [siso, distances] if is_first else [siso])
    return metrics.reshape(*samples.shape, -1), seconds


def _decoder_pass(
    code: ConvolutionalCode, rule: str, llrs: Array, inputs: bool, outputs: bool
) -> tuple[Array, float]:
    words = llrs.reshape(len(llrs), -1, len(code.generators))
    siso = trellis.siso_f(state_machine(code), words.shape[1], 0, 0, inputs, outputs, _RULES[rule])
    sink = blocks.vector_sink_f()
    connections = [
        (blocks.null_source(gr.sizeof_float), (siso, 0)),
        (_word_source(words), (siso, 1)),
        (siso, sink),
    ]
    metrics, seconds = run_timed(connections, sink, [siso])
    return metrics.reshape(*words.shape[:2], -1), seconds


def _labels(width: int) -> Array:
    """Return the bits of each word, most significant first: (width, words)."""
    return np.array(np.unravel_index(np.arange(1 << width), (2,) * width))


def _word_source(llrs: Array) -> Any:
    return blocks.vector_source_f((llrs @ _labels(llrs.shape[-1])).ravel().tolist())


def _to_bits(extrinsic: Array, priors: Array, rule: str) -> Array:
    """Return each bit's extrinsic LLR, from that of its word and the priors of the word's bits."""
    labels = _labels(priors.shape[-1])
    scores = -(extrinsic + priors @ labels)
    merge = logsumexp if rule == "sum-product" else np.max
    llrs = [merge(scores[..., bit == 0], -1) - merge(scores[..., bit == 1], -1) for bit in labels]
    return (np.stack(llrs, axis=-1) - priors).clip(-LLR_LIMIT, LLR_LIMIT)
