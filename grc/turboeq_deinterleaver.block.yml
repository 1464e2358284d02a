id: turboeq_deinterleaver
label: Deinterleaver
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: items
  label: Items
  dtype: enum
  default: llrs
  options: [bits, llrs]
  option_labels: [Bits, LLRs]
  option_attributes:
    dtype: [byte, float]
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- label: in
  domain: stream
  dtype: ${ items.dtype }

outputs:
- label: out
  domain: stream
  dtype: ${ items.dtype }

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.deinterleaver(${waveform}, items='${items}')

documentation: >-
  Puts each frame's coded bits, or their LLRs, back in the encoder's order.


  Waveform: the ID of a Waveform block.

file_format: 1
