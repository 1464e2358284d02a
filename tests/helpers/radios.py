"""Stand-ins for the device blocks, which follow the source of GNU Radio and of the Soapy drivers.

`python radios.py SCRIPT ARGS` runs a script with them, in a folder that serves as the air: a sink
writes `air.npy` and `sink.json`, and a source reads `air.npy` and `source.json`.
"""

import json
import os
import runpy
import sys
import time
import types
from functools import partial
from pathlib import Path

import gnuradio
import numpy as np
import pmt
from gnuradio import gr

EXAMPLES = (
    "usrp_transmitter",
    "usrp_receiver",
    "usrp_mimo_transmitter",
    "usrp_mimo_receiver",
    "soapy_receiver",
    "sound_card_link",
    "file_transfer",
)

START = (1_700_000_000, 0.75)
_UHD_SETTERS = "samp_rate center_freq gain antenna bandwidth time_unknown_pps time_now"
_SOAPY_SETTERS = (
    "sample_rate frequency gain antenna bandwidth gain_mode frequency_correction "
    "dc_offset_mode dc_offset iq_balance length_tag_name"
)
ANTENNAS = {
    "rtlsdr": ["RX"],
    "hackrf": ["TX/RX"],
    "lime": ["LNAH", "LNAL", "LNAW"],
    "plutosdr": ["A_BALANCED"],
}
# The samples in a buffer, and whether the end of a burst sends one that is not full.
BUFFERS = {"hackrf": (131_072, False), "lime": (1020, True), "plutosdr": (32_768, True)}
RTL_BUFFER = 131_072
CARD_RATE = 44_100  # the only one that the card behind hw:, dsnoop: and dmix: has


class Device(gr.sync_block):
    def __init__(self, inputs, outputs, setters, name=None):
        super().__init__(name or type(self).__name__, inputs, outputs)
        self.settings = {"calls": []} if setters else {}
        for name in setters.split():
            setattr(self, f"set_{name}", partial(self.note, name))

    def note(self, name, *values):
        self.settings[name] = values
        self.settings["calls"].append([name, *values])

    def get_samp_rate(self):
        return self.settings["samp_rate"][0]

    def get_sample_rate(self, channel):
        return self.settings["sample_rate"][1]


