"""Fit the law in equalizers/ctw/confidence.py to the bit errors of simulated frames.

./run python benchmarks/fit_confidence.py

It prints the fitted numbers. Then it checks the package's own on frames from another seed: each
figure is the number of wrong bits over the number that the LLRs lead one to expect.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.analysis import Scenario
from gnuradio.turboeq.analysis.scenario import Simulation
from gnuradio.turboeq.channels import noise_density
from gnuradio.turboeq.equalizers.ctw import ctw
from gnuradio.turboeq.equalizers.ctw.confidence import Conditions
from gnuradio.turboeq.equalizers.ctw.expectation_propagation import inflate_variances
from gnuradio.turboeq.estimation.summary import middle_taps
from scipy.optimize import minimize
from scipy.special import expit

CASES = [  # waveform, channel, Eb/N0, frames
    ("paper", "awgn", 2.5, 40),
    ("paper", "proakis-c", 5.0, 200),
    ("paper", "proakis-c", 5.5, 300),
    ("paper:modulation=qpsk", "proakis-b", 3.2, 60),
    ("paper:modulation=qpsk", "proakis-c", 4.9, 100),
    ("paper:modulation=qpsk", "0.2,0.55,0.7,0.4", 4.2, 100),
    ("paper:modulation=qpsk", "random:length=8", 3, 60),
    ("paper", "0.15,0.3,0.45,0.6,0.45,0.3,0.15", 7.3, 100),
    ("paper:modulation=qpsk", "0.41,0.41,0.41,0.41,0.41,0.41", 4.6, 60),
    ("paper", "proakis-c", 3.5, 20),
    ("paper:modulation=qpsk", "proakis-c", 2, 10),
    ("paper:modulation=8psk", "proakis-b", 6, 40),
    ("paper:modulation=16qam", "random:length=100,paths=10", 6.5, 40),
    ("paper:modulation=16qam", "proakis-c", 11.7, 40),
    ("paper:modulation=64qam", "proakis-a", 9.5, 20),
    ("paper:modulation=64qam", "proakis-b", 10.8, 20),
    ("hfdl:bit_rate=1200,slots=2", "watterson:poor", 4, 60),
    ("hfdl:bit_rate=1800,slots=1", "watterson:poor", 7, 60),
    ("burst:payload_bytes=512", "underwater", 4.5, 40),
]


FITTING_SEED, CHECKING_SEED = 1, 3
EDGES = np.append(np.linspace(0, 25, 251), np.inf)  # of the bins that bits are counted in, by |LLR|
SIZES = EDGES[:-1] + EDGES[1] / 2
CHANCES = {"all": (0, 1), "under 1 %": (0, 0.01), "1 to 10 %": (0.01, 0.1), "more": (0.1, 1)}


class Witness(turboeq.Equalizer):
    """This runs `ctw` with itself as a last stage, and so sees what the law is given."""

    def start(self, samples, layout, channel_length):
        watched = replace(ctw(), stages=[*ctw().stages, self])
        self.frame = watched.start(samples, layout, channel_length)
        return self.frame

    def run(self, beliefs, iteration):
        is_real = iteration.wiener.is_real
        self._last = inflate_variances(beliefs.estimates, beliefs.posterior, is_real).variances
        if iteration.is_first:
            self._first = self._last
        return beliefs

    def conditions(self):
        state = self.frame.tracker.state
        return Conditions.of(self._first, self._last, middle_taps(state), state.is_moving)


class Counts(NamedTuple):
    """A case has a row for each frame. Its bits are counted by the size of the unscaled LLR."""

    conditions: tuple
    confidences: np.ndarray
    bits: np.ndarray
    errors: np.ndarray

    def factors(self, numbers):
        return np.array([each.factor(*numbers) for each in self.conditions])

    def loss(self, factors):
        """Return the cross-entropy for each wrong bit, so that every case counts alike."""
        llrs = np.outer(factors, SIZES)
        return np.sum(self.bits * np.logaddexp(0, -llrs) + self.errors * llrs) / self.errors.sum()

    def counted_over_expected(self, factors, low, high):
        chances = expit(-np.outer(factors, SIZES))
        chosen = (low <= chances) & (chances < high)
        return self.errors[chosen].sum() / (self.bits * chances)[chosen].sum()


def simulate(seed):
    """Yield the counts of each case."""
    for number, (waveform, channel, ebn0_db, frames) in enumerate(CASES):
        simulation = Simulation(Scenario(waveform=waveform, channel=channel))
        waveform, channel, witness = simulation.waveform, simulation.channel, Witness()
        receiver = turboeq.Receiver(waveform, witness, channel_length=channel.length)
        receiver.on_far_echoes = None
        rng, density = (
            np.random.default_rng([seed, number]),
            noise_density(ebn0_db, waveform.layout),
        )
        rows = []
        for _ in range(frames):
            bits = rng.integers(0, 2, waveform.payload_bits)
            heard = channel.transmit(turboeq.Transmitter(waveform).modulate(bits), density, rng)
            frame = receiver.decode(heard.samples, waveform.layout)
            confidence = witness.frame.diagnostics().confidence
            sizes = abs(frame.llrs) / confidence
            counts = (np.histogram(each, EDGES)[0] for each in (sizes, sizes[frame.bits != bits]))
            rows.append((witness.conditions(), confidence, *counts))
        conditions, *columns = zip(*rows, strict=True)
        yield Counts(conditions, *map(np.array, columns))


def fit(cases):
    def loss(numbers):
        return sum(counts.loss(counts.factors(numbers)) for counts in cases)

    return minimize(loss, [2, 1], method="Nelder-Mead").x


def check(cases):
    for (waveform, channel, ebn0_db, _), counts in zip(CASES, cases, strict=True):
        ratios = ", ".join(
            f"{name}: {counts.counted_over_expected(counts.confidences, *chances):.2f}"
            for name, chances in CHANCES.items()
        )
        unscaled = counts.counted_over_expected(np.ones(len(counts.bits)), *CHANCES["all"])
        print(f"{waveform}, {channel}, {ebn0_db} dB; {ratios}; with no law: {unscaled:.2f}")


if __name__ == "__main__":
    exponent, when_moving = fit(list(simulate(FITTING_SEED)))
    print(f"_CORRELATION_EXPONENT = {exponent:.1f}\n_WHEN_MOVING = {when_moving:.2f}", flush=True)
    check(simulate(CHECKING_SEED))
