id: turboeq_payload_file_source
label: Payload File Source
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: path
  label: File
  dtype: file_open
  default: ''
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
- "${ len(path) > 0  # choose a File }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.payload_file_source(${waveform}, path=${path})

documentation: >-
  Cuts a file of any length into frames, for a Burst Transmitter whose Input is Frames of bits.
  The flowgraph ends once the file has been sent.


  Waveform: the ID of a Waveform block.

file_format: 1
