"""A turbo loop drawn block by block, with a decoder of your own in it.

./run python examples/own_decoder.py

The decoder damps its extrinsic LLRs, always runs five iterations, and keeps the bits in a list. It
suits `paper` and `hfdl`; the other waveforms' coded bits also carry the layout's `whitening`.
"""

import numpy as np
import pmt
from gnuradio import gr, turboeq


class damped_decoder(gr.basic_block):
    def __init__(self, waveform):
        super().__init__("damped_decoder", None, None)
        self.waveform, self.frames = waveform, []
        self.message_port_register_in(pmt.intern("llrs"))
        self.message_port_register_out(pmt.intern("extrinsic"))
        self.set_msg_handler(pmt.intern("llrs"), self.decode)

    def decode(self, message):
        info = pmt.to_python(pmt.car(message))
        layout = self.waveform.layout_named(info["mode"])
        decoded = layout.decoder.decode(np.float32(pmt.f32vector_elements(pmt.cdr(message))))
        info["final"] = info["iterations"] == 5
        if info["final"]:
            self.frames.append(decoded.information[: layout.payload_bits] < 0)
        llrs = pmt.init_f32vector(layout.coded_bits, (0.9 * decoded.extrinsic).tolist())
        self.message_port_pub(pmt.intern("extrinsic"), pmt.cons(pmt.to_pmt(info), llrs))


waveform = turboeq.waveform("paper")
source = turboeq.channel_model_source(waveform, "proakis-c", ebn0_db=9, frames=3)
equalizer = turboeq.ctw_equalizer(waveform)
deinterleaver = turboeq.loop_deinterleaver(waveform)
decoder = damped_decoder(waveform)
interleaver = turboeq.loop_interleaver(waveform)

top = gr.top_block()
top.connect(source, equalizer)
top.msg_connect(equalizer, "extrinsic", deinterleaver, "in")
top.msg_connect(deinterleaver, "out", decoder, "llrs")
top.msg_connect(decoder, "extrinsic", interleaver, "in")
top.msg_connect(interleaver, "out", equalizer, "priors")
top.run()
print(len(decoder.frames), "frames decoded")
