"""One turbo iteration of `ctw`: a pass of the root, perhaps of the tree, then those of EP.

Each step runs only if it has something to gain. All but the tree's are one kernel, since Python
between them would take as long as they do, and hold the GIL.
"""

from typing import NamedTuple

from ...kernels.jit import kernel
from ...kernels.scalars import mean
from ...modulation.soft import Prior, SoftSymbols, extrinsic_of, mean_of, moments_of, posterior_of
from ...support.arrays import Llrs
from .contexts import Contexts, contexts_of, exact_estimates, possible_gain, root_estimates
from .expectation_propagation import DAMPING, inflate_variances, propagate
from .wiener import Estimates, WienerFilter, is_negligible, is_real

_CARRIED_DAMPING = 0.5  # of the last iteration's message: a head start, against its staleness


class Beliefs(NamedTuple):
    """About the symbols, before an iteration; with their mean variances."""

    decoded: SoftSymbols  # the decoder's
    posterior: SoftSymbols  # given the last iteration's estimates too
    decoded_variance: float
    posterior_variance: float


class Plan(NamedTuple):
    ep_passes: int
    diagonal_share: float  # see `propagate`; at 0 the passes use the root alone
    conclusive: float  # a posterior of a lower mean variance needs no further pass
    worth_a_tree: float  # the share of the error variance that it must promise to save; 0 to 1


@kernel
def beliefs_of(prior: Prior, latest: Estimates) -> Beliefs:
    decoded = moments_of(prior, prior.alphabet)
    posterior = posterior_of(prior, prior.alphabet, latest.values, latest.variances)
    return Beliefs(decoded, posterior, mean_of(decoded.variances), mean_of(posterior.variances))


@kernel
def iterate(
    root: WienerFilter,
    prior: Prior,
    decoded: SoftSymbols,
    last: tuple[Estimates, SoftSymbols] | None,
    plan: Plan,
) -> tuple[Estimates, Llrs, Contexts | None]:
    """The estimates and their LLRs; or the contexts, for the tree and then `refine`.

    `last` holds the last iteration's estimates and the posterior with them, to carry EP over.
    """
    feedback = decoded
    if last is not None:
        feedback = propagate(root, decoded, last[0], last[1], _CARRIED_DAMPING, 0.0, 1.0)
    contexts = contexts_of(root, feedback)
    estimates = root_estimates(contexts)
    posterior = posterior_of(prior, prior.alphabet, estimates.values, estimates.variances)
    may_gain = plan.worth_a_tree < 1 and not _is_done(root, feedback, posterior, plan)
    if plan.worth_a_tree == 0 or (may_gain and possible_gain(contexts) > plan.worth_a_tree):
        return estimates, estimates.variances, contexts
    estimates, llrs = refine(root, prior, contexts, estimates, posterior, plan)
    return estimates, llrs, None


@kernel
def refine(
    root: WienerFilter,
    prior: Prior,
    contexts: Contexts,
    estimates: Estimates,
    posterior: SoftSymbols,
    plan: Plan,
) -> tuple[Estimates, Llrs]:
    feedback = contexts.feedback
    share = plan.diagonal_share * contexts.filtered.neighbours.coverage
    for _ in range(plan.ep_passes):
        if _is_done(root, feedback, posterior, plan):
            break
        feedback = propagate(root, feedback, estimates, posterior, DAMPING, share, 1.0)
        contexts = contexts_of(root, feedback)
        # These variances are too uneven for a few regions of the tree to stand for them.
        estimates = exact_estimates(contexts) if plan.diagonal_share else root_estimates(contexts)
        posterior = posterior_of(prior, prior.alphabet, estimates.values, estimates.variances)
    estimates = inflate_variances(estimates, posterior, is_real(root))
    return estimates, extrinsic_of(prior, prior.alphabet, estimates.values, estimates.variances)


@kernel
def _is_done(root: WienerFilter, feedback: SoftSymbols, posterior: SoftSymbols, plan: Plan) -> bool:
    is_conclusive = mean(posterior.variances) < plan.conclusive
    return is_conclusive or is_negligible(root.snr, mean(feedback.variances))
