id: turboeq_recording_source
label: Recording Source
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
- id: format
  label: Format
  dtype: enum
  default: auto
  options: [auto, cf32, cs32, cs16, cs8, cu8, s16, s32, f32]
  option_labels: [From the file, 'I/Q, float 32', 'I/Q, signed 32', 'I/Q, signed 16', 'I/Q, signed 8', 'I/Q, unsigned 8', 'Real, signed 16', 'Real, signed 32', 'Real, float 32']
  hide: ${ 'part' if format == 'auto' else 'none' }
- id: channel
  label: 'Channel (0: automatic)'
  dtype: int
  default: '0'
  hide: ${ 'none' if channel else 'part' }
- id: channels
  label: Channels To Read
  dtype: int
  default: '1'
  hide: ${ 'none' if channels > 1 else 'part' }
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

outputs:
- label: samples
  domain: stream
  dtype: complex
  multiplicity: ${ channels }

asserts:
- "${ len(path) > 0  # choose a File }"
- ${ channel >= 0 }
- ${ 1 <= channels <= 256 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.recording_source(
        ${path},
        format=${ None if format == 'auto' else repr(str(format)) },
        channel=(${channel}) or None,
        channels=${channels},
    )

documentation: >-
  The samples of a sound file, a SigMF, File Meta Sink or SDRangel recording, or a raw file. Two
  channels are I and Q, unless Channel picks one, counted from 1. Real samples come out with no
  imaginary part.


  Channels To Read: an output for each, from Channel on, for the antennas of a receiver. If the file
  has twice as many real channels and Channel is 0, each pair is I and Q.


  It marks the last sample, so that the Burst Synchronizer delivers a burst at the very end of the
  file. The file's own rate is turboeq.open_recording(path).sample_rate.

file_format: 1
