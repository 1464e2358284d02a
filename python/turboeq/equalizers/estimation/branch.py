"""The taps and the noise of one branch, fitted to symbols that are only partly known.

What is unknown about the symbols acts as interference, so each sample is weighted by how much
of that it holds: probes and decoded data are one case.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, power
from .fading import STATIC, FadingModel, Observation, real_product
from .noise import LEAST_NOISE, clicks, likeliest_noise, local_excess
from .taps import SEGMENT, convolve, correlate

_BURST_WINDOW, _BURST_THRESHOLD = 32, 2.0
_MAX_SOLVER_STEPS = 40
_SOLVER_TOLERANCE = 0.02  # error left unsolved, relative to the error that the noise causes


class Evidence(NamedTuple):
    """Soft symbols over the first whole segments of a frame."""

    means: Array
    variances: Array
    energies: Array  # |means|²


class Residual(NamedTuple):
    """What the taps leave of the samples, and the variances that account for it."""

    values: Array
    interference: Array  # from what is unknown about the symbols
    misestimation: Array  # from what is unknown about the taps
    clicks: Array  # single samples far above all that
    bursts: Array  # stretches well above it, for whatever reason
    disturbance: Array  # the noise and all of these but the misestimation

    def held_out(self) -> Array:
        """The residual that each sample would leave if the fit had not seen that sample."""
        return self.values * (1 + self.misestimation / self.disturbance)


class Branch:
    def __init__(self, samples: Array, channel_length: int) -> None:
        self.samples = samples
        self.is_present = (samples != 0).astype(np.float32)
        self.noise = max(float(np.mean(power(samples))), LEAST_NOISE)
        self.speed = STATIC
        self.delays = np.zeros(1, np.intp)
        self.taps = np.zeros((1, 1), np.complex64)
        self.tap_variances = np.zeros((1, 1), np.float32)
        self._fitted_to: Evidence | None = None
        self._all_delays = np.arange(channel_length)

    def residual(self, symbols: Evidence) -> Residual:
        length = len(symbols.means)
        present = self.is_present[:length]
        values = (self.samples[:length] - convolve(self.taps, self.delays, symbols.means)) * present
        tap_powers = power(self.taps) + self.tap_variances
        # Anything may have been sent before the frame.
        interference = convolve(tap_powers, self.delays, symbols.variances, before=1.0).real.copy()
        misestimation = convolve(self.tap_variances, self.delays, symbols.energies).real.copy()
        steady = self.noise + interference
        errors = power(values)
        spikes = clicks(errors, steady + misestimation, 2 * float(tap_powers.max()))
        expected = steady + misestimation + spikes
        bursts = (local_excess(errors / expected, _BURST_WINDOW, _BURST_THRESHOLD) - 1) * expected
        return Residual(values, interference, misestimation, spikes, bursts, steady + spikes + bursts)

    def observe(self, symbols: Evidence, residual: Residual) -> Observation:
        """What the samples say about every possible tap, kept or not."""
        present = self.is_present[: len(symbols.means)]
        weights = present / (residual.disturbance + residual.misestimation)
        precisions = correlate(symbols.energies, self._all_delays, weights, by_segment=True).real
        # Weighted by itself: where the symbols run out, it is that of the taps that still see some.
        in_time = np.square(precisions).sum(axis=1) / (precisions.sum(axis=1) + 1e-20)
        by_delay = precisions.sum(axis=0) / (in_time.sum() + np.float32(1e-20))
        # A fit has already shrunk the residual of the samples that it saw.
        is_fitted = symbols is self._fitted_to
        weighted_residual = residual.values * (1 / residual.disturbance if is_fitted else weights)
        taps = correlate(symbols.means, self._all_delays, weighted_residual, by_segment=True)
        current = self.taps[: len(taps)] * by_delay[self.delays]
        taps[:, self.delays] += current * in_time[:, None]
        # A residual above the expected would pass for movement at every speed.
        scatter = symbols.energies @ power(weighted_residual) / (symbols.energies @ weights + 1e-20)
        trust = np.float32(1 / max(scatter, 1))
        segments, known = len(self.samples) // SEGMENT, float(symbols.energies @ present)
        return Observation(taps * trust, in_time * trust, by_delay, segments, known)

    def solve(self, symbols: Evidence, residual: Residual, model: FadingModel) -> None:
        """Set the taps to their posterior mean, by preconditioned conjugate gradients."""
        length = len(symbols.means)
        weights = self.is_present[:length] / residual.disturbance
        basis = model.basis[: length // SEGMENT]

        def output_of(coefficients: Array) -> Array:
            return convolve(real_product(basis, coefficients), model.delays, symbols.means)

        def pull_of(output: Array) -> Array:
            pull = correlate(symbols.means, model.delays, weights * output, model.speed != STATIC)
            return real_product(basis.T, pull)

        # Scaling the first guess to fit means that the result is never worse than no taps at all.
        samples, output = self.samples[:length], output_of(model.coefficients)
        weighted = weights * output
        penalty = np.sum(power(model.coefficients) / model.powers) + 1e-20
        scale = np.vdot(weighted, samples).real / (np.vdot(weighted, output).real + penalty)
        coefficients = np.float32(scale) * model.coefficients
        gradient = pull_of(samples - np.float32(scale) * output) - coefficients / model.powers
        direction = model.variances * gradient
        unsolved = np.vdot(gradient, direction).real
        enough = _SOLVER_TOLERANCE * (1 + np.sum(1 - model.variances / model.powers))
        for _ in range(_MAX_SOLVER_STEPS):
            if not unsolved > enough:
                break
            curvature = pull_of(output_of(direction)) + direction / model.powers
            step = unsolved / np.vdot(direction, curvature).real
            coefficients += step * direction
            gradient -= step * curvature
            scaled = model.variances * gradient
            before, unsolved = unsolved, np.vdot(gradient, scaled).real
            direction = scaled + unsolved / before * direction

        self._fitted_to = symbols
        self.speed, self.delays = model.speed, model.delays
        self.taps = real_product(model.basis, coefficients)
        self.tap_variances = np.square(model.basis) @ model.variances

    def measure_noise(self, residual: Residual, least: float) -> Residual:
        """Update the noise level, and return the residual with the new level in it."""
        # The fit absorbed a share of each sample's disturbance, which is given back here.
        errors = power(residual.values) * (1 + residual.misestimation / residual.disturbance)
        explained = residual.interference + residual.clicks
        before = self.noise
        self.noise = max(likeliest_noise(errors, explained, self.noise), least)
        bursts = np.maximum(residual.bursts - max(self.noise - before, 0), 0)
        disturbance = self.noise + explained + bursts
        change = np.float32(min(np.sum(1 / residual.disturbance) / np.sum(1 / disturbance), 1))
        self.tap_variances *= change
        return residual._replace(
            disturbance=disturbance, misestimation=residual.misestimation * change
        )

    def turn(self, phases: Array) -> None:
        """Take a phase, one for each segment, out of the samples and the moving taps."""
        centres = (np.arange(len(phases)) + 0.5) * SEGMENT - 0.5
        smooth = np.interp(np.arange(len(self.samples)), centres, phases)
        self.samples = self.samples * np.exp(-1j * smooth).astype(np.complex64)
        if self.speed != STATIC:
            self.taps = self.taps * np.exp(-1j * phases[:, None]).astype(np.complex64)
