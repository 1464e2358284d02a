"""The Eb/N0 at which a receiver reaches BER 1e-3, on frames that differ only in the noise's scale.

That makes the difference between two receivers far more exact than either figure.
"""

import math
import time

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.analysis import Scenario
from gnuradio.turboeq.analysis.scenario import Simulation
from gnuradio.turboeq.channels import add_noise, noise_density

BER = 1e-3
REACH_DB = 4  # beyond its start, where the search gives up


def indoor_responses(data, key):
    return data and f"replay:{data}/uwb-channels/responses.npz,key={key},decimate=2,length=48"


class Link:
    """`gains` has one for each branch, all with the same channel and their own noise.

    Otherwise each of the `branches` has its own channel too.
    """

    def __init__(self, waveform, channel, frames, gains=(1,), branches=1):
        simulation = Simulation(Scenario(waveform=waveform, channel=channel))
        self.waveform, self.channel = simulation.waveform, simulation.channel
        self._frames = []
        for number in range(frames):
            rng = np.random.default_rng(number)
            bits = rng.integers(0, 2, self.waveform.payload_bits)
            symbols = turboeq.Transmitter(self.waveform).modulate(bits)
            clean = self.channel.transmit(symbols, 0, rng, branches).samples
            clean = clean * np.float32(gains)[:, None]
            levels = self.channel.draw_noise_levels(clean.shape[1], rng)
            self._frames.append((bits, clean, add_noise(0 * clean, levels, rng)))

    def decode(self, ebn0_db, first=0, **options):
        """Each `Frame` from the `first` on, and the bits that were sent."""
        options.setdefault("channel_length", self.channel.length)
        receiver = turboeq.Receiver(self.waveform, **options)
        scale = math.sqrt(noise_density(ebn0_db, self.waveform.layout))
        for bits, clean, noise in self._frames[first:]:
            yield receiver.decode(clean + scale * noise, self.waveform.layout), bits

    def seconds(self, ebn0_db, number, **options):
        """The CPU time that one frame takes."""
        start = time.thread_time()
        next(self.decode(ebn0_db, number, **options))
        return time.thread_time() - start

    def ber_of(self, **options):
        def ber(ebn0_db):
            rates = []
            for frame, bits in self.decode(ebn0_db, **options):
                rates.append(np.mean(frame.bits != bits))
                if len(rates) >= 10 and sum(rates) > 30 * BER * len(self._frames):
                    break  # far above it, whatever the rest do
            return np.mean(rates)

        return ber


def crossing(ber, start):
    """Where `ber`, a function of Eb/N0, falls through `BER`; infinity if out of reach."""
    rates, level, step = {}, start, 0.2
    while abs(level - start) <= REACH_DB:
        rates[level] = max(ber(level), 1e-6)
        failing = max((each for each, rate in rates.items() if rate > BER), default=None)
        passing = min((each for each, rate in rates.items() if rate <= BER), default=None)
        if failing is None or passing is None:
            level, step = level + (step if passing is None else -step), min(2 * step, 1.25)
        elif passing - failing > 0.45:
            level = (failing + passing) / 2
        else:
            share = math.log(rates[failing] / BER) / math.log(rates[failing] / rates[passing])
            return failing + share * (passing - failing)
    return math.copysign(math.inf, level - start)
