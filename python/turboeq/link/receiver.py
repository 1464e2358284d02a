"""The turbo loop. It knows nothing of which equalizer or waveform it runs."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition.timing.sounding import clearest
from ..dsp.samples import MAX_BRANCHES, as_branches, padded_to
from ..equalizers import Diagnostics, Equalizer, FrameEqualizer, make_equalizer
from ..equalizers.estimating import EstimatingEqualizer, TrackerDiagnostics
from ..estimation import Effort
from ..estimation.cancelling.echoes import echo_reach
from ..kernels.blas import one_blas_thread
from ..kernels.fourier import power_of_two
from ..support import checks
from ..support.arrays import Array, Bits, Llrs, Samples, Symbols
from ..waveforms import Layout, Waveform
from ..waveforms.layout import Part
from ..waveforms.waveform import MAX_CHANNEL_LENGTH, checked_waveform
from .decision import Decider, Decision, expected_errors
from .restarting import RestartingFrame

MAX_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame holds what `Receiver.decode` made of one burst's samples, and what it saw in them.

    Trust the payload if `crc_ok` is True, or if it is None and the frame is not `damaged`.

    Attributes:
        bits: The payload bits.
        llrs: Their posterior LLRs.
        iterations: How many were run.
        snr_db: The estimated Es/N0 of a stream on average, summed over the branches.
        crc_ok: Whether the frame's check passed; None where the waveform has none.
        payload: The payload as bytes, least significant bit first.
        mode: The name of the mode that was received.
        fields: What the frame's header said, if it has one.
        history: `bits` as they stood after each iteration, (iterations, payload bits).
        symbols: The equalized data symbols; (streams, symbols) if there are several streams.
        channel: The estimated taps in mid-frame, (branches, delays): `channel_length` of them, or
            more if that was not given and echoes were found beyond the usual. With several
            streams it is (branches, streams, delays).
        level_weights: The mean weight of each level of the tree, root first.
        coded_llrs: What the equalizer last said of each coded bit, in the encoder's order.
        parts: The pieces of an HFDL unit after its header, each with `payload` and `crc_ok`.
        damaged: In an HF message, which has no check: the LLRs expect too many errors.
        noise_spectrum: Of noise and interference, over the signal's power, at evenly spaced
            frequencies from -1/2 of the symbol rate up.
        interference_db: By how much the power of noise and interference was lowered.
        effort: Which remedies the channel estimate tried and took, and how much of its budget of
            work it spent; None if the equalizer has no such estimate. The names may change.
    """

    bits: Bits
    llrs: Llrs
    iterations: int
    snr_db: float
    crc_ok: bool | None
    payload: bytes
    mode: str
    fields: Mapping[str, int] = field(repr=False)
    history: Bits = field(repr=False)
    symbols: Symbols = field(repr=False)
    channel: Array = field(repr=False)
    level_weights: Array = field(repr=False)
    coded_llrs: Llrs = field(repr=False)
    parts: tuple[Part, ...] = field(default=(), repr=False)
    damaged: bool = False
    noise_spectrum: Array = field(default_factory=lambda: np.empty(0, np.float32), repr=False)
    interference_db: float = 0.0
    effort: Effort | None = field(default=None, repr=False)


