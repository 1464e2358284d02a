"""Running blocks, and compiled flowgraphs, from tests."""

import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import pmt
import yaml
from gnuradio import blocks, gr, turboeq

ROOT = Path(__file__).resolve().parents[2]
SHORT = turboeq.waveform("paper", training_symbols=256, data_symbols=512)

_SUFFIX = {np.dtype(np.uint8): "b", np.dtype(np.float32): "f", np.dtype(np.complex64): "c"}


def vector_source(items, tags=None, repeat=False):
    """`tags` maps the position of each frame to its dict."""
    made = [
        gr.python_to_tag((position, pmt.intern("frame"), pmt.to_pmt(info), pmt.PMT_F))
        for position, info in (tags or {}).items()
    ]
    make = getattr(blocks, f"vector_source_{_SUFFIX[items.dtype]}")
    return make(items.tolist(), repeat, 1, made)


def finish(top, piece=10_000_000):
    """Run a flowgraph, `piece` items at a time at most; it must end by itself."""
    runner = threading.Thread(target=top.run, args=(piece,), daemon=True)
    runner.start()
    runner.join(200)
    if runner.is_alive():
        top.stop()
        raise AssertionError("the flowgraph hangs")


def run(*chain, piece=10_000_000, messages=()):
    """The last block's items and its frames' dicts by position; nothing if it is a sink."""
    types = list(chain[-1].out_sig())
    sinks = [getattr(blocks, f"vector_sink_{_SUFFIX[each]}")() for each in types]
    top = gr.top_block()
    top.connect(*chain, *sinks)
    for block, port, store in messages:
        top.msg_connect(block, port, store, "store")
    finish(top, piece)
    for block in chain:
        if hasattr(block, "raise_failure"):
            block.raise_failure()
    if not sinks:
        return None
    tags = {tag.offset: pmt.to_python(tag.value) for tag in sinks[0].tags()}
    return np.array(sinks[0].data(), types[0]), tags


def stored(debug):
    return [pmt.to_python(debug.get_message(n)) for n in range(debug.num_messages())]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=280, **options)


def command(*arguments):
    return python("-m", "gnuradio.turboeq", *arguments)


def flowgraph_file(path, parts, chains, messages=()):
    """`parts` maps a name to a block's id and the parameters that are not left at the default."""
    state = {"states": {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}}
    options = {"id": path.stem, "generate_options": "no_gui", "run_options": "run"}
    flowgraph = {
        "options": {"parameters": options, **state},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, **state}
            for name, (kind, parameters) in parts.items()
        ],
        "connections": [
            *(
                [chain[n], "0", chain[n + 1], "0"]
                for chain in chains
                for n in range(len(chain) - 1)
            ),
            *messages,
        ],
        "metadata": {"file_format": 1},
    }
    path.write_text(yaml.safe_dump(flowgraph))
    return path


@functools.cache
def _definitions():
    """Where Companion keeps the blocks' definitions, which take it seconds to read anew."""
    return tempfile.TemporaryDirectory()


def grcc(files, folder):
    """Compile with this interpreter, which can import the package, and no user settings."""
    environment = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    if not (cache := folder / ".cache").exists():
        cache.symlink_to(_definitions().name)
    result = python(shutil.which("grcc"), "-o", folder, *files, env=environment)
    assert result.returncode == 0, result.stdout + result.stderr


def ber_totals(result):
    assert result.returncode == 0, result.stderr
    ber, frames, lost = re.search(
        r"BER (\S+) .* (\d+) frames .* (\d+) lost", result.stdout
    ).groups()
    return float(ber), int(frames), int(lost)


class Loop:
    """The four blocks, wired. Keywords replace them."""

    def __init__(self, source, waveform=SHORT, after=(), **own):
        self.equalizer = own.get("equalizer") or turboeq.ctw_equalizer(waveform)
        self.deinterleaver = own.get("deinterleaver") or turboeq.loop_deinterleaver(waveform)
        self.decoder = own.get("decoder") or turboeq.loop_siso_decoder(waveform)
        self.interleaver = own.get("interleaver") or turboeq.loop_interleaver(waveform)
        self.source, self.after, self.sink = source, after, blocks.vector_sink_b()
        self.top = top = gr.top_block()
        for port in range(len([*self.equalizer.in_sig()])):
            top.connect((source, port), (self.equalizer, port))
        top.connect(self.decoder, *after, self.sink)
        top.msg_connect(self.equalizer, "extrinsic", self.deinterleaver, "in")
        top.msg_connect(self.deinterleaver, "out", self.decoder, "llrs")
        top.msg_connect(self.decoder, "extrinsic", self.interleaver, "in")
        top.msg_connect(self.interleaver, "out", self.equalizer, "priors")

    def run(self, piece=10_000_000):
        finish(self.top, piece)
        for block in (self.deinterleaver, self.decoder, self.interleaver, self.equalizer):
            getattr(block, "raise_failure", list)()
        tags = {tag.offset: pmt.to_python(tag.value) for tag in self.sink.tags()}
        return np.array(self.sink.data()), tags
