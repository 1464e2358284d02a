"""Bursts as they are outside a simulation: among interferers, through poor radios, in rooms.

A level is Es/N0 in dB against the white noise alone. For recorded noise, it is the signal over that
noise within one symbol rate around the carrier. SIR is the signal's mean power over the
interferer's. `interference.py` measures these cases, and the tests decode a few bursts of each.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import soundfile
from gnuradio import turboeq
from scipy import signal

SPS = 4  # samples a symbol


class Heard(NamedTuple):
    samples: np.ndarray
    link: dict  # the Synchronizer's arguments


class Case(NamedTuple):
    channel: Callable  # (rng, waveform, symbols, level) -> Heard
    level: float
    modulation: str = "qpsk"
    code_rate: str = "1/2"

    def burst(self, seed, number):
        """The waveform, a payload of 512 bytes, and what is heard of it."""
        waveform = turboeq.waveform(
            "burst", modulation=self.modulation, code_rate=self.code_rate, payload_bytes=512
        )
        rng = np.random.default_rng([seed, number])
        payload = rng.bytes(512)
        (symbols,) = turboeq.Transmitter(waveform).bursts(payload)
        return waveform, payload, self.channel(rng, waveform, symbols, self.level)

    def arrives(self, seed, number, equalizer="ctw", **options):
        """Say whether a burst arrives through a Synchronizer and such a Receiver."""
        waveform, payload, heard = self.burst(seed, number)
        synchronizer = turboeq.Synchronizer(waveform, **heard.link)
        receiver = turboeq.Receiver(waveform, equalizer, **options)
        found = synchronizer.push(heard.samples) + synchronizer.flush()
        frames = (receiver.decode(burst.samples, burst.layout) for burst in found)
        return any(frame.crc_ok and frame.payload == payload for frame in frames)

    def delivered(self, bursts, seed=0, **options):
        return sum(self.arrives(seed, number, **options) for number in range(bursts))


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def unit(samples):
    return samples / np.sqrt(np.mean(abs(samples) ** 2))


def carrier(rng, count):
    """At a random place within the middle 80 % of the symbol rate."""
    return np.exp(2j * np.pi * (rng.uniform(-0.4, 0.4) / SPS * np.arange(count) + rng.random()))


def tones(number):
    return lambda rng, count: unit(sum(carrier(rng, count) for _ in range(number)))


def band(rng, count):
    """Noise over a tenth of the symbol rate."""
    noise = signal.fftconvolve(gaussian(rng, count + 800), signal.firwin(801, 0.1 / SPS), "valid")
    return unit(noise) * carrier(rng, count)


def keyed(rng, count):
    """Morse, with dots of 250 symbols; unit power while the key is down."""
    keys = np.repeat(rng.integers(0, 2, count // 1000 + 1), 1000)[:count]
    return np.convolve(keys, np.hanning(81) / 40, "same") * carrier(rng, count)


def swept(rng, count):
    """A carrier that crosses the whole signal every 5000 symbols."""
    ramp = signal.sawtooth(2 * np.pi * (np.arange(count) / 5000 / SPS + rng.random()))
    return np.exp(2j * np.pi * np.cumsum(0.7 / SPS * ramp))


def white(rng, count):
    return gaussian(rng, count) * np.sqrt(SPS)  # unit power within one symbol rate


def rapp(backoff_db):
    return lambda x: x / (1 + (abs(x) / 10 ** (backoff_db / 20)) ** 4) ** 0.25


def saleh(backoff_db):
    def amplify(x):
        drive = abs(x) ** 2 / 10 ** (backoff_db / 10)
        return x / (1 + drive) * np.exp(1j * np.pi / 3 * drive / (1 + drive))

    return amplify


def phase_noise(degrees_a_symbol):
    step = np.radians(degrees_a_symbol) / np.sqrt(SPS)
    return lambda rng, y: y * np.exp(1j * np.cumsum(step * rng.normal(size=y.shape[-1])))


def imbalance(rng, y):
    """1.5 dB and 8 degrees between I and Q."""
    return y.real + 1j * 10 ** (1.5 / 20) * (y.imag * np.cos(0.14) + y.real * np.sin(0.14))


def radio(interferer=None, sir_db=0.0, antennas=1, amplifier=None, receiver=None):
    """Four paths over 9 symbols to each antenna. An interferer reaches each at its own phase."""

    def channel(rng, waveform, symbols, level):
        link = {"sample_rate": SPS * 1e4, "symbol_rate": 1e4}
        sent = unit(turboeq.pulse_shape(symbols, waveform, **link).astype(complex))
        sent = unit(amplifier(sent)) if amplifier else sent
        taps = np.zeros((antennas, 38), complex)
        taps[:, [0, 9, 22, 37]] = [0.61, 0.61, 0.42, 0.28] * np.exp(
            2j * np.pi * rng.random((antennas, 4))
        )
        heard = np.array([np.pad(np.convolve(sent, row), 4000) for row in taps])
        count = heard.shape[1]
        heard *= np.exp(2j * np.pi * rng.uniform(-0.02, 0.02) / SPS * np.arange(count))
        heard += gaussian(rng, *heard.shape) * np.sqrt(SPS) * 10 ** (-level / 20)
        if interferer:
            phases = np.exp(2j * np.pi * rng.random((antennas, 1)))
            heard += phases * interferer(rng, count) * 10 ** (-sir_db / 20)
        return Heard((receiver(rng, heard) if receiver else heard).astype(np.complex64), link)

    return channel


def audio(rate, symbol_rate, centre, responses=None, noise=None):
    """Real samples through one of the `responses`, in white noise or a stretch of a recording."""

    def channel(rng, waveform, symbols, level):
        link = {"sample_rate": rate, "symbol_rate": symbol_rate, "carrier": centre}
        sent = turboeq.pulse_shape(symbols, waveform, real=True, **link).astype(float)
        heard = sent if responses is None else signal.fftconvolve(sent, rng.choice(responses))
        power, heard = np.sum(heard**2) / len(sent), np.pad(heard, rate // 4)
        if noise is None:
            added = rng.normal(size=len(heard))
        else:
            added = noise[rng.integers(len(noise) - len(heard)) :][: len(heard)]
        frequencies, density = signal.welch(added, rate, nperseg=rate // 10)
        in_band = density[abs(frequencies - centre) <= symbol_rate / 2].mean() * symbol_rate
        return Heard(heard + added * np.sqrt(power / in_band) * 10 ** (-level / 20), link)

    return channel


def hf_band(file):
    return audio(12000, 1800, 1500, noise=soundfile.read(file)[0][12000:-24000])


def sea(file, responses):
    noise, rate = soundfile.read(file)
    return audio(48000, 2000, 2500, responses, signal.resample_poly(noise, 48000, rate))


def made_up_cases():
    return {
        "clean": Case(radio(), 5.5),
        "tone, SIR 0 dB": Case(radio(tones(1), 0), 6),
        "tone, SIR -30 dB": Case(radio(tones(1), -30), 6.5),
        "three tones, SIR -15 dB": Case(radio(tones(3), -15), 7),
        "a tenth of the band, SIR -20 dB": Case(radio(band, -20), 8),
        "keyed tone, SIR -15 dB": Case(radio(keyed, -15), 8),
        "swept tone, SIR -10 dB": Case(radio(swept, -10), 8.5),
        "three antennas, white interferer, SIR -15 dB": Case(radio(white, -15, antennas=3), 4.5),
        "phase noise 1 degree, 40 dB": Case(radio(receiver=phase_noise(1)), 40),
        "phase noise 0.3 degrees, 16-QAM, 40 dB": Case(
            radio(receiver=phase_noise(0.3)), 40, "16qam", "3/4"
        ),
        "phase noise 1 degree, 16-QAM, 30 dB": Case(
            radio(receiver=phase_noise(1)), 30, "16qam", "3/4"
        ),
        "phase noise 0.5 degrees, 64-QAM, 30 dB": Case(
            radio(receiver=phase_noise(0.5)), 30, "64qam", "3/4"
        ),
        "I/Q imbalance, 64-QAM": Case(radio(receiver=imbalance), 22, "64qam", "3/4"),
        "amplifier, Rapp at 0 dB, 64-QAM": Case(radio(amplifier=rapp(0)), 25, "64qam", "3/4"),
        "amplifier, Saleh at 3 dB, 16-QAM": Case(radio(amplifier=saleh(3)), 17, "16qam", "3/4"),
    }


def recorded_cases(data):
    water = np.concatenate([h[:, 0] for h in np.load(data / "underwater/responses.npz").values()])
    room = soundfile.read(data / "room/response.wav")[0].T
    return {
        "HF band, 20 m": Case(hf_band(data / "hf-band-noise/20m_busy_test_01.wav"), -6),
        "HF band, WebSDR": Case(hf_band(data / "hf-band-noise/websdr_test1.wav"), -8),
        "under water, shrimp": Case(sea(data / "sea-noise/GR01_01_snappingshrimp.wav", water), 8),
        "under water, vessel": Case(sea(data / "sea-noise/FK01_01_vessel.wav", water), 8),
        "room, QPSK": Case(audio(48000, 2000, 4000, room), 10),
        "room, 16-QAM": Case(audio(48000, 4000, 5000, room), 20, "16qam"),
    }
