id: turboeq_ctw_equalizer
label: CTW Equalizer (Loop)
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: equalizer
  label: Equalizer
  dtype: string
  default: ctw
  options: [ctw, ctw-paper, piecewise, lms, mmse, mmse-average, map]
  option_labels:
  - Context tree
  - Context tree, as in the paper
  - Fixed partition
  - LMS
  - Linear MMSE
  - Linear MMSE, time-averaged
  - MAP (trellis)
- id: channel_length
  label: Channel Length (symbols)
  dtype: int
  default: '0'
  hide: ${ 'none' if channel_length else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: options
  label: Equalizer Options
  category: Advanced
  dtype: raw
  default: '{}'
  hide: part
- id: timeout
  label: 'Timeout (s, 0: never)'
  category: Advanced
  dtype: real
  default: '30'
  hide: part
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- label: samples
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: priors
  domain: message

outputs:
- id: extrinsic
  domain: message
- id: diagnostics
  domain: message
  optional: true

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ 0 <= channel_length <= 1024 }
- ${ 1 <= antennas <= 64 }
- "${ not 1 < antennas < waveform.streams  # each of the waveform's streams needs one of the Antennas }"
- ${ isinstance(options, dict) }
- ${ timeout >= 0 }
- "${ turboeq.Receiver(waveform, equalizer, channel_length=channel_length or None, **options)  # the equalizer must exist, accept its options and Channel Length, and be ctw or mmse for several streams }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.ctw_equalizer(
        ${waveform},
        equalizer=${equalizer},
        channel_length=(${channel_length}) or None,
        options=${options},
        antennas=${antennas},
        timeout=${timeout},
    )

documentation: >-
  One pass of the equalizer, for a turbo loop that you draw: samples and prior LLRs in, extrinsic
  LLRs out. Connect extrinsic to Deinterleaver (Loop), SISO Decoder (Loop), Interleaver (Loop) and
  back to priors. The Turbo CTW Equalizer gives the same bits in one block, and is faster.


  Each message is a PDU: the frame's dict, and a float vector of LLRs, ln P(0) / P(1). The next
  frame begins when a message comes back with final set to true.


  Channel Length: a bound on the delay spread; with 0 it is found from the signal.


  Antennas: one input each, combined jointly. Behind a Burst Synchronizer leave it at 1.


  Equalizer Options: a dict of settings, such as {'depth': 3}.


  Timeout: ends the flowgraph with an error if a message does not come back.


  diagnostics: a dict a pass, with the SNR, equalized symbols and channel estimate.


  Waveform: the ID of a Waveform block.

file_format: 1
