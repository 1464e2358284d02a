"""Every Python example in the manual runs. Those on one page run in order, as one script."""

import os
import re
import subprocess
import sys

import pytest
from installations import ROOT

PAGES = {
    page.name: examples
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if (examples := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))
}
IMPORTS = "import numpy as np\nfrom gnuradio import turboeq\n"

# What the text of a page takes for granted. Any other page must stand alone.
GIVEN = {
    "algorithm.md": IMPORTS,
    "burst.md": IMPORTS,
    "mil-std-188-110a.md": IMPORTS,
    "waveforms.md": IMPORTS + "unit = bytes(66)",
    "front-end.md": IMPORTS
    + """
sent = turboeq.waveform("hfdl")
symbols = turboeq.Transmitter(sent).modulate(np.arange(sent.payload_bits) % 2)
samples = turboeq.pulse_shape(symbols, sent, sample_rate=12000, real=True)
""",
    "equalizers.md": IMPORTS
    + """
import matplotlib.pyplot as plt
from gnuradio.turboeq.channels import NAMED_TAPS, parse_channel
waveform, rng = turboeq.waveform("paper"), np.random.default_rng(0)
bits = rng.integers(0, 2, waveform.payload_bits)
symbols = turboeq.Transmitter(waveform).modulate(bits)
channel, taps = parse_channel("proakis-c"), NAMED_TAPS["proakis-c"]
noise = density = 0.1
samples = channel.transmit(symbols, density, rng).samples
""",
}
# What must hold afterwards, where the page does not assert it itself.
EXPECTED = {
    "first-flowgraph.md": "assert sink.errors.ber <= 1e-3 and sink.errors.frames == 40",
    "drawn-loop.md": """
from gnuradio.turboeq.coding.sequences import seeded_payload
sent = [seeded_payload(waveform.payload_bits, 0, n) for n in range(3)]
np.testing.assert_array_equal(decoder.frames, sent)
""",
    "equalizers.md": "assert (frame.bits == bits).all()",
    "front-end.md": "assert (frame.bits == np.arange(sent.payload_bits) % 2).all()",
}


@pytest.mark.parametrize("page", sorted({*PAGES, *GIVEN, *EXPECTED}))
def test_the_examples_run(page, tmp_path):
    script = "\n".join([GIVEN.get(page, ""), *PAGES[page], EXPECTED.get(page, "")])
    if re.search(r"import .*\bgr\b", script):
        pytest.importorskip("pmt")
    (tmp_path / "page.py").write_text(script, "utf-8")
    result = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env={**os.environ, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert result.returncode == 0, result.stderr
