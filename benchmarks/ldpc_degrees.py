"""Chooses the degrees of `burst`'s LDPC codes from EXIT curves, for one path and for Proakis C.

./run python benchmarks/ldpc_degrees.py

Of the codes within `SACRIFICE_DB` of the best on one path, it takes the best on Proakis C.
"""

from itertools import product

import numpy as np
from gnuradio.turboeq.analysis import Scenario, exit_chart
from gnuradio.turboeq.analysis import exit as charts
from gnuradio.turboeq.coding.ldpc import RepeatAccumulateCode
from gnuradio.turboeq.coding.ldpc.repeat_accumulate import DEGREES, Degrees, decoder_of, sparse_sums

SACRIFICE_DB = 0.3
BITS, FRAMES, ITERATIONS = 8224, 2, 7  # the default burst's, and the receiver's
DECODED = 0.98  # the decoder's output once its checks hold
HEAVY = [(0, 3), *product((10, 20, 30), (8, 12))]
LIGHT = [(0, 1), *product((20, 40, 60), (1, 2, 3))]
ESN0_DB = np.arange(-1, 20.01, 0.05)


def proakis_curves():
    """What `ctw` puts out for QPSK, whatever the code: priors, and a row for each of `ESN0_DB`."""
    measured = ESN0_DB[::20]
    found = [exit_chart("ctw", db, Scenario(waveform="burst"), FRAMES, 11) for db in measured]
    columns = np.transpose([chart.equalizers["ctw"] for chart in found])
    return found[0].priors, np.transpose([np.interp(ESN0_DB, measured, each) for each in columns])


def decoder_curve(decoder, coded_bits, deviations):
    """The code is linear, so any codeword serves: zeros, seen through a random scrambler."""
    counts = np.zeros((len(deviations), 1, 1))
    for frame in range(FRAMES):
        bits = np.random.default_rng(frame).integers(0, 2, coded_bits)
        signs, found = np.float32(1 - 2 * bits), []
        for deviation in deviations:
            llrs = charts.gaussian_llrs(bits, deviation, np.random.default_rng([frame, 1]))
            extrinsic = decoder.fresh().decode(llrs * signs).extrinsic
            found.append(charts.histogram(bits, extrinsic * signs))
        counts = counts + found
    return charts.information(counts)


def thresholds(levels, curve, priors, equalizers):
    """The Es/N0 at which the loop ends in time: on one path, and on Proakis C."""
    needed = levels[np.argmax(curve > DECODED)]
    flat_db = 20 * np.log10(charts.gaussian_deviation(needed) / 2)
    for esn0_db, equalizer in zip(ESN0_DB, equalizers, strict=True):
        fed_back = 0.0
        for _ in range(ITERATIONS):
            fed_back = np.interp(np.interp(fed_back, priors, equalizer), levels, curve)
        if fed_back > DECODED:
            return flat_db, esn0_db
    return flat_db, np.inf


if __name__ == "__main__":
    proakis = proakis_curves()
    for name in DEGREES:
        code = RepeatAccumulateCode(name)
        coded_bits, found = code.coded_bits(BITS), {}
        levels = np.r_[0 : code.rate : 0.05, code.rate + np.r_[0.02:0.12:0.005, 0.12:0.24:0.02]]
        deviations = [charts.gaussian_deviation(level) for level in levels]
        for heavy, light in product(HEAVY, LIGHT):
            degrees = Degrees(*heavy, *light)
            if degrees.light * (coded_bits - BITS) >= 3 * BITS:
                continue  # no lighter than the other checks
            decoder = decoder_of(sparse_sums(BITS, coded_bits - BITS, degrees))
            curve = decoder_curve(decoder, coded_bits, deviations)
            found[degrees] = thresholds(levels, curve, *proakis)
        best_flat = min(found, key=found.get)
        near = [each for each in found if found[each][0] <= found[best_flat][0] + SACRIFICE_DB]
        for label, degrees in (
            ("best on one path", best_flat),
            ("best on Proakis C", min(found, key=lambda each: found[each][::-1])),
            ("chosen", min(near, key=lambda each: found[each][::-1])),
        ):
            figures = "{:.2f} dB on one path, {:.2f} dB on Proakis C".format(*found[degrees])
            print(f"{name} {label}: {tuple(degrees)}, {figures}", flush=True)
