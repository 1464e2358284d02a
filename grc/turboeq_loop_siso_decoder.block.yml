id: turboeq_loop_siso_decoder
label: SISO Decoder (Loop)
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: iterations
  label: Iterations (at most)
  dtype: int
  default: '7'
- id: early_stop
  label: Stop Early
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- id: llrs
  domain: message

outputs:
- label: bits
  domain: stream
  dtype: byte
- id: packets
  domain: message
  optional: true
- id: rejected
  domain: message
  optional: true
- id: extrinsic
  domain: message

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ 1 <= iterations <= 100 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: turboeq.loop_siso_decoder(${waveform}, iterations=${iterations}, early_stop=${early_stop})
  callbacks:
  - set_iterations(${iterations})

documentation: >-
  Part of a turbo loop that you draw; see CTW Equalizer (Loop). The exact (BCJR) decoder answers
  each message of LLRs with extrinsic LLRs. On a frame's last iteration it sets final in the dict,
  and puts out the payload at one bit a byte.


  Iterations: a cap, which can change while running. Stop Early ends a frame once its CRC passes
  or no error is expected.


  packets, rejected: each payload as a PDU; rejected takes those that fail the CRC.


  Waveform: the ID of a Waveform block.

file_format: 1
