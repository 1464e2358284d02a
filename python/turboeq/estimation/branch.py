"""One branch's samples, with the taps and the noise level fitted to them so far."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, mean, single, squared
from ..support.arrays import Array
from .estimate import BranchEstimate, ChannelEstimate, put_branch
from .observation import Observation, hints_at_movement, observe
from .residual import (
    Evidence,
    Misfit,
    Residual,
    Signal,
    Taps,
    leave_one_out,
    misfit,
    noise_in,
    residual_of,
)
from .solver import solve_taps
from .tap_prior import STATIC, FadingModel, static_model
from .taps import SEGMENT, one_stream

MAX_ROUNDS = 8  # of fitting taps and noise in turn; only very clean signals need so many

_SETTLED_NOISE = 1.25  # a round that changes the noise by less than this factor is the last
_SAME_NOISE = 1.05  # one that changes it by less leaves the residual as it is
_NOT_WORTH_A_FIT = 0.01  # of the noise, by which the taps' error would fall: 0.04 dB
_FLOOR_SHARE = 0.1  # of what excision adds; more would cost up to that share in SNR
_NO_TAPS = Taps(np.zeros((1, 1), "F"), np.zeros((1, 1), "f"), one_stream(np.zeros(1, np.intp)))


class Fit(NamedTuple):
    taps: Taps
    noise: float
    residual: Residual


class Branch:
    """The samples have a power of about 1.

    Attributes:
        received: The samples as they came.
        signal: What the taps are fitted to: those less all that is `unwanted`, with the carrier's
            phase taken out.
        raw_noise: The noise level before anything unwanted was taken out.
        gain: The taps' mean energy.
        errors: That of their error, for each row of them.
    """

    def __init__(self, samples: Array, channel_length: int) -> None:
        self.received = samples
        self.signal = Signal(samples, *np.zeros((3, len(samples)), np.float32))
        self.unwanted: dict[str, Array] = {}
        self._rotation: Array | None = None
        self.taps, self.noise, self.speed = _NO_TAPS, 1.0, STATIC
        self.channel_length = channel_length
        self.raw_noise = self.noise
        self.gain, self.errors = 0.0, np.zeros(1, np.float32)
        self._fitted_to: Evidence | None = None
        self._looked_at: tuple[Evidence, Signal] | None = None

    def restarted(self, gain: float, symbols: Evidence) -> "Branch":
        """Divided by `gain`, with what is unwanted but with no taps and no turn of the phase."""
        branch = Branch(self.received / single(gain), self.channel_length)
        branch.raw_noise = self.raw_noise / gain**2
        ambient = self.signal.ambient / single(gain**2)
        branch.signal = self.signal._replace(samples=branch.received, ambient=ambient)
        for kind, values in self.unwanted.items():
            branch.cancel(kind, values / single(gain))
        branch.look_at(symbols)
        return branch

    @property
    def snr(self) -> float:
        """With what excision costs."""
        cost = float(self.signal.cost.mean()) if self.unwanted else 0.0
        return self.gain / self.noise / (1 + cost) + 1e-9

    @property
    def least_noise(self) -> float:
        """What excision leaves in the data is known only roughly, and reaches the training too.

        A noise level far below that would make its errors pass for movement and interference.
        """
        if not self.unwanted:
            return 0.0
        return _FLOOR_SHARE * float(np.mean(self.signal.dilation * self.signal.ambient))

    def look_at(self, symbols: Evidence) -> None:
        """Take these symbols for `observe`, `fit` and `turn`."""
        self._symbols, before = symbols, self._looked_at
        if not before or before[0] is not symbols or before[1] is not self.signal:
            self.residual = residual_of(self.signal, symbols, self.taps, self.noise)
            self._looked_at = symbols, self.signal

    def misfit(self, symbols: Evidence, first_data: int) -> Misfit:
        self.look_at(symbols)
        return misfit(self.signal.samples, self.residual, self.noise, first_data)

    def observe(self) -> Observation:
        is_fitted = self._symbols is self._fitted_to
        return observe(self._symbols, self.taps, self.residual, self.channel_length, is_fitted)

    def fit(self, model: FadingModel, least_noise: float) -> bool:
        """Solve for the taps and measure the noise; say whether little has changed."""
        before = Fit(self.taps, self.noise, self.residual)
        self._adopt(_refit(self.signal, self._symbols, before, model, least_noise))
        speed, self.speed = self.speed, model.speed
        return _is_settled(before.noise, self.noise) and abs(self.speed - speed) <= 1

    def fit_static(
        self,
        symbols: Evidence,
        least_noise: float,
        shrink: bool,
        watch: bool,
        may_keep: bool = False,
    ) -> bool:
        """Fit static taps until they settle. With `watch`, give up at a hint of movement: False.

        `may_keep` says that the taps are fitted to most of these symbols, and may do as they are.
        """
        self.look_at(symbols)
        start = Fit(self.taps, self.noise, self.residual), self.taps is not _NO_TAPS, may_keep
        fit, is_fitted, is_static = _fit_static(
            self.signal, symbols, start, self.channel_length, least_noise, shrink, watch
        )
        if is_fitted:
            self._adopt(fit)
        return is_static

    def _adopt(self, fit: Fit) -> None:
        self.taps, self.noise, self.residual = fit
        self.gain, self.errors = _energies(self.taps)
        if not self.unwanted:
            self.raw_noise = self.noise
        self._fitted_to = self._symbols

    def turn(self, phases: Array) -> None:
        """Take a phase, one for each segment, out of the samples and the moving taps."""
        centres = (np.arange(len(phases)) + 0.5) * SEGMENT - 0.5
        smooth = np.interp(np.arange(len(self.received)), centres, phases)
        rotation = np.exp(-1j * smooth).astype(np.complex64)
        self._rotation = rotation if self._rotation is None else self._rotation * rotation
        self.signal = self.signal._replace(samples=self.signal.samples * rotation)
        if self.speed != STATIC:
            self.taps.values[:] *= np.exp(-1j * phases[:, None])
        self.look_at(self._symbols)

    def unturned(self, values: Array) -> Array:
        """With the carrier's phase put back."""
        return values if self._rotation is None else values * self._rotation.conj()

    def cancel(self, kind: str, values: Array) -> None:
        """Take this out of the received samples, in place of any earlier estimate of its kind."""
        self.unwanted[kind], self._fitted_to = values, None
        samples = (self.received - sum(self.unwanted.values())) * (self.received != 0)
        if self._rotation is not None:
            samples *= self._rotation
        self.signal = self.signal._replace(samples=samples)

    def describe(self, channel: ChannelEstimate, number: int, errors: Array, end: int) -> None:
        """As that branch of `channel`, for an equalizer, to which the taps' `errors` are noise."""
        fit = Fit(self.taps, self.noise, self.residual)
        _describe(channel, number, self.signal.samples, fit, errors, end)


