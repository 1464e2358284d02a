id: turboeq_siso_decoder
label: SISO Decoder
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: output
  label: Output
  dtype: enum
  default: bits
  options: [bits, llrs, extrinsic]
  option_labels: [Payload bits, Payload LLRs, Extrinsic LLRs]
  option_attributes:
    dtype: [byte, float, float]
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- label: llrs
  domain: stream
  dtype: float

outputs:
- label: out
  domain: stream
  dtype: ${ output.dtype }

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.siso_decoder(${waveform}, output='${output}')

documentation: >-
  The exact (BCJR) decoder of the waveform's code. It takes the LLRs of each frame's coded bits,
  in the encoder's order. An LLR is ln P(0) / P(1).


  Output: the payload's bits, their posterior LLRs, or the extrinsic LLRs of the coded bits.


  Waveform: the ID of a Waveform block.

file_format: 1
