"""One branch's samples, with the taps and the noise level fitted to them so far."""

import math

import numpy as np

from ...support.arrays import Array, power
from ...support.jit import kernel
from ...support.scalars import ONE, ZERO, single, squared
from .estimate import BranchEstimate
from .fading import STATIC, FadingModel
from .observation import Observation, observe
from .residual import Evidence, Misfit, Residual, Taps, held_out, misfit, noise_in, residual_of
from .solver import solve_taps
from .taps import SEGMENT

_SETTLED_NOISE = math.log(1.25)


class Branch:
    """Call `look_at` before the rest. The samples have a power of about 1."""

    def __init__(self, samples: Array, channel_length: int) -> None:
        self.samples = samples
        self.noise = 1.0
        self.speed = STATIC
        self.taps = Taps(
            np.zeros((1, 1), np.complex64), np.zeros((1, 1), np.float32), np.zeros(1, np.intp)
        )
        self.gain = 0.0  # the taps' mean energy
        self.errors = np.zeros(1, np.float32)  # that of their error, for each row of them
        self._channel_length = channel_length
        self._fitted_to: Evidence | None = None

    @property
    def has_taps(self) -> bool:
        return self._fitted_to is not None

    def look_at(self, symbols: Evidence) -> None:
        self._symbols = symbols
        self.residual = residual_of(self.samples, symbols, self.taps, self.noise)

    def misfit(self, symbols: Evidence, first_data: int) -> Misfit:
        self.look_at(symbols)
        return misfit(self.samples, self.residual, self.noise, first_data)

    def observe(self) -> Observation:
        is_fitted = self._symbols is self._fitted_to
        return observe(self._symbols, self.taps, self.residual, self._channel_length, is_fitted)

    def fit(self, model: FadingModel, least_noise: float) -> bool:
        """Solve for the taps and measure the noise; say whether little has changed."""
        symbols, weights = self._symbols, self.residual.weights
        noise, speed, had_taps = self.noise, self.speed, self.has_taps
        self.taps = solve_taps(self.samples, symbols.means, weights, model)
        self.speed, self._fitted_to = model.speed, symbols
        self.look_at(symbols)

        self.noise = max(noise_in(self.residual, noise), least_noise)
        is_settled = abs(math.log(self.noise / noise)) < _SETTLED_NOISE
        if self.noise < noise:
            _follow_noise(self.taps.variances, self.residual, noise, self.noise)
        if not is_settled:
            self.look_at(symbols)
        self.gain, self.errors = _energies(self.taps)
        return had_taps and is_settled and abs(self.speed - speed) <= 1

    def turn(self, phases: Array) -> None:
        """Take a phase, one for each segment, out of the samples and the moving taps."""
        centres = (np.arange(len(phases)) + 0.5) * SEGMENT - 0.5
        smooth = np.interp(np.arange(len(self.samples)), centres, phases)
        self.samples = self.samples * np.exp(-1j * smooth).astype(np.complex64)
        if self.speed != STATIC:
            self.taps.values[:] *= np.exp(-1j * phases[:, None])
        self.look_at(self._symbols)

    def estimate(self, errors: Array, frame_symbols: int) -> BranchEstimate:
        """For an equalizer, to which the taps' `errors` are more noise."""
        precisions = _precisions(self.residual, self.noise, errors)
        tail_powers = power(self.taps.values[-1])
        _allow_for_next_frame(
            precisions, self.residual, tail_powers, self.taps.delays, frame_symbols
        )
        samples = held_out(self.samples, self.residual)
        return BranchEstimate(samples, self.taps.values, self.taps.delays, precisions)


@kernel
def _energies(taps: Taps) -> tuple[float, Array]:
    gain, errors = 0.0, np.zeros(len(taps.values), np.float32)
    for row in range(len(errors)):
        for index in range(len(taps.delays)):
            gain += squared(taps.values[row, index])
            errors[row] += taps.variances[row, index]
    return gain / len(errors), errors


@kernel
def _follow_noise(tap_variances: Array, residual: Residual, before: float, after: float) -> None:
    """Scale the taps' errors as the disturbance of the samples falls with the noise."""
    old = new = ZERO
    for interference in residual.interference:
        old += ONE / (single(before) + interference)
        new += ONE / (single(after) + interference)
    tap_variances *= old / new


@kernel
def _precisions(residual: Residual, noise: float, errors: Array) -> Array:
    precisions = np.empty_like(residual.weights)
    span = len(precisions) // len(errors)
    for row in range(len(errors)):
        level = single(noise) + errors[row]
        for index in range(np.uintp(row * span), np.uintp((row + 1) * span)):
            precision = ONE / (level + residual.clicks[index] + residual.bursts[index])
            precisions[index] = precision if residual.weights[index] > 0 else ZERO
    return precisions


@kernel
def _allow_for_next_frame(
    precisions: Array, residual: Residual, tap_powers: Array, delays: Array, end: int
) -> None:
    """Past the frame's end its echoes may lie under another frame, or under nothing: measure."""
    full = np.zeros(len(precisions) - end)  # the interference, if another frame follows
    seen = expected = 1e-20
    for lag in range(len(full)):
        if precisions[end + lag] > 0:
            for index in range(len(delays)):
                full[lag] += tap_powers[index] * (delays[index] <= lag)
            accounted = 1 / precisions[end + lag] + residual.interference[end + lag] - full[lag]
            seen += (squared(residual.values[end + lag]) - accounted) * full[lag]
            expected += full[lag] ** 2
    share = min(max(2 * seen / expected, 0.0), 1.0)
    for lag in range(len(full)):
        precisions[end + lag] /= 1 + precisions[end + lag] * share * full[lag]
