id: turboeq_turbo_ctw_equalizer
label: Turbo CTW Equalizer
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
- id: iterations
  label: Iterations (at most)
  dtype: int
  default: '7'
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
- id: threads
  label: Threads
  dtype: int
  default: '1'
  hide: ${ 'none' if threads > 1 else 'part' }
- id: live
  label: Source
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [File or simulation, Live]
  hide: ${ 'none' if str(live) == 'True' else 'part' }
- id: output
  label: Output
  dtype: enum
  default: bits
  options: [bits, soft_bits, log_odds, symbols]
  option_labels: [Payload bits, Soft bits, Log odds, Equalized symbols]
  option_attributes:
    type: [byte, float, float, complex]
  hide: ${ 'part' if output == 'bits' else 'none' }
- id: early_stop
  label: Stop Early
  category: Advanced
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: options
  label: Equalizer Options
  category: Advanced
  dtype: raw
  default: '{}'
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

outputs:
- label: bits
  domain: stream
  dtype: ${ output.type }
  multiplicity: ${ getattr(waveform, 'streams', 1) if output == 'symbols' else 1 }
- id: packets
  domain: message
  optional: true
- id: rejected
  domain: message
  optional: true
- id: diagnostics
  domain: message
  optional: true
- id: dropped
  domain: message
  optional: true
- id: soft_bits
  domain: message
  optional: true
  hide: ${ output == 'bits' }
- id: symbols
  domain: message
  optional: true
  hide: ${ output == 'bits' }

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ 1 <= iterations <= 100 }
- ${ 0 <= channel_length <= 1024 }
- ${ 1 <= antennas <= 64 }
- "${ not 1 < antennas < waveform.streams  # each of the waveform's streams needs one of the Antennas }"
- ${ 1 <= threads <= 64 }
- ${ isinstance(options, dict) }
- "${ turboeq.Receiver(waveform, equalizer, channel_length=channel_length or None, **options)  # the equalizer must exist, accept its options and Channel Length, and be ctw or mmse for several streams }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.turbo_ctw_equalizer(
        ${waveform},
        equalizer=${equalizer},
        iterations=${iterations},
        channel_length=(${channel_length}) or None,
        early_stop=${early_stop},
        options=${options},
        antennas=${antennas},
        threads=${threads},
        live=${live},
        output='${output}',
    )
  callbacks:
  - set_iterations(${iterations})

documentation: >-
  The whole turbo loop: it equalizes and decodes each frame, knowing nothing of the channel, and
  puts out the payload at one bit a byte.


  The input comes from a Burst Synchronizer or a Channel Model Source. With no tags, it is frames
  back to back at one sample a symbol, from the first sample on.


  Iterations: a cap, which can change while running. Stop Early ends a frame once its CRC passes
  or no error is expected.


  Channel Length: a bound on the delay spread; with 0 it is found from the signal.


  Antennas: one input each, combined jointly. Behind a Burst Synchronizer leave it at 1: its
  frames already hold every antenna.


  Threads: how many frames are decoded at once. They come out in order.


  Source: a file or simulation is made to wait, and loses nothing. If a live source outruns the
  block, it runs fewer iterations, then drops whole frames and reports each on the dropped port.


  Output: for a decoder of your own, the coded bits come deinterleaved and descrambled, and a
  positive value means 1, as in gr-fec. Soft bits have a mean magnitude of 1, for the CC Decoder.
  Log odds are ln P(1) / P(0), for the LDPC Decoder; where that has a Sigma, set it to 0.707.
  Equalized symbols have an output for each of the waveform's streams. With any Output
  but the first, the ports soft_bits and symbols appear, which give each frame as a PDU.


  Equalizer Options: a dict of settings, such as {'depth': 3}.


  packets, rejected: each payload as a PDU; rejected takes those that fail the CRC.


  diagnostics: a dict a frame, with the SNR, LLRs, equalized symbols, channel estimate and the
  bits after each iteration.


  Waveform: the ID of a Waveform block.

file_format: 1
