id: turboeq_payload_file_sink
label: Payload File Sink
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: ''
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- id: pdus
  domain: message

asserts:
- "${ len(path) > 0  # choose a File }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.payload_file_sink(path=${path})

documentation: >-
  Writes the bytes of each PDU to a file as it comes. Connect it to the packets port of a Burst
  Receiver.


  When the flowgraph stops, it names the frames that are missing, from the numbers in the headers.

file_format: 1
