"""Keeps the channel estimate of a frame up to date as more of its symbols become known."""

import math

import numpy as np

from ...modulation import SoftSymbols
from ...support.arrays import Array, Samples, power
from ...waveforms import Layout
from . import fading
from .branch import Branch, Evidence, Residual
from .estimate import BranchEstimate, ChannelEstimate
from .fading import STATIC, FadingModel, Observation
from .phase import steady_score, track_phase
from .taps import SEGMENT, convolve, whole_segments

_MAX_ROUNDS = 8
_SETTLED_NOISE = 1.25  # a round that changes the noise by less than this factor is the last
_NEGLIGIBLE_ERROR = 0.02  # of the estimate, relative to the noise: 0.09 dB
_TURN_COST = 2.0  # nats by which a moving phase must beat a steady one
_DRIFT_PARTS = 4
_DRIFT_LIMIT = 16.0  # for the sum of that many unit exponentials: passed once in 10,000


class ChannelTracker:
    """Estimates taps, phase and noise from a frame's known symbols, then from its soft ones.

    Args:
        shrink: Drop or shrink the taps that the signal gives little evidence for.
        track: Let the taps and the phase move; otherwise the channel is taken to be static.
    """

    def __init__(
        self,
        samples: Samples,
        layout: Layout,
        channel_length: int,
        shrink: bool = True,
        track: bool = True,
    ) -> None:
        self._layout, self._channel_length = layout, channel_length
        self._shrink, self._track = shrink, track
        self._length = whole_segments(samples.shape[1])
        self.gain = _typical_amplitude(samples)
        scaled = np.zeros((len(samples), self._length), np.complex64)
        scaled[:, : samples.shape[1]] = samples / self.gain
        self._branches = [Branch(row, channel_length) for row in scaled]
        self._phases = np.zeros(self._length // SEGMENT)
        self._phase_variances = np.zeros(1, np.float32)

        unknown = np.ones(len(layout.data_positions), np.float32)
        symbols = self._evidence(SoftSymbols(np.zeros(len(unknown), np.complex64), unknown))
        reach = whole_segments(layout.known_until + channel_length - 1)
        self._fit(Evidence(*(values[:reach] for values in symbols)))
        self.estimate = self._summarize(symbols)

    @property
    def is_moving(self) -> bool:
        return self._phase_variances.any() or any(b.speed != STATIC for b in self._branches)

    @property
    def relative_error(self) -> float:
        """The mean power of the estimate's error over the noise's, in the worst branch."""
        return max(float(np.mean(self._error(branch))) / branch.noise for branch in self._branches)

    def update(self, data: SoftSymbols, absorbs_noise: bool = False, horizon: int | None = None) -> bool:
        """Refit to soft data symbols unless that would gain nothing, and say whether it did.

        Symbols drawn from the samples themselves make the noise look weaker than it is; with
        `absorbs_noise`, its level can only rise.
        """
        symbols = self._evidence(data)
        is_good = not self.is_moving and self.relative_error < _NEGLIGIBLE_ERROR
        if is_good and horizon is None and not self.misfits(data):
            return False
        if horizon is not None:
            symbols.means[horizon:], symbols.variances[horizon:], symbols.energies[horizon:] = 0, 1, 0
        reach = whole_segments((horizon or self._length) + self._channel_length - 1)
        self._fit(Evidence(*(values[:reach] for values in symbols)), absorbs_noise)
        self.estimate = self._summarize(symbols)
        return True

    def misfits(self, data: SoftSymbols) -> bool:
        symbols = self._evidence(data)
        return any(_misfits(branch, symbols) for branch in self._branches)

    def _evidence(self, data: SoftSymbols) -> Evidence:
        layout = self._layout
        means = np.zeros(self._length, np.complex64)
        variances = np.ones(self._length, np.float32)  # anything may follow the frame
        means[: layout.frame_symbols] = layout.assemble(data.means)
        variances[: layout.frame_symbols] = layout.spread(data.variances)
        means[: layout.lead_in], variances[: layout.lead_in] = 0, 1
        return Evidence(means, variances, power(means))

    def _fit(self, symbols: Evidence, absorbs_noise: bool = False) -> None:
        """Choose the model, solve for the taps and measure the noise, in turn until they agree."""
        branches = self._branches
        residuals = [branch.residual(symbols) for branch in branches]
        floors = [branch.noise if absorbs_noise else 0.0 for branch in branches]
        for _ in range(_MAX_ROUNDS):
            seen = [b.observe(symbols, r) for b, r in zip(branches, residuals, strict=True)]
            models = [self._best_model(b, each) for b, each in zip(branches, seen, strict=True)]
            turned = self._track and self._lock_phase(seen, models)
            if turned:
                residuals = [branch.residual(symbols) for branch in branches]
                seen = [b.observe(symbols, r) for b, r in zip(branches, residuals, strict=True)]
                models = [self._best_model(b, each) for b, each in zip(branches, seen, strict=True)]

            is_settled = True
            for index, (branch, model) in enumerate(zip(branches, models, strict=True)):
                noise, speed = branch.noise, branch.speed
                branch.solve(symbols, residuals[index], model)
                residuals[index] = branch.measure_noise(branch.residual(symbols), floors[index])
                is_settled &= abs(math.log(branch.noise / noise)) < math.log(_SETTLED_NOISE)
                is_settled &= abs(branch.speed - speed) <= 1
            if self._centre_doppler(seen[0].in_time):
                residuals = [branch.residual(symbols) for branch in branches]
            elif is_settled:
                return

    def _best_model(self, branch: Branch, seen: Observation) -> FadingModel:
        if not self._track:
            return fading.fit_model(seen, STATIC, self._shrink)
        tries = {branch.speed}
        if branch.speed == STATIC:
            lags = len(seen.in_time) / np.array([4, 40] if len(seen.in_time) > 100 else [4])
            tries = {fading.speed_for(lag, seen.segments) for lag in lags}
        else:
            tries.add(branch.speed - 1)
        return fading.best_model(seen, tries, self._shrink)

    def _lock_phase(self, seen: list[Observation], models: list[FadingModel]) -> bool:
        """Turn the samples, if static taps under a moving phase explain them best."""
        if any(branch.speed != STATIC for branch in self._branches):
            return False
        moving = [pair for pair in zip(seen, models, strict=True) if pair[1].speed != STATIC]
        if not moving and not self._phase_variances.any():
            return False
        fading_gain = sum(
            model.evidence - fading.fit_model(each, STATIC, self._shrink).evidence
            for each, model in moving
        )
        correlations = precisions = np.zeros(1)
        for branch, each in zip(self._branches, seen, strict=True):
            taps = branch.taps[0]
            correlations = correlations + each.weighted_taps[:, branch.delays] @ taps.conj()
            precisions = precisions + each.in_time * (each.by_delay[branch.delays] @ power(taps))
        unturned = correlations * np.exp(1j * self._phases[: len(correlations)])
        track = track_phase(unturned, precisions, len(self._phases))
        # Once locked, the loop is scored against its own earlier fit, which it cannot beat.
        gain = track.score - steady_score(correlations)
        if gain < fading_gain + _TURN_COST and (moving or not self._phase_variances.any()):
            return False
        self._turn(track.phases - self._phases)
        self._phase_variances = np.minimum(track.variances, 1).astype(np.float32)
        return True

    def _centre_doppler(self, precisions: Array) -> bool:
        """Move a rotation that the taps share into the phase, so that slower taps will do."""
        moving = [branch for branch in self._branches if branch.speed != STATIC]
        if not moving:
            return False
        rotation = 0j
        for branch in moving:
            taps = branch.taps[: len(precisions)]
            steps = np.sum(taps[1:] * taps[:-1].conj(), axis=1)
            rotation += steps @ precisions[1:] / branch.noise
        frequency = float(np.angle(rotation))
        if abs(frequency) * self._coherence() < 0.4:
            return False
        self._turn(frequency * np.arange(len(self._phases)))
        return True

    def _turn(self, phases: Array) -> None:
        self._phases += phases
        for branch in self._branches:
            branch.turn(phases)

    def _coherence(self) -> float:
        fastest = max(branch.speed for branch in self._branches)
        return fading.coherence(fastest, len(self._phases))

    def _error(self, branch: Branch) -> Array:
        """The variance that the estimate's error adds to a sample, for each segment or for all."""
        error = branch.tap_variances.sum(axis=1)
        if branch.speed != STATIC:
            return error
        return error + self._phase_variances * power(branch.taps).sum()

    def _summarize(self, symbols: Evidence) -> ChannelEstimate:
        residuals = [branch.residual(symbols) for branch in self._branches]
        branches = [
            self._branch_estimate(branch, residual)
            for branch, residual in zip(self._branches, residuals, strict=True)
        ]
        snr = sum(float(np.mean(power(b.taps).sum(axis=1))) / b.noise for b in self._branches)
        if len(branches) > 1:
            overlap = _noise_overlap(ChannelEstimate(branches, 0), symbols.means, self._layout)
            branches = [b._replace(precisions=b.precisions / overlap) for b in branches]
            snr /= overlap
        snr_db = 10 * math.log10(max(snr, 1e-6))
        return ChannelEstimate(branches, snr_db, self._coherence() * SEGMENT)

    def _branch_estimate(self, branch: Branch, residual: Residual) -> BranchEstimate:
        # Taps fitted to a sample pull it toward the soft symbols; pushing it back out again keeps
        # a symbol's own decision from leaking into its extrinsic value.
        held_out = residual.held_out()
        samples = branch.samples + (held_out - residual.values)

        error = self._error(branch)
        noise = residual.clicks + (error if len(error) == 1 else error.repeat(SEGMENT))
        noise += branch.noise + residual.bursts
        end = self._layout.frame_symbols
        noise[end:] += _power_of_what_follows(branch, residual, end)
        return BranchEstimate(samples, branch.taps, branch.delays, branch.is_present / noise)


def _typical_amplitude(samples: Samples) -> float:
    """About the RMS, but hardly moved by a few huge samples, and never 0."""
    amplitudes = np.abs(samples[:, ::7]).ravel()
    amplitudes = amplitudes[amplitudes > 0]
    middle = len(amplitudes) // 2
    return float(np.partition(amplitudes, middle)[middle]) if len(amplitudes) else 1.0


def _misfits(branch: Branch, symbols: Evidence) -> bool:
    """Whether the residual shows that the gain has drifted, or is more than was expected."""
    residual = branch.residual(symbols)
    weighted = residual.values / (residual.disturbance - residual.bursts)
    if np.vdot(residual.values, weighted).real > len(weighted) * (1.1 + 4 / len(weighted) ** 0.5):
        return True
    output = branch.samples - residual.values
    pulls = (output.conj() * weighted).reshape(_DRIFT_PARTS, -1)
    # Soft symbols that are too sure of themselves bias the real part; a drift shows in the other.
    drift = 2 * pulls.sum(axis=1).imag ** 2 / (power(pulls).sum(axis=1) + 1e-20)
    has_clicks = residual.clicks.mean() > _NEGLIGIBLE_ERROR * branch.noise
    return bool(drift.sum() > _DRIFT_LIMIT or has_clicks)


def _power_of_what_follows(branch: Branch, residual: Residual, end: int) -> Array:
    """The interference on the echoes past the frame's end: a next frame's, or none."""
    tail = np.zeros(whole_segments(len(branch.samples) - end), np.float32)
    full = convolve(power(branch.taps[-1:]), branch.delays, tail + 1).real
    full = full[: len(branch.samples) - end] * branch.is_present[end:]
    unexplained = power(residual.values[end:]) - (residual.disturbance[end:] - full)
    share = unexplained @ full / (full @ full + 1e-20)
    return full * np.float32(min(max(2 * share, 0), 1))


def _noise_overlap(estimate: ChannelEstimate, means: Array, layout: Layout) -> float:
    """How many times over the branches hold the same noise: 2 for half-symbol samples.

    It is the noise that is measured after combining them, over the noise that independent
    branches would give, where the symbols are known.
    """
    reach = estimate.span + max(int(branch.delays[0]) for branch in estimate.branches)
    clean = slice(layout.lead_in + reach, int(layout.data_positions[0]) - reach)
    expected = estimate.symbol_snrs[clean]
    if len(expected) < SEGMENT or not expected.any():
        return 1.0
    overlap = float(power(estimate.matched_residual(means)[clean]).sum() / expected.sum())
    is_significant = overlap > 1 + 5 / math.sqrt(len(expected))
    return min(overlap, len(estimate.branches)) if is_significant else 1.0
