id: turboeq_loop_interleaver
label: Interleaver (Loop)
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
- id: in
  domain: message

outputs:
- id: out
  domain: message

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.loop_interleaver(${waveform})

documentation: >-
  Part of a turbo loop that you draw; see CTW Equalizer (Loop). It puts the LLRs of each message
  in the order sent, and passes the dict on.


  Waveform: the ID of a Waveform block.

file_format: 1