@kernel
def _is_settled(noise_before: float, noise: float) -> bool:
    return 1 / _SETTLED_NOISE < noise / noise_before < _SETTLED_NOISE


@kernel
def _refit(
    signal: Signal, symbols: Evidence, before: Fit, model: FadingModel, least_noise: float
) -> Fit:
    taps = solve_taps(signal.samples, symbols.means, before.residual.weights, model)
    residual = residual_of(signal, symbols, taps, before.noise)
    noise = max(noise_in(residual, signal, before.noise), least_noise)
    if noise < before.noise:
        _follow_noise(taps.variances, residual, before.noise, noise)
    if not 1 / _SAME_NOISE < noise / before.noise < _SAME_NOISE:
        residual = residual_of(signal, symbols, taps, noise)
    return Fit(taps, noise, residual)


@kernel
def _fit_static(
    signal: Signal,
    symbols: Evidence,
    start: tuple[Fit, bool, bool],
    channel_length: int,
    least_noise: float,
    shrink: bool,
    watch: bool,
) -> tuple[Fit, bool, bool]:
    """The fit, whether it is new, and whether it is final."""
    fit, had_taps, may_keep = start
    for rounds in range(MAX_ROUNDS):
        seen = observe(symbols, fit.taps, fit.residual, channel_length, rounds > 0)
        # Before any taps are known, they interfere with each other in ways that mimic movement.
        has_taps = had_taps or rounds > 0
        if watch and has_taps and hints_at_movement(seen):
            return fit, rounds > 0, False
        noise, model = fit.noise, static_model(seen, shrink)
        saved = _total(fit.taps.variances) - _total(model.variances)
        if may_keep and not rounds and saved < _NOT_WORTH_A_FIT * noise:
            return fit, False, True
        fit = _refit(signal, symbols, fit, model, least_noise)
        if has_taps and _is_settled(noise, fit.noise):
            break
    return fit, True, True


