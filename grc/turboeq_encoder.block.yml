id: turboeq_encoder
label: Encoder
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- label: bits
  domain: stream
  dtype: byte

outputs:
- label: coded
  domain: stream
  dtype: byte

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.encoder(${waveform})

documentation: >-
  Adds the waveform's frame check to each frame of payload bits, and applies its convolutional
  code. One bit a byte.


  Waveform: the ID of a Waveform block.

file_format: 1
