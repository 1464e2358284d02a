id: turboeq_ber_sink
label: BER Sink
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: frames
  label: 'Frames Sent (0: unknown)'
  dtype: int
  default: '0'
- id: print_summary
  label: Print at End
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
- label: bits
  domain: stream
  dtype: byte

outputs:
- id: errors
  domain: message
  optional: true

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ frames >= 0 }
- ${ 0 <= seed < 2**32 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.ber_sink(
        ${waveform},
        seed=${seed},
        frames=${frames},
        print_summary=${print_summary},
    )

documentation: >-
  Counts bit errors, frame errors and lost frames in the test frames of a Frame Source or Channel
  Model Source with the same seed. It stays aligned when frames are lost.


  Frames Sent: lets frames lost at the very end count too. With 0, and the Burst waveform, the
  count begins at the first frame received, so the receiver may start at any time.


  errors: the totals as a dict after each frame, with 95 % confidence intervals.


  Waveform: the ID of a Waveform block.

file_format: 1
