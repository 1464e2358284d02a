"""The paper's figures, measured afresh, each with a verdict on what the paper says of it."""

from collections.abc import Callable

from . import error_rates, filters, information, tree_weights
from .study import Claim, Finding, Study

FIGURES: dict[str, Callable[[Study], Finding]] = {
    "mmse-taps": filters.mmse_taps,
    "exit": information.exit_comparison,
    "lms-convergence": filters.lms_convergence,
    "ber": error_rates.proakis_c,
    "combined-weights": tree_weights.combined_weights,
    "level-weights": tree_weights.level_weights,
    "ber-depth": error_rates.depths,
    "ber-random": error_rates.random_channel,
}

__all__ = ["FIGURES", "Claim", "Finding", "Study"]