class Receiver:
    """A receiver decodes the frames of a waveform by turbo equalization, through any channel.

    It is told nothing of the channel or the noise. It keeps nothing from one frame to the next, so
    threads can share one.

    >>> from .. import Transmitter, waveform
    >>> burst = waveform("burst")
    >>> (symbols,) = Transmitter(burst).bursts(b"Hello")
    >>> Receiver(burst).decode(np.convolve(symbols, [0.6, 0.8j])).payload
    b'Hello'

    Args:
        waveform: What the transmitter sends.
        equalizer: A name, or an `Equalizer` of your own.
        iterations: A cap on the turbo iterations.
        channel_length: An upper bound on the delay spread, in symbols. Default: as long as the
            signal shows it to be, starting from the waveform's usual length.
        early_stop: Stop once the frame check passes or no error is expected any more. A frame with
            no check also stops when an iteration changes no bit.
        options: Settings of the named equalizer, such as `depth=3`.

    Attributes:
        on_far_echoes: Called with a sentence when a frame fails and has echoes beyond
            `channel_length`. By default that is a `RuntimeWarning`; None does not look for them.

    Raises:
        ValueError: An argument is out of range, or the equalizer cannot take such frames.
    """

    def __init__(
        self,
        waveform: Waveform,
        equalizer: str | Equalizer = "ctw",
        iterations: int = 7,
        channel_length: int | None = None,
        early_stop: bool = True,
        **options: Any,
    ) -> None:
        self.waveform = checked_waveform(waveform)
        self.equalizer = make_equalizer(equalizer, **options)
        self.iterations = checks.whole_number("iterations", iterations, 1, MAX_ITERATIONS)
        bound = waveform.channel_length if channel_length is None else channel_length
        self.channel_length = checks.whole_number("channel_length", bound, 1, MAX_CHANNEL_LENGTH)
        self._longest = MAX_CHANNEL_LENGTH if channel_length is None else self.channel_length
        self.early_stop = checks.flag("early_stop", early_stop)
        self.on_far_echoes: Callable[[str], None] | None = _warn
        self._check_streams(waveform.layout)
        self.equalizer.check(waveform.layout, self.channel_length)

    @one_blas_thread()
    def identify(self, samples: ArrayLike) -> Layout | None:
        """Tell the mode of the frame that starts at the first sample.

        Args:
            samples: These are as for `decode`, but only the first
                `waveform.head_symbols + channel_length - 1` are looked at.

        Returns:
            The frame's layout, or None if its header cannot be read.

        Raises:
            UnsupportedModeError: The frame announces a mode that is not implemented.
        """
        branches, waveform = as_branches(samples), self.waveform
        if not waveform.announces_mode:
            return waveform.modes[0]
        length = waveform.head_symbols + self.channel_length - 1

        def decode_header(layout: Layout) -> bytes | None:
            equalizer = self._start(branches[:, :length], layout)
            header = self._turbo_loop(layout, equalizer, self.iterations).decision
            return header.payload if header.crc_ok else None

        seen = padded_to(branches, length)
        if not waveform.has_checked_header:  # a header is cleaned by the turbo loop
            step = 1 + len(seen) % 2  # it takes the rows in pairs, as the synchronizer cuts them
            seen = clearest(seen.repeat(step, 0), waveform.preamble, always_clean=True)[::step]
        return waveform.identify(seen, self.channel_length, decode_header)

    @one_blas_thread()
    def decode(
        self, samples: ArrayLike, layout: Layout | None = None, iterations: int | None = None
    ) -> Frame:
        """Decode the frame that starts at the first sample.

        Args:
            samples: One a symbol, at any gain and phase; (branches, time) for several receivers
                or sampling phases. They may run past the frame's end.
            layout: The frame's mode, if `identify` has already told it.
            iterations: Another cap, for this frame only.

        Returns:
            The frame, whether it passed its check or not.

        Raises:
            ValueError: The samples are too few or have the wrong shape or type, or the frame
                announces a mode that is not implemented.
        """
        cap = self.iterations if iterations is None else iterations
        checks.whole_number("iterations", cap, 1, MAX_ITERATIONS)
        layout, equalizer = begin_frame(self, samples, layout)
        frame = _frame_of(layout, self._turbo_loop(layout, equalizer, cap), equalizer.diagnostics())
        end_frame(self, layout, equalizer, frame.crc_ok, frame.llrs)
        return frame

    def _check_streams(self, layout: Layout, branches: int = MAX_BRANCHES) -> None:
        streams = layout.streams
        if streams > 1 and not self.equalizer.separates_streams:
            name = type(self.equalizer).__name__
            raise ValueError(
                f"the {name} equalizer cannot separate {streams} streams: use ctw or mmse"
            )
        if branches < streams:
            allowed = f"at least {streams}, an antenna or hydrophone for each stream"
            checks.refuse("the number of branches", branches, allowed)

    def _start(self, branches: Samples, layout: Layout) -> FrameEqualizer:
        self._check_streams(layout, len(branches))
        reached = min(branches.shape[1], layout.frame_symbols + self._longest - 1)
        frame = padded_to(branches, reached), layout, self.channel_length, self._longest
        if isinstance(self.equalizer, EstimatingEqualizer):
            return self.equalizer.start_growing(*frame)
        return RestartingFrame(self.equalizer, *frame)

    def _turbo_loop(self, layout: Layout, equalizer: FrameEqualizer, cap: int) -> "_Result":
        priors = np.zeros(layout.coded_bits, np.float32)
        history: list[Bits] = []
        decider = Decider(layout)
        for _ in range(cap):
            coded = layout.interleaver.deinterleave(equalizer.equalize(priors))
            decision = decider.decide(coded)
            history.append(decision.bits)
            if self.early_stop and decision.is_settled:
                break
            priors = layout.interleaver.interleave(decision.extrinsic)
        return _Result(decision, coded, history)


