"""The paper's algorithm on one frame: weighted training, decisions, and carry-over."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...estimation import Capture, ChannelEstimate, ChannelTracker
from ...estimation.summary import middle_taps
from ...modulation import SoftSymbols
from ...support.arrays import Array, Llrs, Samples, Symbols, power
from ...waveforms import Layout
from ..channel_model import trimmed
from ..interface import Diagnostics, FrameEqualizer
from ..tree import DECIDE, NO_TARGET, ContextTree, TreeOutput
from .calibration import Outputs, calibrate
from .settings import Settings
from .trace import Recorder
from .windows import Inputs, Rows, Supervision, Windows, run_tree

_IMPULSE = 16.0  # times the typical amplitude; one such sample would swamp its region's variance
_LEAST_SIGNAL = 0.1  # as a fraction of the samples' power, so that noise cannot upset LMS


class _Schedule(NamedTuple):
    """The tree's work in order of time: a data symbol once, a known one once for each leaf."""

    positions: Array
    turns: Array  # descramble a data symbol, or make a known one real
    targets: Array  # at the known symbols
    trained: Array  # the leaf that a known symbol trains, or 0 at a data symbol
    data: Array | slice  # which rows are data
    settled: Array | slice  # the later half of the other rows


@lru_cache(maxsize=16)
def _schedule(layout: Layout, depth: int) -> _Schedule:
    leaves = 1 << depth
    is_known = layout.known != 0
    repeats = np.where(is_known, leaves, 1)
    repeats[: layout.lead_in] = 0
    positions = np.arange(layout.frame_symbols).repeat(repeats)
    known, data = np.flatnonzero(is_known[positions]), np.flatnonzero(~is_known[positions])
    trained = np.zeros(len(positions), np.int32)
    trained[known] = leaves + np.arange(len(known)) % leaves
    factors = layout.assemble(np.ones(len(data), np.complex64))[positions]
    sizes = abs(factors)
    chosen = _as_slice(data), _as_slice(known[len(known) // 2 :])
    return _Schedule(
        positions, factors.conj() / sizes, sizes.astype(np.complex64), trained, *chosen
    )


def _as_slice(rows: Array) -> Array | slice:
    """Return consecutive rows as a slice, which indexes without copying."""
    is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return slice(rows[0], rows[-1] + 1) if is_run else rows


class AdaptiveFrame(FrameEqualizer):
    """The channel's estimate only scales the samples and places the windows; no filter sees it."""

    def __init__(
        self,
        settings: Settings,
        plant: Callable[[int, bool], ContextTree],
        samples: Samples,
        layout: Layout,
        channel_length: int,
    ) -> None:
        self._settings, self._layout = settings, layout
        tracker = ChannelTracker(
            Capture(samples, layout, channel_length, track=False), channel_length, ()
        )
        channel, nothing = tracker.estimate, np.zeros(0, np.complex64)
        self._seen = Diagnostics(channel.snr_db, nothing, middle_taps(tracker.state)[:, 0])
        signal = sum(float(power(branch.taps).sum()) for branch in channel.branches)
        self._gain = tracker.state.gain * math.sqrt(max(signal, _LEAST_SIGNAL * len(samples)))
        wide = samples.astype(np.complex128)  # the gain, or its inverse, may not fit a float32
        scaled = np.where(
            power(wide) < (_IMPULSE * tracker.state.gain) ** 2, wide * (1 / self._gain), 0
        )
        self._windows = _place_windows(scaled, channel, settings)

        is_real = settings.widely_linear and layout.is_real
        self._tree = plant(self._windows.width, is_real)
        self._extrinsic: Llrs | None = None
        # The equalized symbols, β, and which of its rows are data.
        self._latest: tuple[Symbols, Array, Array | slice]
        self._sources = np.zeros((3, layout.frame_symbols), np.complex64)
        self._sources[1] = layout.known
        if settings.trains_on_noise:
            self._sources[2] = _training_noise(layout)

    def equalize(self, priors: Llrs) -> Llrs:
        if self._extrinsic is None:
            self._extrinsic = self._first_pass()
            if not priors.any():
                return self._extrinsic
        layout, tree = self._layout, self._tree
        soft = layout.constellation.prior(priors).moments()
        leaves = tree.regrow(
            self._windows.contexts(layout.spread(soft.variances), layout.data_positions)
        )
        targets: Symbols | float = self._own_target
        if self._settings.targets == "soft":
            targets = layout.constellation.prior(priors + self._extrinsic).moments().means
        self._sources[0] = layout.spread(soft.means * layout.scrambler)
        self._extrinsic = self._run(tree, priors, soft, (leaves, targets), self._feedback_weights())
        return self._extrinsic

    def diagnostics(self) -> Diagnostics:
        symbols, weights, data = self._latest
        levels = np.einsum("ij->j", weights[data]) / len(symbols)
        return replace(self._seen, symbols=symbols, level_weights=levels)

    @property
    def _own_target(self) -> float:
        return NO_TARGET if self._settings.targets == "none" else DECIDE

    def _first_pass(self) -> Llrs:
        """Run one plain filter: with no priors there are no regions and nothing to feed back."""
        layout, windows, settings = self._layout, self._windows, self._settings
        root = ContextTree(
            0, windows.width, self._tree.is_real, settings.update, settings.step_size, 0.0
        )
        priors = np.zeros(layout.coded_bits, np.float32)
        soft = layout.constellation.prior(priors).moments()
        leaves = np.ones(len(soft.means), np.int32)
        extrinsic = self._run(root, priors, soft, (leaves, self._own_target), np.zeros((2, 3, 1)))
        self._tree.inherit(root)
        return extrinsic

    def _feedback_weights(self) -> Array:
        """Return the weights of soft data, known symbols and noise, for data rows and then by leaf.

        While a leaf trains, known symbols are made as unsure as the data in its region.
        """
        assert self._tree.centroids is not None
        doubts = np.minimum(self._tree.centroids, 1)
        doubts[0] = 0
        trust, weights = 1 - doubts, np.zeros((len(doubts), 3, doubts.shape[1]), np.float32)
        weights[:, 0] = 1
        if self._settings.trains_on_noise:
            weights[:, 1], weights[:, 2] = trust, np.sqrt(trust * doubts)
        else:
            weights[:, 1] = np.sqrt(trust)
        return weights

    def _run(
        self,
        tree: ContextTree,
        priors: Llrs,
        soft: SoftSymbols,
        data: tuple[Array, Symbols | float],
        feedback_weights: Array,
    ) -> Llrs:
        layout, on_trace = self._layout, self._settings.on_trace
        rows = _schedule(layout, tree.depth)
        leaves, targets = rows.trained.copy(), rows.targets.copy()
        leaves[rows.data], targets[rows.data] = data
        inputs = self._windows.inputs(self._sources, feedback_weights)
        recorder = Recorder(tree) if on_trace else None
        estimates, weights = self._filter(
            tree, rows._replace(targets=targets), leaves, inputs, recorder
        )

        outputs = Outputs(estimates[rows.data], data[0])
        if on_trace and recorder:
            variances = layout.spread(soft.variances)
            on_trace(recorder.trace(self._windows, self._gain, variances, outputs.estimates))
        prior = layout.constellation.prior(priors)
        training = estimates[rows.settled], targets[rows.settled]
        symbols, variances = calibrate(outputs, prior, *training, layout.constellation.is_real)
        self._latest = symbols, weights, rows.data
        return prior.extrinsic(symbols, variances)

    def _filter(
        self,
        tree: ContextTree,
        rows: _Schedule,
        leaves: Array,
        inputs: Inputs,
        recorder: Recorder | None,
    ) -> TreeOutput:
        layout = self._layout

        def run(part: slice) -> TreeOutput:
            wanted = Rows(rows.positions[part], rows.turns[part], rows.trained[part])
            supervision = Supervision(leaves[part], rows.targets[part], layout.constellation.points)
            return run_tree(tree, wanted, inputs, supervision)

        if not recorder:
            return run(slice(None))
        times = np.arange(layout.lead_in, layout.frame_symbols, self._settings.trace_interval)
        parts = []
        for start, end in pairwise([*np.searchsorted(rows.positions, times), len(leaves)]):
            parts.append(run(slice(start, end)))
            recorder.snapshot(rows.positions[end - 1], leaves[end - 1], parts[-1].weights[-1])
        return TreeOutput(*map(np.concatenate, zip(*parts, strict=True)))


def _place_windows(samples: Samples, channel: ChannelEstimate, settings: Settings) -> Windows:
    """Place the windows as in the paper if they reach the last echo, or else centre them."""
    branches = [trimmed(branch) for branch in channel.branches]
    delays = np.concatenate([branch.paths.delays for branch in branches])
    delay = 0
    if delays.max() > settings.lookahead:
        powers = np.concatenate([power(branch.taps[0]) for branch in branches]) + 1e-20
        centre = round(float(np.average(delays, weights=powers)))
        delay = min(max(centre - (settings.lookahead - settings.lookback) // 2, 0), delays.max())
    echoes = int(delays.min()), int(delays.max())
    return Windows(samples, settings.lookahead, settings.lookback, int(delay), echoes)


def _training_noise(layout: Layout) -> Symbols:
    """Return Gaussian noise of unit power on the known symbols, the same for every frame."""
    noise = np.random.default_rng(0).standard_normal((layout.frame_symbols, 2))
    if layout.is_real and not layout.known.imag.any():
        return noise[:, 0] * (layout.known != 0)
    return noise.view(complex)[:, 0] * (layout.known != 0) / math.sqrt(2)
