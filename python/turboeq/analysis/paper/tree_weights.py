"""How the tree's filters and weights move from iteration to iteration."""

import numpy as np

from ..plots import new_figure
from .study import PAPER_EBN0_DB, TRAINING, Claim, Finding, Study

_ITERATIONS = 7


def combined_weights(study: Study) -> Finding:
    frames = list(study.traces("ctw-paper", PAPER_EBN0_DB, 20, _ITERATIONS, interval=64))
    in_data = frames[0][0].positions >= TRAINING
    taps = np.mean([[trace.feedforward[in_data, 0] for trace in frame] for frame in frames], axis=0)

    figure = new_figure(8, 4)
    axes = figure.subplots()
    for index, run in enumerate(taps):
        axes.set_prop_cycle(None)
        axes.plot(index + np.linspace(0.5, 1.5, len(run)), run.real, linewidth=0.8)
    axes.set_xlabel("Iteration, over its data symbols")
    axes.set_ylabel(f"Combined feedforward taps, mean of {len(frames)} frames")

    means = taps.mean(axis=1)
    changes = np.linalg.norm(np.diff(means, axis=0), axis=1) / np.linalg.norm(means[1:], axis=1)
    claim = Claim(
        "The combined filter converges over 7 iterations",
        changes[-1] < 0.05,
        f"it changes by {', '.join(f'{100 * change:.0f}' for change in changes)} % from one "
        "iteration to the next (5 allowed at the last)",
    )
    return Finding(figure, [claim])


def level_weights(study: Study) -> Finding:
    # The first iteration has no priors, and so no tree.
    frames = [frame[1:] for frame in study.traces("ctw-paper", PAPER_EBN0_DB, 20, _ITERATIONS)]
    weights = np.array([[trace.level_weights for trace in frame] for frame in frames])
    scores = np.mean([[trace.log_scores for trace in frame] for frame in frames], axis=0)
    passes, snapshots, levels = weights.shape[1:]
    times = np.arange(passes)[:, None] + np.linspace(2, 3, snapshots)

    figure = new_figure(8, 5.4)
    upper, lower = figure.subplots(2, 1, sharex=True)
    for level in range(levels):
        means = weights[..., level].mean(axis=0).ravel()
        upper.plot(times.ravel(), means, linewidth=0.7, label=f"level {level}")
    for node in range(1, scores.shape[-1]):
        lines = lower.plot(times.T, scores[..., node].T, f"C{node - 1}", linewidth=0.9)
        lines[0].set_label(f"node {node}")
    upper.set(ylabel=f"β, mean of {len(frames)} frames", ylim=(0, 1.18))
    lower.set(ylabel="ln A", xlabel="Iteration, from the start of its training")
    upper.legend(fontsize=8, ncol=levels, loc="upper right")
    lower.legend(fontsize=8, ncol=4, loc="lower right")

    start = weights[:, 0, 0].mean(axis=0)
    leading = weights[:, 0, -snapshots // 4 :].max(axis=-1).mean()
    claims = [
        Claim(
            "The levels start with fairly even weights",
            start.max() < 0.6,
            f"16 symbols into the second iteration they are {', '.join(f'{w:.2f}' for w in start)}",
        ),
        Claim(
            "With more data the tree comes to favour some of its models",
            leading > 0.8,
            f"in that iteration's last quarter, a symbol's leading level has {leading:.2f}; "
            f"over all iterations the root has {weights[..., 0].mean():.2f}",
        ),
    ]
    return Finding(figure, claims)