class _Result(NamedTuple):
    decision: Decision
    coded_llrs: Llrs
    history: list[Bits]


def _frame_of(layout: Layout, result: _Result, seen: Diagnostics) -> Frame:
    decision, coded_llrs, history = result
    llrs = decision.llrs * np.float32(seen.confidence)
    return Frame(
        bits=decision.bits,
        llrs=llrs,
        iterations=len(history),
        snr_db=seen.snr_db,
        crc_ok=decision.crc_ok,
        payload=decision.payload,
        mode=layout.mode,
        fields=layout.fields,
        history=np.array(history),
        symbols=seen.symbols,
        channel=seen.channel,
        level_weights=seen.level_weights,
        coded_llrs=coded_llrs,
        parts=layout.check.parts(decision.payload),
        damaged=layout.check.is_damaged(llrs),
        noise_spectrum=seen.noise_spectrum,
        interference_db=seen.interference_db,
        effort=seen.effort if isinstance(seen, TrackerDiagnostics) else None,
    )


def begin_frame(
    receiver: Receiver, samples: ArrayLike, layout: Layout | None
) -> tuple[Layout, FrameEqualizer]:
    """Return a frame's mode, and the receiver's equalizer ready for its first pass."""
    branches = as_branches(samples)
    # With an unreadable header, the frame's own check is left to reject the best guess.
    layout = layout or receiver.identify(branches) or receiver.waveform.layout
    if branches.shape[1] < layout.frame_symbols:
        allowed = f"at least {layout.frame_symbols}, the length of a {layout.mode} frame"
        checks.refuse("the number of samples", branches.shape[1], allowed)
    return layout, receiver._start(branches, layout)


def end_frame(
    receiver: Receiver, layout: Layout, equalizer: FrameEqualizer, crc_ok: bool | None, llrs: Llrs
) -> None:
    """Tell of echoes beyond the channel's length, if the frame may be wrong."""
    may_be_wrong = expected_errors(llrs) > 1 if crc_ok is None else not crc_ok
    if not (may_be_wrong and receiver.on_far_echoes and (reach := echo_reach(layout))):
        return
    span = len(equalizer.echo_delays(reach))
    if span > receiver.channel_length and span > equalizer.diagnostics().channel.shape[-1]:
        # Rounded up, so that it is enough, and so that Python shows each message once.
        receiver.on_far_echoes(
            f"echoes spread over up to {power_of_two(span)} symbols, but channel_length is"
            f" {receiver.channel_length}: raise it, or leave it out with the ctw equalizer"
        )


def _warn(text: str) -> None:
    warnings.warn(text, RuntimeWarning, stacklevel=5)  # the caller of `Receiver.decode`
