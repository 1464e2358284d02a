"""Short bursts with faults mixed in, through the real flowgraph; then many starts and stops.

./run python benchmarks/soak.py [--frames N] [--cycles N] [--seed N]

The status is 1 if an undamaged frame is lost, a wrong one passes as good, a fault is miscounted,
memory grows, or a flowgraph hangs.
"""

import argparse
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, turboeq
from gnuradio.turboeq.blocks.runtime.base import Block
from gnuradio.turboeq.blocks.runtime.framing import END_TAG, FrameCutter, Piece, Tag
from gnuradio.turboeq.blocks.runtime.pmts import pdu
from gnuradio.turboeq.channels import add_noise
from gnuradio.turboeq.link.burst_shaper import BurstShaper
from gnuradio.turboeq.link.shaping import passband_of

PAYLOAD_BYTES = 16
SIGNAL = (turboeq.waveform("burst", payload_bytes=PAYLOAD_BYTES), 2e5, 1e5)
SEARCH = {"channel_length": 12, "max_offset_hz": 2000}
ECHOES = np.array([1, 0, 0, 0.6j, 0, 0, 0, -0.3])
NOISE = 0.01  # of the signal's power; no undamaged frame should fail
FAULT_SHARE = 0.1
FAULTS = ("NaN", "infinity", "silence", "clipping", "cut", "huge sample", "diverging filter")
MALFORMED = (pmt.PMT_NIL, pmt.intern("text"), pdu({}, b""), pdu({}, np.ones(3, np.float32)))
MALFORMED_EVERY = 50
IN_FLIGHT = 64  # PDUs; a message port has no back-pressure of its own
MAX_GROWTH_MB = 10
HANG_SECONDS = 60


def payload_of(number: int, seed: int) -> bytes:
    return np.random.default_rng([seed, number]).bytes(PAYLOAD_BYTES)


def damage(samples: np.ndarray, fault: str, rng: np.random.Generator) -> np.ndarray:
    """A burst with a fault at any place in it, from one sample long to all that is left."""
    start = rng.integers(len(samples))
    hit = samples[start : start + int(len(samples) ** rng.random())]
    match fault:
        case "NaN":
            hit[:] = np.nan
        case "infinity":
            hit[:] = rng.choice([np.inf, -np.inf], len(hit))
        case "silence":
            hit[:] = 0
        case "clipping":
            samples = np.clip(samples.view(np.float32) * 10 ** rng.uniform(0, 2), -1, 1)
            return samples.view(np.complex64)
        case "cut":
            return np.delete(samples, slice(start, start + len(hit)))
        case "huge sample":
            hit[0] = 10 ** rng.uniform(2, 38.5)
        case "diverging filter":
            with np.errstate(all="ignore"):
                hit *= np.logspace(0, rng.uniform(3, 45), len(hit))
    return samples


def impaired(burst: np.ndarray, number: int, seed: int) -> tuple[np.ndarray, str]:
    """What arrives of a burst, and its fault. It depends on no other burst."""
    rng = np.random.default_rng([seed, number, 1])
    turns = rng.random() + rng.uniform(-0.01, 0.01) * np.arange(len(burst))
    clean = np.convolve(burst, ECHOES)[: len(burst)] * np.exp(2j * np.pi * turns)
    samples = add_noise(clean, NOISE * np.var(clean), rng).astype(np.complex64)
    fault = str(rng.choice(FAULTS)) if rng.random() < FAULT_SHARE else "none"
    return damage(samples, fault, rng), fault


class Air(Block):
    """Echoes, a carrier offset, noise and faults."""

    def __init__(self, frames: int, seed: int) -> None:
        super().__init__(np.complex64, np.complex64)
        layout = SIGNAL[0].layout
        shaper = BurstShaper(layout, passband_of(*SIGNAL, carrier=None))
        self._cutter = FrameCutter(shaper.length(layout.known))
        self._frames, self._seed = frames, seed
        self.faults = np.full(frames, "none", object)
        self.bursts = self.not_finite = 0
        self.room = threading.Semaphore(IN_FLIGHT)

    def process(self, piece: Piece) -> Iterator[Piece]:
        for burst, _ in self._cutter.push(piece):
            if self.bursts < self._frames:
                samples, self.faults[self.bursts] = impaired(burst, self.bursts, self._seed)
                self.not_finite += np.count_nonzero(~np.isfinite(samples))
                self.bursts += 1
                self.room.release()
                is_last = self.bursts == self._frames
                yield Piece(samples, [Tag(len(samples) - 1, END_TAG, True)] if is_last else [])


