id: turboeq_modulator
label: Modulator
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('paper')
- id: gap
  label: Gap (symbols)
  dtype: int
  default: '0'

inputs:
- label: coded
  domain: stream
  dtype: byte

outputs:
- label: symbols
  domain: stream
  dtype: complex

asserts:
- ${ hasattr(waveform, 'layout') }
- ${ 0 <= gap <= 2**20 }

templates:
  imports: from gnuradio import turboeq
  make: turboeq.modulator(${waveform}, gap=${gap})

documentation: >-
  Maps each frame of interleaved bits to symbols, scrambles them and adds the training. One sample
  a symbol: follow it with a pulse-shaping filter.


  Gap: silence after each frame, which also pushes the frame's end through the filters that
  follow.


  Waveform: the ID of a Waveform block.

file_format: 1
