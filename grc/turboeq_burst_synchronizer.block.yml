id: turboeq_burst_synchronizer
label: Burst Synchronizer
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
- label: bursts
  domain: stream
  dtype: complex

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
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.burst_synchronizer(
        ${waveform},
        sample_rate=${sample_rate},
        symbol_rate=${symbol_rate},
        carrier=${carrier},
        channel_length=(${channel_length}) or None,
        max_offset_hz=${max_offset_hz},
        items='${items}',
        antennas=${antennas},
        max_doppler=${max_doppler},
    )

documentation: >-
  Finds bursts at any level, filters them, and removes their carrier offset. Each goes out as a
  tagged frame at two samples a symbol, ready for the Turbo CTW Equalizer.


  Symbol Rate: None takes the waveform's. Use that for HFDL; Paper has no rate of its own.


  Carrier: where the signal's centre lies in the input. None takes the waveform's.


  Channel Length: a bound on the delay spread; 0 takes the waveform's, and leaves the
  equalizer to find longer echoes. If you set one, give the equalizer the same.


  Antennas: one input each, sampled by the same clock. All of them go into each frame.


  Largest Offset: how far from Carrier to search. None takes the default.


  Largest Doppler: how far motion and clock error may scale time, such as 0.005. None takes the
  waveform's.


  It follows a USRP's rx_time tags, and after an overflow drops only the burst that was cut.


  Waveform: the ID of a Waveform block.

file_format: 1
