"""GNU Radio blocks: thin adapters over the core. docs/blocks.md describes their streams."""

from .codec import deinterleaver, encoder, interleaver, modulator, siso_decoder
from .equalizer import turbo_ctw_equalizer
from .loop import ctw_equalizer, loop_deinterleaver, loop_interleaver, loop_siso_decoder
from .modem import burst_receiver, burst_transmitter
from .monitor import equalizer_monitor
from .payload_files import payload_file_sink, payload_file_source
from .recording import recording_source
from .sinks import ber_sink
from .sources import channel_model_source, frame_source
from .synchronizer import burst_synchronizer

__all__ = [
    "ber_sink",
    "burst_receiver",
    "burst_synchronizer",
    "burst_transmitter",
    "channel_model_source",
    "ctw_equalizer",
    "deinterleaver",
    "encoder",
    "equalizer_monitor",
    "frame_source",
    "interleaver",
    "loop_deinterleaver",
    "loop_interleaver",
    "loop_siso_decoder",
    "modulator",
    "payload_file_sink",
    "payload_file_source",
    "recording_source",
    "siso_decoder",
    "turbo_ctw_equalizer",
]
