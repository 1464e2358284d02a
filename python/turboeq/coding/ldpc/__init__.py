"""Low-density parity-check codes: our own for any size, those of alist files, and their decoder."""

from .parity_check import LdpcCode
from .repeat_accumulate import RepeatAccumulateCode

__all__ = ["LdpcCode", "RepeatAccumulateCode"]