class Tally(gr.basic_block):
    """Checks each PDU that the receiver calls good."""

    def __init__(self, frames: int, seed: int) -> None:
        super().__init__("tally", None, None)
        self.received, self.wrong, self._seed = np.zeros(frames, bool), 0, seed
        self.message_port_register_in(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self.check)

    def check(self, message: Any) -> None:
        info, data = pmt.to_python(message)
        number = info["fields"]["sequence"]
        is_new = number < len(self.received) and not self.received[number]
        if is_new and bytes(data) == payload_of(number, self._seed):
            self.received[number] = True
        else:
            self.wrong += 1

    def stop(self) -> bool:
        while not self.empty_p(pmt.intern("pdus")):
            self.check(self.delete_head_nowait(pmt.intern("pdus")))
        return True


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def in_time(action: Callable[[], object], what: str) -> None:
    thread = threading.Thread(target=action, daemon=True)
    thread.start()
    thread.join(HANG_SECONDS)
    if thread.is_alive():
        print(f"FAILED: {what} hangs", flush=True)
        os._exit(1)


def soak(frames: int, seed: int) -> dict[str, bool]:
    sender, air = turboeq.burst_transmitter(*SIGNAL), Air(frames, seed)
    receiver, tally = turboeq.burst_receiver(*SIGNAL, **SEARCH), Tally(frames, seed)
    top = gr.top_block()
    top.connect(sender, air, receiver)
    top.msg_connect(receiver, "packets", tally, "pdus")
    post, memory, began = sender.parts[0]._post, [], np.array(os.times())

    def lost_before(end: int) -> list[int]:
        return np.flatnonzero((air.faults[:end] == "none") & ~tally.received[:end]).tolist()

    top.start()
    for number in range(frames):
        if not air.room.acquire(timeout=HANG_SECONDS):
            return {f"the flowgraph runs past frame {air.bursts}": False}
        if number % MALFORMED_EVERY == 0:
            post(pmt.intern("pdus"), MALFORMED[number // MALFORMED_EVERY % len(MALFORMED)])
        post(pmt.intern("pdus"), pdu({}, payload_of(number, seed)))
        if (number + 1) % max(frames // 10, 1) == 0:
            memory.append(resident_mb())
            lost = lost_before(max(number - 8 * IN_FLIGHT, 0))
            print(f"{number + 1} sent, {len(lost)} lost, {memory[-1]:.1f} MB", flush=True)
    post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    in_time(top.wait, "the end of the soak")
    for block in (sender, air, receiver):
        block.raise_failure()

    user, system, _, _, wall = os.times() - began
    each, share = 1e3 * (user + system) / frames, system / (user + system)
    print(f"{frames} frames in {wall:.0f} s: {each:.1f} ms of CPU each, {share:.0%} in the system")
    sent, received = Counter(air.faults), Counter(air.faults[tally.received])
    for fault in ("none", *FAULTS):
        print(f"  fault {fault}: {received[fault]} of {sent[fault]} received")
    print("  left out after an exception:", sum(b.undecodable_frames for b in receiver.parts))
    lost = lost_before(frames)
    not_finite, malformed = receiver.synchronizer.faults.not_finite, -(-frames // MALFORMED_EVERY)
    growth = memory[-1] - memory[len(memory) // 5]
    return {
        f"undamaged frames lost: {len(lost)} {lost[:20] or ''}": not lost,
        f"wrong frames passed as good: {tally.wrong}": not tally.wrong,
        f"samples counted as not finite: {not_finite} of {air.not_finite}": (
            not_finite == air.not_finite
        ),
        f"PDUs counted as malformed: {sender.malformed_pdus} of {malformed}": (
            sender.malformed_pdus == malformed
        ),
        f"growth of memory over the last 70 %: {growth:.1f} MB": growth < MAX_GROWTH_MB,
    }


def start_and_stop(cycles: int, seed: int) -> dict[str, bool]:
    """Stop one flowgraph at random moments, from at once to mid-frame, and start it again."""
    waveform, rng = SIGNAL[0], np.random.default_rng(seed)
    source = turboeq.frame_source(waveform)
    sender = turboeq.burst_transmitter(*SIGNAL, payloads="bits")
    receiver, sink = turboeq.burst_receiver(*SIGNAL, threads=2), turboeq.ber_sink(waveform)
    receiver.synchronizer.warns_at_stop = False
    top = gr.top_block()
    top.connect(source, sender, receiver, sink)

    def cycle(seconds: float) -> None:
        top.start()
        time.sleep(seconds)
        top.stop()
        top.wait()

    for number in range(cycles):
        in_time(lambda: cycle(0.2 * rng.random() ** 3), f"cycle {number}")
        for block in (source, sender, receiver, sink):
            block.raise_failure()
    before, deadline = sink.errors.frames, time.monotonic() + HANG_SECONDS
    top.start()
    while sink.errors.frames < before + 20 and time.monotonic() < deadline:
        time.sleep(0.01)
    in_time(lambda: (top.stop(), top.wait()), "the last stop")
    return {f"it still decodes after {cycles} starts and stops": sink.errors.frames >= before + 20}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=100_000)
    parser.add_argument("--cycles", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    results = soak(arguments.frames, arguments.seed) if arguments.frames else {}
    results |= start_and_stop(arguments.cycles, arguments.seed) if arguments.cycles else {}
    for what, holds in results.items():
        print("ok:" if holds else "FAILED:", what, flush=True)
    return 0 if all(results.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
