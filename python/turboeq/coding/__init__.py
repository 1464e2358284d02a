"""Codes behind one soft-in soft-out interface; interleavers, CRCs and seeded sequences."""

from .code import Code, Decoded, FrameDecoder, SisoDecoder, Uncoded
from .convolutional import ConvolutionalCode
from .interleaver import Interleaver

__all__ = [
    "Code",
    "ConvolutionalCode",
    "Decoded",
    "FrameDecoder",
    "Interleaver",
    "SisoDecoder",
    "Uncoded",
]
