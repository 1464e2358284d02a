"""What the HF serial-tone waveforms have in common."""

from ...coding import ConvolutionalCode, Interleaver

INTERLEAVER_ROWS = 40

_GENERATORS = (0o133, 0o171)
_ROW_STEP = 9


def hf_code(repeat: int = 1, repeat_group: int = 1) -> ConvolutionalCode:
    """The rate 1/2 code of constraint length 7, repeated for the slow modes."""
    return ConvolutionalCode(_GENERATORS, repeat=repeat, repeat_group=repeat_group)


def hf_interleaver(coded_bits: int, skew: int = 17) -> Interleaver:
    """One block, in which each pass down the rows starts one column further on."""
    return Interleaver.block(INTERLEAVER_ROWS, coded_bits // INTERLEAVER_ROWS, _ROW_STEP, skew)