class Source(Device):
    """Plays samples. It loses each (start, count) of `overflows`; with a rate, it tags the time.

    SoapyRTLSDR's clock has a `speed` of 2 from one `buffer` to the next, and of 1 within each.
    """

    def __init__(self, samples, overflows=(), retunes=(), rate=None, setters="", speed=1, buffer=1):
        samples = np.atleast_2d(samples).T
        super().__init__([], [samples.dtype] * samples.shape[1], setters)
        kept = np.ones(len(samples), bool)
        for start, count in overflows:
            kept[start : start + count] = False
        self.samples, self.instants, self.rate = samples[kept], np.flatnonzero(kept), rate
        self.tagged = [*np.flatnonzero(np.diff(self.instants, prepend=-2) > 1), *retunes]
        self.instants = self.instants + (speed - 1) * (self.instants // buffer * buffer)

    def work(self, input_items, output_items):
        first = self.nitems_written(0)
        part = self.samples[first : first + len(output_items[0])]
        for output, row in zip(output_items, part.T, strict=True):
            output[: len(part)] = row
        rate = self.get_samp_rate() if "samp_rate" in self.settings else self.rate
        if self.settings.get("has_clock"):
            rate = self.get_sample_rate(0)
        for position in (int(p) for p in self.tagged if rate and first <= p < first + len(part)):
            whole, fraction = divmod(START[1] + self.instants[position] / rate, 1)
            time = pmt.make_tuple(pmt.from_uint64(START[0] + int(whole)), pmt.from_double(fraction))
            tags = {"rx_time": time, "rx_rate": pmt.to_pmt(rate), "rx_freq": pmt.to_pmt(9e8)}
            for key, value in tags.items():
                self.add_item_tag(0, position, pmt.intern(key), value)
        return len(part) or -1

    def stop(self):
        if self.settings:
            Path("receiver.json").write_text(json.dumps(self.settings, default=str))
        return True


class Sink(Device):
    def __init__(
        self, kind=np.complex64, length_tag="", setters="", saves=False, ports=1, name=None
    ):
        super().__init__([kind] * ports, [], setters, name)
        self.length_tag, self.saves, self.parts, self.tags = length_tag, saves, [], []

    def work(self, input_items, output_items):
        self.began = self.began if self.parts else time.monotonic()
        self.parts.append(
            np.array(input_items).T if len(input_items) > 1 else input_items[0].copy()
        )
        for tag in self.get_tags_in_window(0, 0, len(input_items[0])):
            self.tags.append((tag.offset, str(tag.key), pmt.to_python(tag.value)))
        return len(input_items[0])

    @property
    def samples(self):
        return np.concatenate(self.parts)

    def bursts(self):
        """Each burst's start and end. Every sample must lie in exactly one, which ends quietly."""
        samples, length_tag = self.samples, self.settings.get("length_tag_name", [self.length_tag])
        if length_tag[0]:
            spans = [(at, at + length) for at, key, length in self.tags if key == length_tag[0]]
        else:
            starts = [at for at, key, value in self.tags if (key, value) == ("tx_sob", True)]
            ends = [at + 1 for at, key, value in self.tags if (key, value) == ("tx_eob", True)]
            spans = list(zip(starts, ends, strict=True))
        assert [0, *(end for _, end in spans)] == [*(start for start, _ in spans), len(samples)]
        assert all(abs(samples[[start, end - 1]]).max() < 0.005 for start, end in spans)
        assert abs(samples).max() < 1
        return spans

    def starts_together(self):
        """gr-uhd gives no time to a tagged burst, so each channel begins it as its samples come."""
        return not self.length_tag and not any(key == "tx_sob" for _, key, _ in self.tags)

    def on_the_air(self):
        """A Soapy driver sends at its rate, by whole buffers, and drops the rest when it closes."""
        if self.settings.get("driver") not in BUFFERS:
            return self.samples
        size, flushes = BUFFERS[self.settings["driver"]]
        handed_over = len(self.samples) if flushes else len(self.samples) // size * size
        played = (time.monotonic() - self.began) * self.get_sample_rate(0)
        return self.samples[: min(handed_over, int(played))]

    def stop(self):
        if self.saves:
            np.save("air.npy", self.on_the_air().T)
            try:
                bursts = self.bursts()
            except (AssertionError, ValueError):
                bursts = "wrongly tagged"
            seen = {"bursts": bursts, "starts_together": self.starts_together(), **self.settings}
            Path("sink.json").write_text(json.dumps(seen, default=str))
        return True


def modules():
    """What takes the place of `gnuradio.uhd`, `gnuradio.soapy` and `gnuradio.audio`."""

    def source(setters, channels=(0,), **clock):
        script = json.loads(Path("source.json").read_text())
        return Source(
            np.atleast_2d(np.load("air.npy"))[list(channels)], **clock | script, setters=setters
        )

    def soapy_source(driver, ports):
        clock = {"speed": 2, "buffer": RTL_BUFFER} if driver == "rtlsdr" else {}
        block = source(_SOAPY_SETTERS, range(ports), **clock)
        block.settings.update(has_clock=driver in ("rtlsdr", "lime"), gain_mode=(0, True))
        return block

    def sound_card(make):
        def construct(rate, name, blocks):
            is_fixed = name.startswith(("hw:", "dsnoop:", "dmix:")) and rate != CARD_RATE
            if is_fixed:
                said = f"[{name}]: unable to support sampling rate {rate}"
                os.write(1, f"{said}\n\tCard requested {CARD_RATE} instead.\n".encode())
            Path("card.json").write_text(str(CARD_RATE if is_fixed else rate))
            return make(2 if name == "stereo" else 1)

        return construct

    def soapy(make):
        def construct(device, type, nchan, dev_args, stream_args, tune_args, other_settings):
            assert "driver=" in device and type == "fc32"
            assert nchan == len(tune_args) == len(other_settings)
            driver = device.partition("driver=")[2]
            block = make(driver, nchan)

            def set_antenna(channel, name):
                if name not in ANTENNAS[driver]:
                    raise ValueError(f"Antenna {name} at channel 0 is not supported")

            block.set_antenna, block.get_antenna = set_antenna, lambda channel: ANTENNAS[driver][0]
            block.settings["driver"] = driver
            return block

        return construct

    return {
        "uhd": types.SimpleNamespace(
            stream_args=lambda cpu_format, channels, args="": channels,
            time_spec=float,
            usrp_source=lambda address, stream: source(_UHD_SETTERS, stream),
            usrp_sink=lambda address, stream, tag="": Sink(
                np.complex64, tag, _UHD_SETTERS, True, len(stream)
            ),
        ),
        "soapy": types.SimpleNamespace(
            source=soapy(soapy_source),
            sink=soapy(
                lambda _, ports: Sink(np.complex64, "", _SOAPY_SETTERS, True, ports, "sink")
            ),
        ),
        "audio": types.SimpleNamespace(
            source=sound_card(lambda ports: source("", range(ports))),
            sink=sound_card(lambda ports: Sink(np.float32, saves=True, ports=ports)),
        ),
    }


def install(monkeypatch):
    for name, module in modules().items():
        monkeypatch.setitem(sys.modules, f"gnuradio.{name}", module)
        monkeypatch.setattr(gnuradio, name, module, raising=False)


def sent(folder):
    return json.loads((folder / "sink.json").read_text())


def propagate(folder, start=0, **script):
    """Put echoes and noise on what the sink sent, for a source that begins at `start`.

    It gets a channel for each of the sink's, and each hears them all.
    """
    sent, taps = np.atleast_2d(np.load(folder / "air.npy")), [0.5, 0, 0, 0, 0, 0.8, *[0] * 5, -0.3]
    direct = np.array([np.convolve(row, taps) for row in sent])
    samples = direct + 0.6 * (np.roll(direct, 3, axis=1).sum(axis=0) - np.roll(direct, 3, axis=1))
    samples = np.pad(samples[:, start:], ((0, 0), (0, 40_000)))
    noise = np.random.default_rng(0).normal(0, 0.02, (len(sent), 2 * samples.shape[1]))
    is_complex = samples.dtype.kind == "c"
    samples += noise.view(complex) if is_complex else noise[:, ::2]
    np.save(folder / "air.npy", samples.astype(np.complex64 if is_complex else np.float32))
    (folder / "source.json").write_text(json.dumps(script))


if __name__ == "__main__":
    import pytest

    install(pytest.MonkeyPatch())
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
