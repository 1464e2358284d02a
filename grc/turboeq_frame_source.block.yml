id: turboeq_frame_source
label: Frame Source
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: frames
  label: 'Frames (0: no end)'
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

outputs:
- label: bits
  domain: stream
  dtype: byte

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ frames >= 0 }
- ${ 0 <= seed < 2**32 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.frame_source(${waveform}, frames=${frames}, seed=${seed})

documentation: >-
  The payload bits of numbered test frames, one bit a byte. A BER Sink with the same seed checks
  them, with no reference connection.


  Waveform: the ID of a Waveform block.

file_format: 1
