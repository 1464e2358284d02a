id: turboeq_modulator
label: Modulator
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: gap
  label: Gap (symbols)
  dtype: int
  default: '0'
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- label: coded
  domain: stream
  dtype: byte

outputs:
- label: symbols
  domain: stream
  dtype: complex
  multiplicity: ${ getattr(waveform, 'streams', 1) }

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ 0 <= gap <= 2**20 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.modulator(${waveform}, gap=${gap})

documentation: >-
  Maps each frame of interleaved bits to symbols, scrambles them and adds the training. One sample
  a symbol: follow it with a pulse-shaping filter. Each of the waveform's streams has an output.


  Gap: silence after each frame, which also pushes the frame's end through the filters that
  follow.


  Waveform: the ID of a Waveform block.

file_format: 1
