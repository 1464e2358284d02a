"""`burst` beside codec2's OFDM and LDPC data mode DATAC1, on the same audio channels.

./run python benchmarks/codec2_comparison.py [--bursts N] [--plot FILE]

All send 510 bytes a burst in 1700 Hz. SNR is mean signal power over the noise in 3 kHz.
It needs codec2's library, which Debian's GNU Radio brings.
"""

import argparse
import ctypes as c
from ctypes.util import find_library

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.analysis.plots import new_figure
from scipy import signal

RATE, CARRIER, PAYLOAD, DATAC1 = 8000, 1500, 510, 10
POOR_DELAY, POOR_SPREAD_HZ = 2e-3, 1.0
# Each channel's title, and its levels of SNR in dB.
CHANNELS = {
    "fixed": ("One fixed path", (-3, -2.5, -2, -1.3, -0.5, 0, 0.5, 1, 2)),
    "poor": ("Two fading paths: 2 ms, 1 Hz", (-2, -1, 0, 1, 2.3, 4, 5.5, 7)),
    "tone": ("A tone as strong as the signal", (-3, -2, -1, 0, 1, 2, 4, 7)),
}


def pointer(array):
    return array.ctypes.data_as(c.c_void_p)


class Codec2:
    def __init__(self):
        self.lib = c.CDLL(find_library("codec2") or "libcodec2.so")
        self.lib.freedv_open.restype = c.c_void_p
        self.lib.freedv_gen_crc16.restype = c.c_ushort

    def open(self):
        modem = c.c_void_p(self.lib.freedv_open(DATAC1))
        self.lib.freedv_set_frames_per_burst(modem, 1)
        return modem

    def send(self, payload):
        lib, modem, out = self.lib, self.open(), np.zeros(40000, np.int16)
        parts = [out[: lib.freedv_rawdatapreambletx(modem, pointer(out))].copy()]
        lib.freedv_rawdatatx(
            modem, pointer(out), payload + lib.freedv_gen_crc16(payload, PAYLOAD).to_bytes(2, "big")
        )
        parts.append(out[: lib.freedv_get_n_tx_modem_samples(modem)].copy())
        parts.append(out[: lib.freedv_rawdatapostambletx(modem, pointer(out))].copy())
        lib.freedv_close(modem)
        return np.concatenate(parts).astype(float)

    def receive(self, audio):
        lib, modem, frame = self.lib, self.open(), c.create_string_buffer(PAYLOAD + 2)
        samples, at, found = np.round(audio / audio.std() * 3000).astype(np.int16), 0, []
        while at + (count := lib.freedv_nin(modem)) <= len(samples):
            if lib.freedv_rawdatarx(modem, frame, pointer(samples[at:])):
                found.append(frame.raw[:PAYLOAD])
            at += count
        lib.freedv_close(modem)
        return found


class Burst:
    def __init__(self, symbol_rate=1260, channel_length=10, **options):
        self.waveform = turboeq.waveform("burst", payload_bytes=PAYLOAD, **options)
        self.link = {"sample_rate": RATE, "symbol_rate": symbol_rate, "carrier": CARRIER}
        self.channel_length = channel_length

    def send(self, payload):
        (symbols,) = turboeq.Transmitter(self.waveform).bursts(payload)
        return turboeq.pulse_shape(symbols, self.waveform, real=True, **self.link)

    def receive(self, audio):
        finder = turboeq.Synchronizer(
            self.waveform, channel_length=self.channel_length, **self.link
        )
        receiver = turboeq.Receiver(self.waveform, channel_length=self.channel_length)
        frames = [receiver.decode(b.samples, b.layout) for b in finder.push(audio) + finder.flush()]
        return [frame.payload for frame in frames if frame.crc_ok]


def fading(rng, count, spread_hz):
    """Unit power, with a Gaussian spectrum whose two-sigma width is `spread_hz`."""
    size = 1 << 18
    shape = np.exp(-((np.fft.fftfreq(size, 1 / RATE) / spread_hz) ** 2))
    spectrum = (rng.normal(size=size) + 1j * rng.normal(size=size)) * shape
    return np.fft.ifft(spectrum)[:count] * size / np.sqrt(2 * np.sum(shape**2))


def through(channel, audio, snr_db, seed):
    rng = np.random.default_rng(seed)
    padded = np.zeros(7 * RATE)
    padded[RATE : RATE + len(audio)] = audio / audio.std()
    wave, instants = signal.hilbert(padded), np.arange(len(padded)) / RATE
    if channel == "poor":
        paths = wave, np.roll(wave, round(POOR_DELAY * RATE))
        wave = sum(path * fading(rng, len(wave), POOR_SPREAD_HZ) for path in paths) / np.sqrt(2)
    heard = (wave * np.exp(2j * np.pi * rng.uniform(-20, 20) * instants)).real
    if channel == "tone":
        heard += np.sqrt(2) * np.cos(2 * np.pi * rng.uniform(1100, 1900) * instants)
    return heard + rng.normal(size=len(heard)) * np.sqrt(RATE / 2 / 3000) * 10 ** (-snr_db / 20)


def delivered(modem, channel, snr_db, bursts):
    payloads = (np.random.default_rng(seed).bytes(PAYLOAD) for seed in range(bursts))
    return sum(
        payload in modem.receive(through(channel, modem.send(payload), snr_db, seed))
        for seed, payload in enumerate(payloads)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bursts", type=int, default=100, help="at each level")
    parser.add_argument("--plot", metavar="FILE", default="codec2.png")
    options = parser.parse_args()
    figure = new_figure(10, 3.5)
    panels = figure.subplots(1, len(CHANNELS), sharey=True)
    modems = {
        "burst, LDPC": Burst(code="ldpc"),
        "burst, convolutional": Burst(),
        "DATAC1": Codec2(),
    }
    for (name, modem), marker in zip(modems.items(), "os^", strict=True):
        audio = modem.send(np.random.default_rng(0).bytes(PAYLOAD))
        peak_db = 20 * np.log10(abs(signal.hilbert(audio)).max() / audio.std() / np.sqrt(2))
        print(f"{name}: {len(audio) / RATE:.2f} s, peak over mean envelope {peak_db:.1f} dB")
        for axes, (channel, (title, levels)) in zip(panels, CHANNELS.items(), strict=True):
            bursts = options.bursts
            if name == "DATAC1":  # Its search through noise is slow.
                bursts, levels = max(bursts * 3 // 10, 1), [db for db in levels if db >= 0]
            good = [delivered(modem, channel, snr_db, bursts) for snr_db in levels]
            print(
                f"  {channel}, of {bursts}:",
                dict(zip(levels, good, strict=True)),
                flush=True,
            )
            axes.plot(
                levels,
                np.multiply(good, 100 / bursts),
                marker=marker,
                markersize=4,
                label=name,
            )
            axes.set(title=title, xlabel="SNR in 3 kHz (dB)")
            axes.grid(True, alpha=0.3)
    panels[0].set_ylabel("Bursts delivered (%)")
    panels[-1].legend(loc="center right")
    figure.savefig(options.plot)


if __name__ == "__main__":
    main()
