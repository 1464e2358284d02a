"""The paper's three comparisons of bit error rates."""

import numpy as np

from ..plots import plot_ber
from ..results import Results
from .study import Claim, Finding, Study

_RIVALS = ("lms", "piecewise", "ctw-paper")
_ONE_STEP = "ctw-paper:equal_pace=false"  # to the letter of the paper
_TRAINING_ONLY = "lms:targets=none"
_PROAKIS_LEVELS = np.arange(8.5, 12.1, 0.5).tolist()


def proakis_c(study: Study) -> Finding:
    names = (*_RIVALS, _ONE_STEP, _TRAINING_ONLY)
    results = study.sweep("ber", names, _PROAKIS_LEVELS, "proakis-c")
    claims = [
        *_tree_wins(results, "On Proakis C"),
        beats(results, _ONE_STEP, "lms", "The tree wins with LMS's step at every node, untuned"),
    ]
    return Finding(plot_ber(results), claims)


def random_channel(study: Study) -> Finding:
    results = study.sweep("ber-random", _RIVALS, range(2, 9), "random:length=7,seed=1")
    return Finding(plot_ber(results), _tree_wins(results, "On a random 7-tap channel"))


def depths(study: Study) -> Finding:
    names = [f"ctw-paper:depth={depth}" for depth in (1, 2, 3)]
    results = study.sweep("ber-depth", names, _PROAKIS_LEVELS[:-2], "proakis-c")
    claims = [
        beats(results, names[1], names[0], "Depth 2 beats depth 1"),
        beats(results, names[2], names[1], "Depth 3 beats depth 2"),
    ]
    return Finding(plot_ber(results), claims)


def _tree_wins(results: Results, where: str) -> list[Claim]:
    return [
        beats(results, "ctw-paper", "lms", f"{where} the tree beats LMS"),
        beats(results, "ctw-paper", "piecewise", f"{where} the tree beats its finest partition"),
    ]


def beats(results: Results, winner: str, loser: str, statement: str) -> Claim:
    """Judge that one wins if the 95 % intervals part in its favour somewhere, and never against."""
    ours, theirs = (
        np.array([point.errors.ber_interval for point in results.curve(name)])
        for name in (winner, loser)
    )
    wins, losses = np.sum(ours[:, 1] < theirs[:, 0]), np.sum(theirs[:, 1] < ours[:, 0])
    needs = (results.ebn0_at(name) for name in (winner, loser))
    needed = " against ".join("no level" if np.isnan(db) else f"{db:.2f} dB" for db in needs)
    return Claim(
        statement,
        bool(wins and not losses),
        f"BER 1e-3 at {needed}; clearly better at {wins} of {len(ours)} levels, worse at {losses}",
    )
