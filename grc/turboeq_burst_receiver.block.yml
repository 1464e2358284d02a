id: turboeq_burst_receiver
label: Burst Receiver
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: items
  label: Input Type
  dtype: enum
  default: complex
  options: [complex, real]
  option_labels: [Complex, Real]
  option_attributes:
    dtype: [complex, float]
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: symbol_rate
  label: Symbol Rate (Hz)
  dtype: raw
  default: samp_rate / 4
  hide: ${ 'part' if symbol_rate is None else 'none' }
- id: carrier
  label: Carrier (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if carrier is None else 'none' }
- id: channel_length
  label: Channel Length (symbols)
  dtype: int
  default: '0'
  hide: ${ 'none' if channel_length else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'none' if antennas > 1 else 'part' }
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
- id: max_offset_hz
  label: Largest Offset (Hz)
  category: Advanced
  dtype: raw
  default: None
  hide: part
- id: max_doppler
  label: Largest Doppler (fraction)
  category: Advanced
  dtype: raw
  default: None
  hide: part
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- label: in
  domain: stream
  dtype: ${ items.dtype }
  multiplicity: ${ antennas }

outputs:
- label: bits
  domain: stream
  dtype: byte
  optional: true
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

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ sample_rate > 0 }
- "${ 0 < (symbol_rate or waveform.symbol_rate or 0) * (1 + waveform.rolloff) <= sample_rate  # Symbol Rate must be given, and the signal must fit in Sample Rate }"
- ${ carrier in (None, 'auto') or abs(carrier) <= sample_rate / 2 }
- "${ str(items) == 'complex' or carrier == 'auto' or abs(sample_rate / 2 - 2 * abs(waveform.carrier if carrier is None else carrier)) <= sample_rate / 2 - (symbol_rate or waveform.symbol_rate)  # real samples need a Carrier at least half of Symbol Rate from 0 and from half of Sample Rate }"
- ${ 0 <= channel_length <= 1024 }
- ${ 1 <= antennas <= 32 }
- "${ antennas >= waveform.streams  # each of the waveform's streams needs one of the Antennas }"
- "${ max_offset_hz is None or 0 <= max_offset_hz <= (symbol_rate or waveform.symbol_rate) / 4  # at most a quarter of Symbol Rate }"
- ${ max_doppler is None or 0 <= max_doppler <= 0.02 }
- ${ 1 <= iterations <= 100 }
- ${ 1 <= threads <= 64 }
- "${ turboeq.Receiver(waveform, equalizer, channel_length=channel_length or None)  # the equalizer must exist, accept this Channel Length, and be ctw or mmse for several streams }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.burst_receiver(
        ${waveform},
        sample_rate=${sample_rate},
        symbol_rate=${symbol_rate},
        carrier=${carrier},
        channel_length=(${channel_length}) or None,
        max_offset_hz=${max_offset_hz},
        items='${items}',
        antennas=${antennas},
        max_doppler=${max_doppler},
        equalizer=${equalizer},
        iterations=${iterations},
        threads=${threads},
        live=${live},
    )
  callbacks:
  - set_iterations(${iterations})

documentation: >-
  The whole receiver: a Burst Synchronizer and a Turbo CTW Equalizer in one. It finds bursts at any
  level, reads their mode, and decodes them knowing nothing of the channel.


  packets: a PDU for each good frame, with snr_db, cfo_hz, iterations, time_s and, behind a USRP,
  rx_time. rejected: the same for frames that fail their CRC. bits: both kinds, for a BER Sink.
  diagnostics and dropped: as in the Turbo CTW Equalizer.


  Symbol Rate and Carrier: None takes the waveform's. Real input needs a Carrier.


  Channel Length: a bound on the delay spread; with 0 it is found from the signal.


  Antennas: one input each, sampled by the same clock and combined jointly. A burst of several
  streams needs at least as many.


  Iterations: a cap, which can change while running.


  Source: choose Live behind a radio or sound card. If frames then come too fast, it runs fewer
  iterations, and then drops whole frames. After an overflow, only the frame that was cut is lost.


  Largest Offset and Largest Doppler: how far to search; None takes the default.


  Waveform: the ID of a Waveform block.

file_format: 1
