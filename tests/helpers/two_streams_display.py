"""Runs the compiled Qt example, and prints how well each display shows its own stream.

python two_streams_display.py SCRIPT [PICTURE]
"""

import json
import runpy
import sys
import time

import numpy as np
from displays import drawn
from gnuradio import blocks
from gnuradio.turboeq.coding.sequences import seeded_payload
from PyQt5 import Qt

FRAMES = 10

application = Qt.QApplication([])
script = runpy.run_path(sys.argv[1])
top = script["two_streams"]()
script["snippets_main_after_init"](top)
taps = [blocks.vector_sink_c(), blocks.vector_sink_c()]
for port, sink in enumerate(taps):
    top.connect((top.symbols, port), sink)
top.start()
top.show()
deadline = time.monotonic() + 120
while top.ber_sink.errors.frames < FRAMES:
    assert time.monotonic() < deadline, "no frames come"
    application.processEvents()
    time.sleep(0.02)
if len(sys.argv) > 2:
    top.grab().save(sys.argv[2])

layout = top.waveform.layout
sent = layout.modulate(seeded_payload(layout.payload_bits, 0, 0))[:, layout.data_positions]
shown = np.array([sink.data()[: sent.shape[1]] for sink in taps])
report = {
    "right": np.mean(abs(np.angle(shown / sent)) < np.pi / 4, axis=1).tolist(),
    "drawn": [drawn(getattr(top, f"_stream_{number}_win")) for number in (1, 2)],
}
print(json.dumps(report), flush=True)
top.close()
