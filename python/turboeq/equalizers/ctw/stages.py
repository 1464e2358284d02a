"""The stages of one iteration of `ctw`. Each improves what is believed of the symbols.

An iteration runs the stages that are on the equalizer's list, in order, and no others.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ...modulation import Prior, SoftSymbols
from ...support.arrays import Float1D
from ..tree import ContextTree
from .contexts import exact_estimates, wiener_estimates
from .expectation_propagation import propagate
from .wiener import Estimates, Filtered, WienerFilter
from .wiener_tree import new_tree, tree_estimates

_DIAGONAL = 0.6  # where the exact filters cover all the ISI; more is sharper, but unstable
_CARRIED_DAMPING = 0.5  # of the last iteration's message: a head start, against its staleness
_VAGUE_TARGETS = 0.5  # a variance: nodes that adapted to such soft symbols would unlearn


class Iteration(NamedTuple):
    """This is what all the stages of one iteration work from.

    Attributes:
        prior: This is what the decoder says of the symbols.
        decoded: These are its means and variances.
        is_first: The decoder has not run yet.
        is_binary: The symbols are BPSK or QPSK.
        conclusive: Symbols of a lower mean variance are as good as settled.
    """

    wiener: WienerFilter
    prior: Prior
    decoded: SoftSymbols
    is_first: bool
    is_binary: bool
    conclusive: float


class Beliefs(NamedTuple):
    """This is what the stages have made of the symbols so far.

    Attributes:
        feedback: These soft symbols are cancelled from the samples.
        filtered: This is the Wiener filter's latest pass.
        estimates: These are extrinsic: they owe nothing to a symbol's own prior. Until the first
            filter of an iteration has run, they are the last iteration's.
        posterior: This combines the estimates with the prior.
        tree: Its nodes carry what they learn from one iteration to the next.
    """

    feedback: SoftSymbols
    filtered: Filtered | None = None
    estimates: Estimates | None = None
    posterior: SoftSymbols | None = None
    tree: ContextTree | None = None
    level_weights: Float1D | None = None

    def given(self, filtered: Filtered, estimates: Estimates, prior: Prior) -> "Beliefs":
        posterior = prior.posterior(*estimates)
        return Beliefs(filtered.feedback, filtered, estimates, posterior, *self[4:])

    def are_final(self, iteration: Iteration) -> bool:
        """Say whether the symbols are settled, or no longer interfere with each other."""
        assert self.posterior
        is_settled = self.posterior.mean_variance < iteration.conclusive
        return is_settled or iteration.wiener.is_negligible(self.feedback.mean_variance)


class Stage(Protocol):
    def run(self, beliefs: Beliefs, iteration: Iteration) -> Beliefs:
        """Return better beliefs, or the same ones."""


@dataclass(frozen=True)
class CarryOver:
    """This moves the feedback toward the message that EP ended on in the last iteration."""

    def run(self, beliefs: Beliefs, iteration: Iteration) -> Beliefs:
        feedback, _, estimates, posterior, *_ = beliefs
        if estimates is None or posterior is None:
            return beliefs
        moved = propagate(iteration.wiener, feedback, estimates, posterior, _CARRIED_DAMPING)
        return Beliefs(moved, *beliefs[1:])


@dataclass(frozen=True)
class Wiener:
    """This cancels the feedback, and applies the Wiener filter for its mean variance."""

    def run(self, beliefs: Beliefs, iteration: Iteration) -> Beliefs:
        filtered = iteration.wiener.apply(beliefs.feedback)
        return beliefs.given(
            filtered, wiener_estimates(iteration.wiener, filtered), iteration.prior
        )


@dataclass(frozen=True)
class Tree:
    """This mixes the Wiener filters of the regions that each symbol's context lies in.

    With a `step` above 0, the nodes also adapt by the rule `update`.
    """

    depth: int
    update: str
    step: float

    def run(self, beliefs: Beliefs, iteration: Iteration) -> Beliefs:
        wiener, filtered = iteration.wiener, beliefs.filtered
        assert filtered, "the Wiener stage comes first"
        if self.step:
            can_gain = iteration.decoded.mean_variance < _VAGUE_TARGETS
        else:  # With no priors and no probes, all the contexts are alike.
            is_uniform = iteration.is_first and len(wiener.placement.runs) == 1
            can_gain = not is_uniform and not beliefs.are_final(iteration)
        if not can_gain:
            return beliefs
        tree = beliefs.tree or new_tree(self.depth, wiener.is_real, self.update, self.step)
        estimates, weights = tree_estimates(tree, wiener, filtered, iteration.decoded.means)
        beliefs = beliefs.given(filtered, estimates, iteration.prior)
        return beliefs._replace(tree=tree, level_weights=weights)


@dataclass(frozen=True)
class ExpectationPropagation:
    """This feeds the constellation's own verdict on each symbol back, and filters again.

    Attributes:
        passes: It does so at most this often. By default that is once for BPSK and QPSK, which gain
            nothing from more, and otherwise twice.
        is_diagonal: Each symbol keeps its own variance, and gets its own filter. Those variances
            are too uneven for a few regions of the tree to stand for them.
    """

    passes: int | None = None
    is_diagonal: bool = True

    def run(self, beliefs: Beliefs, iteration: Iteration) -> Beliefs:
        wiener, is_binary = iteration.wiener, iteration.is_binary
        if is_binary and iteration.is_first:  # The decoder's first run gains far more.
            return beliefs
        estimate = exact_estimates if self.is_diagonal else wiener_estimates
        for _ in range((1 if is_binary else 2) if self.passes is None else self.passes):
            feedback, filtered, estimates, posterior, *_ = beliefs
            assert filtered and estimates and posterior, "the Wiener stage comes first"
            if beliefs.are_final(iteration):
                break
            diagonal = self.is_diagonal * _DIAGONAL * filtered.neighbours.coverage
            filtered = wiener.apply(
                propagate(wiener, feedback, estimates, posterior, diagonal=diagonal)
            )
            beliefs = beliefs.given(filtered, estimate(wiener, filtered), iteration.prior)
        return beliefs