@kernel
def _total(variances: Array) -> float:
    return mean(variances[0]) * variances.shape[1]


@kernel
def _describe(
    channel: ChannelEstimate,
    number: int,
    samples: Array,
    fit: Fit,
    errors: Array,
    frame_symbols: int,
) -> None:
    taps, noise, residual = fit
    precisions = _precisions(residual, noise, errors)
    _allow_for_next_frame(precisions, residual, taps, frame_symbols)
    samples = leave_one_out(samples, residual)
    put_branch(channel, number, BranchEstimate(samples, taps.values, taps.paths, precisions))


@kernel
def _energies(taps: Taps) -> tuple[float, Array]:
    gain, errors = 0.0, np.zeros(len(taps.values), np.float32)
    for row in range(len(errors)):
        for index in range(taps.values.shape[1]):
            gain += squared(taps.values[row, index])
            errors[row] += taps.variances[row, index]
    return gain / len(errors), errors


@kernel
def _follow_noise(tap_variances: Array, residual: Residual, before: float, after: float) -> None:
    """Scale the taps' errors as the disturbance of the samples falls with the noise."""
    old = new = ZERO
    for index in range(len(residual.interference)):
        old += ONE / (single(before) + residual.interference[index])
        new += ONE / (single(after) + residual.interference[index])
    for index in range(tap_variances.size):
        tap_variances.flat[index] *= old / new


@kernel
def _precisions(residual: Residual, noise: float, errors: Array) -> Array:
    precisions = np.empty_like(residual.weights)
    span = len(precisions) // len(errors)
    for row in range(len(errors)):
        level = single(noise) + errors[row]
        for index in range(np.uintp(row * span), np.uintp((row + 1) * span)):
            local = residual.excision[index] + residual.clicks[index] + residual.bursts[index]
            precision = ONE / (level + local)
            precisions[index] = precision if residual.weights[index] > 0 else ZERO
    return precisions


@kernel
def _allow_for_next_frame(precisions: Array, residual: Residual, taps: Taps, end: int) -> None:
    """Past the frame's end its echoes may lie under another frame, or under nothing: measure."""
    full = np.zeros(len(precisions) - end)  # the interference, if another frame follows
    for index, delay in enumerate(taps.paths.delays):
        if delay < len(full):
            full[delay] += squared(taps.values[-1, index])
    seen = expected = 1e-20
    for lag in range(len(full)):
        full[lag] += full[lag - 1] if lag else 0
        if precisions[end + lag] > 0:
            accounted = 1 / precisions[end + lag] + residual.interference[end + lag] - full[lag]
            seen += (squared(residual.values[end + lag]) - accounted) * full[lag]
            expected += full[lag] ** 2
    share = min(max(2 * seen / expected, 0.0), 1.0)
    for lag in range(len(full)):
        precisions[end + lag] /= 1 + precisions[end + lag] * share * full[lag]
