"""Watch the turbo loop work on a simulated channel."""

import argparse
from typing import TYPE_CHECKING

from .shared.usage import DEFAULT, add_receiver_arguments, checking_arguments

if TYPE_CHECKING:
    from ..analysis import ErrorCount


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ebn0", type=float, default=6.0, metavar="DB", help=DEFAULT)
    parser.add_argument("--channel", default="proakis-c", metavar="NAME", help=DEFAULT)
    parser.add_argument("--modulation", default="bpsk", metavar="NAME", help=DEFAULT)
    parser.add_argument("--frames", type=int, default=100, metavar="N", help=DEFAULT)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help=DEFAULT)
    add_receiver_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from rich.console import Console

    from .. import blocks
    from ..analysis import ErrorCount
    from ..blocks.chain import run_chain
    from ..blocks.runtime.framing import Info
    from ..coding.sequences import seeded_payload
    from ..link import Frame
    from ..support import checks
    from ..waveforms import waveform

    with checking_arguments():
        frames, seed = checks.whole_number("frames", arguments.frames, 1), arguments.seed
        paper = waveform("paper", modulation=arguments.modulation)
        source = blocks.channel_model_source(paper, arguments.channel, arguments.ebn0, frames, seed)
        equalizer = blocks.turbo_ctw_equalizer(
            paper, arguments.equalizer, arguments.iterations, arguments.channel_length
        )
        sink = blocks.ber_sink(paper, seed, frames)

    counts = [ErrorCount()] * arguments.iterations

    def count_each_iteration(frame: Frame, info: Info) -> None:
        sent = seeded_payload(len(frame.bits), seed, info["sequence"])
        for index in range(len(counts)):  # A frame that stopped early keeps its last bits.
            counts[index] += ErrorCount.between(
                sent, frame.history[min(index, frame.iterations - 1)]
            )

    equalizer.on_frame = count_each_iteration
    print(
        "Channel Model Source -> Turbo CTW Equalizer -> BER Sink\n"
        f"{frames} {arguments.modulation} frames through the channel {arguments.channel} "
        f"at Eb/N0 = {arguments.ebn0:g} dB.\n"
        "The receiver is told neither the channel nor the noise level.\n",
        flush=True,
    )
    with Console(stderr=True).status("Decoding"):
        run_chain(source, equalizer, sink)
    _print_table(counts)
    print(f"\nBER Sink: {sink.errors}")


def _print_table(counts: "list[ErrorCount]") -> None:
    print("iteration       BER  bit errors  frames in error")
    for iteration, count in enumerate(counts, 1):
        print(f"{iteration:9}  {count.ber:8.2e}  {count.bit_errors:10}  {count.frame_errors:15}")
