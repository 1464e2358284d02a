"""Convolutional codes, their exact decoder, interleavers and seeded sequences."""

from .bcjr import SisoDecoder
from .convolutional import ConvolutionalCode
from .interleaver import Interleaver

__all__ = ["ConvolutionalCode", "Interleaver", "SisoDecoder"]
