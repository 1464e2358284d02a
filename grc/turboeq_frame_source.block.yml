id: turboeq_frame_source
label: Frame Source
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('paper')
- id: frames
  label: 'Frames (0: no end)'
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'

outputs:
- label: bits
  domain: stream
  dtype: byte

asserts:
- ${ hasattr(waveform, 'layout') }
- ${ frames >= 0 }
- ${ 0 <= seed < 2**32 }

templates:
  imports: from gnuradio import turboeq
  make: turboeq.frame_source(${waveform}, frames=${frames}, seed=${seed})

documentation: >-
  The payload bits of numbered test frames, one bit a byte. A BER Sink with the same seed checks
  them, with no reference connection.


  Waveform: the ID of a Waveform block.

file_format: 1
