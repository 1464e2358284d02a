"""`lms`, `piecewise` and `ctw-paper`: three shapes of the one context tree."""

from dataclasses import dataclass

import numpy as np

from ...kernels.simd import LANES
from ...support import checks
from ...support.arrays import Samples
from ...waveforms import Layout
from ..interface import Equalizer, FrameEqualizer
from ..tree import MAX_DEPTH, ContextTree
from .frame import AdaptiveFrame
from .settings import Settings
from .windows import expect_tree

MAX_RLS_ENTRIES = 2**25
"""Of all the nodes' inverse correlation matrices together: 256 MB."""


@dataclass(frozen=True, kw_only=True)
class Lms(Settings, Equalizer):
    """The ordinary direct-adaptation turbo equalizer: a tree that is only its root."""

    def start(self, samples: Samples, layout: Layout, channel_length: int) -> FrameEqualizer:
        self._check_size(len(samples), channel_length)
        return AdaptiveFrame(self, self._plant, samples, layout, channel_length)

    def check(self, layout: Layout, channel_length: int) -> None:
        self._check_size(1, channel_length)

    def expect_kernels(self) -> None:
        """Announce the variants of the kernels for the first pass, of one filter, and the rest."""
        expect_tree(Lms._plant(self, LANES, False))
        expect_tree(self._plant(LANES, False))

    @property
    def _depth(self) -> int:
        return 0

    def _plant(self, width: int, is_real: bool) -> ContextTree:
        return ContextTree(0, width, is_real, self.update, self.step_size, 0.0)

    def _check_size(self, branches: int, channel_length: int) -> None:
        taps = (branches + 1) * (self.lookback + 1 + self.lookahead) + channel_length
        if self.update == "rls" and (2 << self._depth) * (2 * taps) ** 2 > MAX_RLS_ENTRIES:
            allowed = f"'lms' or 'nlms' for {taps} taps at depth {self._depth}"
            checks.refuse("update", self.update, allowed)


@dataclass(frozen=True, kw_only=True)
class Piecewise(Lms):
    """A filter for each of K `regions` of the decoder's variances: the tree's finest partition."""

    regions: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("regions", self.regions, 1, 1 << MAX_DEPTH)

    @property
    def _depth(self) -> int:
        return int(self.regions - 1).bit_length()

    def _plant(self, width: int, is_real: bool) -> ContextTree:
        step = self.step_size
        return ContextTree(self._depth, width, is_real, self.update, step, 0.0, self.regions)


@dataclass(frozen=True, kw_only=True)
class PaperCtw(Lms):
    """The weighted mixture of every partition in a tree.

    Attributes:
        depth: D.
        sharpness: c: a partition's weight falls as exp(-c × its squared error).
        equal_pace: Halve the step at each level above the leaves. A node there sees twice the
            symbols of one below it, so without this it learns twice as much from wrong decisions.
    """

    depth: int = 2
    sharpness: float = 0.5
    equal_pace: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("depth", self.depth, 0, MAX_DEPTH)
        checks.number("sharpness", self.sharpness, 0, 100)
        checks.flag("equal_pace", self.equal_pace)

    @property
    def _depth(self) -> int:
        return self.depth

    def _plant(self, width: int, is_real: bool) -> ContextTree:
        tree = ContextTree(self.depth, width, is_real, self.update, self.step_size, self.sharpness)
        if self.equal_pace:
            tree.paces = 2.0 ** np.arange(-self.depth, 1)
        return tree
