"""Which kernels each kind of equalizer needs, so that they can be loaded before its first frame."""

from ..kernels.simd import LANES
from .channel_model import ModelEqualizer
from .ctw import Ctw
from .ctw.stages import Tree
from .interface import Equalizer
from .paper import Lms
from .tree import ContextTree


def groups_for(equalizer: Equalizer) -> tuple[str, ...]:
    """Return the groups that an equalizer adds to those of decoding, and announce its variants."""
    if isinstance(equalizer, Ctw):
        trees = [stage for stage in equalizer.stages if isinstance(stage, Tree)]
        for stage in trees:
            ContextTree(stage.depth, LANES, False, stage.update, stage.step, 0.0).expect_run()
        return ("tree",) if trees else ()
    if isinstance(equalizer, Lms):
        equalizer.expect_kernels()
        return ("paper",)
    return ("reference",) if isinstance(equalizer, ModelEqualizer) else ()
