"""Stand-ins for the device blocks, which behave as gr-uhd and gr-soapy document theirs.

`python radios.py SCRIPT ARGS` runs a script with them, in a folder that serves as the air: a sink
writes `air.npy` and `sink.json`, and a source reads `air.npy` and `source.json`.
"""

import json
import runpy
import sys
import types
from pathlib import Path

import gnuradio
import numpy as np
import pmt
from gnuradio import gr

EXAMPLES = (
    "usrp_transmitter",
    "usrp_receiver",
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


class Device(gr.sync_block):
    def __init__(self, inputs, outputs, setters):
        super().__init__(type(self).__name__, inputs, outputs)
        self.settings = {}
        for name in setters.split():
            setattr(self, f"set_{name}", lambda *values, n=name: self.settings.update({n: values}))

    def get_samp_rate(self):
        return self.settings["samp_rate"][0]

    def get_sample_rate(self, channel):
        return self.settings["sample_rate"][1]


class Source(Device):
    """Plays samples. It loses each (start, count) of `overflows`; with a rate, it tags the time."""

    def __init__(self, samples, overflows=(), retunes=(), rate=None, setters=""):
        super().__init__([], [samples.dtype], setters)
        kept = np.ones(len(samples), bool)
        for start, count in overflows:
            kept[start : start + count] = False
        self.samples, self.instants, self.rate = samples[kept], np.flatnonzero(kept), rate
        self.tagged = [*np.flatnonzero(np.diff(self.instants, prepend=-2) > 1), *retunes]

    def work(self, input_items, output_items):
        first = self.nitems_written(0)
        part = self.samples[first : first + len(output_items[0])]
        output_items[0][: len(part)] = part
        rate = self.get_samp_rate() if "samp_rate" in self.settings else self.rate
        for position in (int(p) for p in self.tagged if rate and first <= p < first + len(part)):
            whole, fraction = divmod(START[1] + self.instants[position] / rate, 1)
            time = pmt.make_tuple(pmt.from_uint64(START[0] + int(whole)), pmt.from_double(fraction))
            tags = {"rx_time": time, "rx_rate": pmt.to_pmt(rate), "rx_freq": pmt.to_pmt(9e8)}
            for key, value in tags.items():
                self.add_item_tag(0, position, pmt.intern(key), value)
        return len(part) or -1


class Sink(Device):
    def __init__(self, kind=np.complex64, length_tag="", setters="", saves=False):
        super().__init__([kind], [], setters)
        self.length_tag, self.saves, self.parts, self.tags = length_tag, saves, [], []

    def work(self, input_items, output_items):
        self.parts.append(input_items[0].copy())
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

    def stop(self):
        if self.saves:
            np.save("air.npy", self.samples)
            try:
                bursts = self.bursts()
            except (AssertionError, ValueError):
                bursts = "wrongly tagged"
            Path("sink.json").write_text(
                json.dumps({"bursts": bursts, **self.settings}, default=str)
            )
        return True


def modules():
    """What takes the place of `gnuradio.uhd`, `gnuradio.soapy` and `gnuradio.audio`."""

    def source(setters):
        script = json.loads(Path("source.json").read_text())
        return Source(np.load("air.npy"), **script, setters=setters)

    def soapy(make):
        def construct(device, type, nchan, dev_args, stream_args, tune_args, other_settings):
            assert "driver=" in device and type == "fc32"
            assert nchan == len(tune_args) == len(other_settings) == 1
            return make()

        return construct

    return {
        "uhd": types.SimpleNamespace(
            stream_args=lambda cpu_format, channels, args="": cpu_format,
            time_spec=float,
            usrp_source=lambda address, stream: source(_UHD_SETTERS),
            usrp_sink=lambda address, stream, tag="": Sink(np.complex64, tag, _UHD_SETTERS, True),
        ),
        "soapy": types.SimpleNamespace(
            source=soapy(lambda: source(_SOAPY_SETTERS)),
            sink=soapy(lambda: Sink(setters=_SOAPY_SETTERS, saves=True)),
        ),
        "audio": types.SimpleNamespace(
            source=lambda rate, name, blocks: source(""),
            sink=lambda rate, name, blocks: Sink(np.float32, saves=True),
        ),
    }


def install(monkeypatch):
    for name, module in modules().items():
        monkeypatch.setitem(sys.modules, f"gnuradio.{name}", module)
        monkeypatch.setattr(gnuradio, name, module, raising=False)


def sent(folder):
    return json.loads((folder / "sink.json").read_text())


def propagate(folder, start=0, **script):
    """Put echoes and noise on what the sink sent, for a source that begins at `start`."""
    samples = np.convolve(np.load(folder / "air.npy"), [0.5, 0, 0, 0, 0, 0.8, 0, 0, 0, 0, 0, -0.3])
    samples = np.pad(samples[start:], (0, 40_000))
    noise = np.random.default_rng(0).normal(0, 0.02, 2 * len(samples))
    is_complex = samples.dtype.kind == "c"
    samples += noise.view(complex) if is_complex else noise[::2]
    np.save(folder / "air.npy", samples.astype(np.complex64 if is_complex else np.float32))
    (folder / "source.json").write_text(json.dumps(script))


if __name__ == "__main__":
    import pytest

    install(pytest.MonkeyPatch())
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
