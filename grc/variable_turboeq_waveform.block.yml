id: variable_turboeq_waveform
label: Waveform
category: '[Turbo Equalization]'
flags: [show_id, python]

parameters:
- id: preset
  label: Preset
  dtype: enum
  default: paper
  options: [paper, burst, hfdl, mil-std-188-110a, stanag-4285, stanag-4539, auto, file]
  option_labels: [Paper, Burst, HFDL, MIL-STD-188-110A, STANAG 4285, STANAG 4539, Any HF (receive only), From a file]
- id: file
  label: File (.json)
  dtype: file_open
  default: ''
  hide: ${ 'none' if preset == 'file' else 'all' }
- id: modulation
  label: Modulation
  dtype: enum
  default: bpsk
  options: [bpsk, qpsk, 8psk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
  hide: ${ 'none' if preset == 'paper' else 'all' }
- id: burst_modulation
  label: Modulation Sent
  dtype: enum
  default: qpsk
  options: [bpsk, qpsk, 8psk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
  hide: ${ 'none' if preset == 'burst' else 'all' }
- id: burst_code
  label: Code Sent
  dtype: enum
  default: convolutional
  options: [convolutional, ldpc]
  option_labels: [Convolutional, LDPC]
  hide: ${ 'none' if preset == 'burst' else 'all' }
- id: code_rate
  label: Code Rate Sent
  dtype: enum
  default: "'1/2'"
  options: ["'1/2'", "'2/3'", "'3/4'", "'1/3'"]
  option_labels: [1/2, 2/3, 3/4, 1/3 (LDPC)]
  hide: ${ 'none' if preset == 'burst' else 'all' }
- id: payload_bytes
  label: Payload Sent (bytes)
  dtype: int
  default: '1024'
  hide: ${ 'none' if preset == 'burst' else 'all' }
- id: streams
  label: Streams
  dtype: int
  default: '1'
  hide: ${ 'all' if str(preset) not in ('paper', 'burst') else 'none' if streams > 1 else 'part' }
- id: bit_rate
  label: Rate Sent (bit/s)
  dtype: enum
  default: '300'
  options: ['300', '600', '1200', '1800']
  option_labels: ['300', '600', '1200', '1800']
  hide: ${ 'none' if preset == 'hfdl' else 'all' }
- id: slots
  label: Slots Sent
  dtype: enum
  default: '1'
  options: ['1', '2']
  option_labels: [Single, Double]
  hide: ${ 'none' if preset == 'hfdl' else 'all' }
- id: serial_rate
  label: Rate Sent (bit/s)
  dtype: enum
  default: '2400'
  options: ['75', '150', '300', '600', '1200', '2400', '4800']
  option_labels: ['75', '150', '300', '600', '1200', '2400', 4800 (uncoded)]
  hide: ${ 'none' if preset == 'mil-std-188-110a' else 'all' }
- id: interleaver
  label: Interleaver Sent
  dtype: enum
  default: short
  options: [short, long, zero]
  option_labels: [Short (0.6 s), Long (4.8 s), Zero]
  hide: ${ 'none' if preset == 'mil-std-188-110a' else 'all' }
- id: rate_4285
  label: Rate (bit/s)
  dtype: enum
  default: '0'
  options: ['0', '75', '150', '300', '600', '1200', '2400', '3600']
  option_labels: [Any (sends 600), '75', '150', '300', '600', '1200', '2400', 3600 (uncoded)]
  hide: ${ 'none' if preset == 'stanag-4285' else 'all' }
- id: interleaver_4285
  label: Interleaver
  dtype: enum
  default: any
  options: [any, short, long, none]
  option_labels: [Any (sends long), Short (0.85 s), Long (10.2 s), None (uncoded)]
  hide: ${ 'none' if preset == 'stanag-4285' else 'all' }
- id: rate_4539
  label: Rate Sent (bit/s)
  dtype: enum
  default: '3200'
  options: ['3200', '4800', '6400', '8000', '9600', '12800']
  option_labels: ['3200', '4800', '6400', '8000', '9600', 12800 (uncoded)]
  hide: ${ 'none' if preset == 'stanag-4539' else 'all' }
- id: interleaver_4539
  label: Interleaver Sent
  dtype: enum
  default: s
  options: [us, vs, s, m, l, vl]
  option_labels: [US (0.12 s), VS (0.36 s), S (1.08 s), M (2.15 s), L (4.31 s), VL (8.61 s)]
  hide: ${ 'none' if preset == 'stanag-4539' else 'all' }
- id: training_symbols
  label: Training (symbols)
  category: Advanced
  dtype: int
  default: '1024'
  hide: ${ 'part' if preset == 'paper' else 'all' }
- id: data_symbols
  label: Data (symbols)
  category: Advanced
  dtype: int
  default: '5120'
  hide: ${ 'part' if preset == 'paper' else 'all' }
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

value: ${ turboeq.waveform(file) if preset == 'file' else turboeq.waveform('paper', modulation=str(modulation), training_symbols=training_symbols, data_symbols=data_symbols, streams=streams) if preset == 'paper' else turboeq.waveform('burst', modulation=str(burst_modulation), code_rate=str(code_rate).strip("'"), payload_bytes=payload_bytes, code=str(burst_code), streams=streams) if preset == 'burst' else turboeq.waveform('hfdl', bit_rate=int(bit_rate), slots=int(slots)) if preset == 'hfdl' else turboeq.waveform('auto') if preset == 'auto' else turboeq.waveform('stanag-4285', bit_rate=int(rate_4285) or None, interleaver=None if interleaver_4285 == 'any' else str(interleaver_4285)) if preset == 'stanag-4285' else turboeq.waveform('stanag-4539', bit_rate=int(rate_4539), interleaver=str(interleaver_4539)) if preset == 'stanag-4539' else turboeq.waveform('mil-std-188-110a', bit_rate=int(serial_rate), interleaver=str(interleaver))
  }

asserts:
- ${ 16 <= training_symbols <= 2**19 }
- ${ 16 <= data_symbols <= 2**18 }
- ${ 1 <= payload_bytes <= 4096 }
- ${ 1 <= streams <= 4 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  var_make: |-
    % if preset == 'file':
    self.${id} = ${id} = turboeq.waveform(${file})
    % elif preset == 'paper':
    self.${id} = ${id} = turboeq.waveform('paper', modulation='${modulation}', training_symbols=${training_symbols}, data_symbols=${data_symbols}, streams=${streams})
    % elif preset == 'burst':
    self.${id} = ${id} = turboeq.waveform('burst', modulation='${burst_modulation}', code_rate=${code_rate}, payload_bytes=${payload_bytes}, code='${burst_code}', streams=${streams})
    % elif preset == 'hfdl':
    self.${id} = ${id} = turboeq.waveform('hfdl', bit_rate=${bit_rate}, slots=${slots})
    % elif preset == 'auto':
    self.${id} = ${id} = turboeq.waveform('auto')
    % elif preset == 'stanag-4285':
    self.${id} = ${id} = turboeq.waveform('stanag-4285', bit_rate=${int(rate_4285) or None}, interleaver=${None if interleaver_4285 == 'any' else repr(str(interleaver_4285))})
    % elif preset == 'stanag-4539':
    self.${id} = ${id} = turboeq.waveform('stanag-4539', bit_rate=${rate_4539}, interleaver='${interleaver_4539}')
    % else:
    self.${id} = ${id} = turboeq.waveform('mil-std-188-110a', bit_rate=${serial_rate}, interleaver='${interleaver}')
    % endif

documentation: >-
  What a transmitter and a receiver agree on: training, constellation, code, interleaver, pulse
  and frame check. Give this block's ID as the Waveform of the other blocks.


  Paper: training, then one codeword of the terminated (7, 5) code under a random interleaver,
  with no CRC.


  Burst: packets with a header, probes and a CRC-32, for real links. Payload is the most that one
  burst carries. A receiver reads the mode and the length from each header. LDPC needs about
  3 dB less signal, except through deep nulls, where the convolutional code needs less.


  Streams: 1 to 4 are sent at once, each from its own antenna, and share one codeword. The blocks that
  send get an output for each, and a receiver needs at least as many antennas.


  From a file: a frame of your own, as the Custom Waveform block saves it.


  HFDL: the aviation HF data link. Rate and Slots choose the mode that is sent; a receiver reads
  the mode from each burst.


  MIL-STD-188-110A and STANAG 4539: HF serial tone modems. Rate and Interleaver choose the mode that
  is sent; a receiver reads the mode from the air, and gives a frame for each interleaver block.


  STANAG 4285 announces no mode. A receiver tries the coded modes that Rate and Interleaver leave
  open; an uncoded one must be named.


  Any HF: a Burst Receiver looks for all four HF waveforms. Its Carrier may also be 'auto'.

file_format: 1
