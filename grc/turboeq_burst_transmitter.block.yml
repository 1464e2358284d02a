id: turboeq_burst_transmitter
label: Burst Transmitter
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: payloads
  label: Input
  dtype: enum
  default: pdus
  options: [pdus, bits]
  option_labels: [PDUs, Frames of bits]
  hide: part
- id: items
  label: Output Type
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
- id: amplitude
  label: Peak Amplitude
  dtype: real
  default: '0.8'
- id: fill_pauses
  label: Between PDUs
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Nothing (radio), Silence (sound card)]
  hide: ${ 'part' if payloads == 'pdus' else 'all' }
- id: gap
  label: Gap (symbols)
  category: Advanced
  dtype: int
  default: '64'
  hide: part
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- label: bits
  domain: stream
  dtype: byte
  hide: ${ payloads != 'bits' }
- id: pdus
  domain: message
  hide: ${ payloads != 'pdus' }

outputs:
- label: samples
  domain: stream
  dtype: ${ items.dtype }
  multiplicity: ${ getattr(waveform, 'streams', 1) }

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ sample_rate > 0 }
- "${ 0 < (symbol_rate or waveform.symbol_rate or 0) * (1 + waveform.rolloff) <= sample_rate  # Symbol Rate must be given, and the signal must fit in Sample Rate }"
- ${ carrier is None or abs(carrier) <= sample_rate / 2 }
- "${ str(items) == 'complex' or abs(sample_rate / 2 - 2 * abs(waveform.carrier if carrier is None else carrier)) <= sample_rate / 2 - (symbol_rate or waveform.symbol_rate)  # real samples need a Carrier at least half of Symbol Rate from 0 and from half of Sample Rate }"
- ${ 0 < amplitude <= 1 }
- ${ 0 <= gap <= 2**20 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.burst_transmitter(
        ${waveform},
        sample_rate=${sample_rate},
        symbol_rate=${symbol_rate},
        carrier=${carrier},
        payloads='${payloads}',
        items='${items}',
        amplitude=${amplitude},
        gap=${gap},
        fill_pauses=${ fill_pauses if payloads == 'pdus' else False },
    )
  callbacks:
  - set_amplitude(${amplitude})

documentation: >-
  The whole transmitter: it numbers, encodes, modulates and shapes each payload. Each burst
  includes its filter's tails, and is tagged with tx_sob, tx_eob and packet_len. Connect it
  directly to a USRP Sink whose TSB tag name is packet_len.


  Each of the waveform's streams has an output. For a USRP to start them together, pass the first
  through a Tag Gate, leave the TSB tag name empty, and send without pauses.


  Input: PDUs of bytes, of which a long one becomes several bursts; or the bits of a Frame Source
  or Payload File Source. Bits wait for the radio. PDUs cannot wait: beyond 16 MiB or 65,536 of
  them in the queue, new ones are dropped and counted.


  Output Type: Real, for a sound card, needs a Carrier.


  Symbol Rate and Carrier: None takes the waveform's.


  Peak Amplitude: no sample is larger, whatever the data. It can change while running.


  Between PDUs: a sound card, or a USRP with several streams, needs samples all the time.


  Gap: silence at the end of each burst.


  Waveform: the ID of a Waveform block.

file_format: 1
