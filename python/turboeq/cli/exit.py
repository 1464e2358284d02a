"""Measure an EXIT chart, with the trajectory that the turbo loop really takes."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .shared import simulation
from .shared.progress import progress_bar
from .shared.usage import DEFAULT, checking_arguments

if TYPE_CHECKING:
    from ..analysis import ExitChart


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--ebn0", type=float, default=6.0, metavar="DB", help=DEFAULT)
    add("--frames", type=int, default=10, metavar="N", help=DEFAULT)
    add("--points", type=int, default=21, metavar="N", help=f"on each curve; {DEFAULT}")
    add("--output", type=Path, metavar="FILE", help=".csv or .json")
    add("--plot", type=Path, metavar="FILE", help="such as exit.png, .pdf or .svg")
    simulation.add_scenario_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..analysis import exit_chart
    from ..analysis.plots import describe, plot_exit

    with checking_arguments(), progress_bar("Measuring") as show:
        simulation.check_outputs(arguments)
        chart = exit_chart(
            simulation.equalizers_of(arguments),
            arguments.ebn0,
            simulation.scenario_of(arguments),
            arguments.frames,
            arguments.points,
            lambda fraction: show(fraction, "Measuring"),
        )
    if arguments.output:
        chart.write(arguments.output)
    if arguments.plot:
        plot_exit(chart).savefig(arguments.plot)
    print(f"Eb/N0 = {arguments.ebn0:g} dB, {describe(chart.settings)}")
    _print_tables(chart)


def _print_tables(chart: "ExitChart") -> None:
    curves = {"prior": chart.priors, "decoder": chart.decoder, **chart.equalizers}
    print("\nExtrinsic information for each prior, in bits")
    print("  ".join(f"{name:>7}" for name in curves))
    for row in range(len(chart.priors)):
        print("  ".join(f"{curve[row]:{max(len(name), 7)}.3f}" for name, curve in curves.items()))
    for name, trajectory in chart.trajectories.items():
        print(f"\nTrajectory of {name}\niteration    prior  extrinsic")
        for iteration, (prior, extrinsic) in enumerate(trajectory, 1):
            print(f"{iteration:9}  {prior:7.3f}  {extrinsic:9.3f}")
