"""Runs the compiled jammer example, moves its sliders, and prints what each receiver made of it.

python jammer_display.py SCRIPT [PICTURE]
"""

import json
import runpy
import sys
import time

import numpy as np
from gnuradio import blocks
from PyQt5 import Qt

ON_THEIR_WAY, FRAMES = 10, 5

application = Qt.QApplication([])
script = runpy.run_path(sys.argv[1])
top = script["jammer"]()
script["snippets_main_after_init"](top)
top.connect(top.spectrum, spectra := blocks.vector_sink_f(256))
ours, stock = blocks.vector_sink_f(), blocks.vector_sink_f()
for ber, sink in ((top.our_ber, ours), (top.stock_ber, stock)):
    top.connect(ber, blocks.keep_one_in_n(4, top.waveform.payload_bits), sink)


def watch():
    def frames():
        return min(len(ours.data()), len(stock.data()))

    end, deadline = frames() + ON_THEIR_WAY + FRAMES, time.monotonic() + 120
    while frames() < end:
        assert time.monotonic() < deadline, "no frames come"
        application.processEvents()
        time.sleep(0.02)
    labels = [label.text() for label in top._ber_display_win.findChildren(Qt.QLabel)]
    return {
        "shown": [float(text) for text in labels if text.strip()[:1].isdigit()],
        "ours": np.mean(ours.data()[-FRAMES:]),
        "stock": np.mean(stock.data()[-FRAMES:]),
        "peak": np.argmax(spectra.data()[-256:]) / 256 - 0.5,
    }


top.start()
top.show()
seen = [watch()]
if len(sys.argv) > 2:
    top.grab().save(sys.argv[2])
top._power_win.findChild(Qt.QDoubleSpinBox).setValue(-5)
top._frequency_win.findChild(Qt.QDoubleSpinBox).setValue(-0.25)
seen.append(watch())
print(json.dumps(seen), flush=True)
top.close()
