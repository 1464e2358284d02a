"""Runs the compiled Qt example, moves its slider, and prints what each display was given.

python live_display.py SCRIPT [PICTURE]
"""

import json
import runpy
import sys
import time

import numpy as np
from displays import drawn
from gnuradio import blocks
from PyQt5 import Qt

DISPLAYS = ("before", "after", "ber_plot", "channel_plot", "weights_plot")
FRAMES = 30  # at each setting: the BER's average, and the frames that were on their way

application = Qt.QApplication([])
script = runpy.run_path(sys.argv[1])
top = script["live_display"]()
script["snippets_main_after_init"](top)
taps = {"symbols": blocks.vector_sink_c()}
for name, length in (("ber", top.iterations), ("channel", top.taps), ("weights", 3)):
    taps[name] = blocks.vector_sink_f(length)
for name, sink in taps.items():
    top.connect(getattr(top, name), sink)


def watch():
    def frames():
        return len(taps["weights"].data()) // (2 * 3)

    end, deadline = frames() + FRAMES, time.monotonic() + 120
    while frames() < end:
        assert time.monotonic() < deadline, "no frames come"
        application.processEvents()
        time.sleep(0.02)
    assert not any(getattr(top, name).malformed_messages for name in taps)
    symbols = np.array(taps["symbols"].data()[-2048:])
    return {
        "drawn": [drawn(getattr(top, f"_{name}_win")) for name in DISPLAYS],
        "spread": float(np.std(abs(symbols.real))),
        "ber": taps["ber"].data()[-top.iterations :],
        "channel": taps["channel"].data()[-top.taps :],
        "weights": taps["weights"].data()[-3:],
    }


top.start()
top.show()
seen = [watch()]
if len(sys.argv) > 2:
    top.grab().save(sys.argv[2])
(slider,) = top.findChildren(Qt.QSlider)
slider.setValue(slider.maximum())
seen.append(watch())
print(json.dumps({"ebn0": top.ebn0, "seen": seen}), flush=True)
top.close()
