id: variable_turboeq_custom_waveform
label: Custom Waveform
category: '[Turbo Equalization]'
flags: [show_id, python]

parameters:
- id: training
  label: Training Symbols
  dtype: raw
  default: '[(-1) ** (n * n * n // 7 % 131) for n in range(256)]'
  hide: ${ 'all' if training_file else 'none' }
- id: training_file
  label: Training File
  dtype: file_open
  default: ''
  hide: ${ 'none' if training_file else 'part' }
- id: data_symbols
  label: Data Symbols
  dtype: int
  default: '2048'
- id: constellation
  label: Constellation
  dtype: raw
  default: "'qpsk'"
  options: ["'bpsk'", "'qpsk'", "'8psk'", "'16qam'", "'64qam'"]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
- id: streams
  label: Streams
  dtype: int
  default: '1'
  hide: ${ 'none' if streams > 1 else 'part' }
- id: probe
  label: Probe Symbols
  dtype: raw
  default: '[]'
  hide: ${ 'none' if probe_spacing else 'part' }
- id: probe_spacing
  label: Data Symbols Between Probes
  dtype: int
  default: '0'
  hide: ${ 'none' if probe_spacing else 'part' }
- id: closing_probe
  label: Probe At The End
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'part' if probe_spacing else 'all' }
- id: code
  # On a block's face only a label can be computed. A long one cuts any value short but a choice.
  label: ${ CustomDialog(locals()).outcome() + '\nCode' }
  dtype: enum
  default: convolutional
  options: [convolutional, ldpc, alist, none]
  option_labels: [Convolutional, LDPC, LDPC from an alist file, None]
- id: polynomials
  label: Polynomials
  dtype: int_vector
  default: '[0o171, 0o133]'
  hide: ${ 'none' if code == 'convolutional' else 'all' }
- id: notation
  label: Polynomials Written
  dtype: enum
  default: octal
  options: [octal, gr-fec]
  option_labels: [As in textbooks, As in gr-fec]
  hide: ${ 'part' if code == 'convolutional' else 'all' }
- id: puncture
  label: Puncture Pattern
  dtype: string
  default: "'11'"
  hide: ${ 'all' if code != 'convolutional' else 'none' if '0' in puncture else 'part' }
- id: termination
  label: Termination
  dtype: enum
  default: terminated=true
  options: [terminated=true, terminated=false, tail_biting=true]
  option_labels: [Terminated, Truncated, Tail-biting]
  hide: ${ 'part' if code == 'convolutional' else 'all' }
- id: ldpc_rate
  label: Code Rate
  dtype: enum
  default: rate=1/2
  options: [rate=1/3, rate=1/2, rate=2/3, rate=3/4]
  option_labels: [1/3, 1/2, 2/3, 3/4]
  hide: ${ 'none' if code == 'ldpc' else 'all' }
- id: alist
  label: Alist File
  dtype: file_open
  default: ''
  hide: ${ 'none' if code == 'alist' else 'all' }
- id: interleaver
  label: Interleaver
  category: Bit Order and Checks
  dtype: enum
  default: random
  options: [random, block, permutation, none]
  option_labels: [Random, Block, Permutation, None]
- id: seed
  label: Interleaver Seed
  category: Bit Order and Checks
  dtype: int
  default: '0'
  hide: ${ 'part' if interleaver == 'random' else 'all' }
- id: rows
  label: Rows
  category: Bit Order and Checks
  dtype: int
  default: '64'
  hide: ${ 'none' if interleaver == 'block' else 'all' }
- id: permutation
  label: Permutation
  category: Bit Order and Checks
  dtype: raw
  default: '[1, 3, 0, 2]'
  hide: ${ 'part' if interleaver == 'permutation' else 'all' }
- id: scrambler
  label: Scrambler
  category: Bit Order and Checks
  dtype: raw
  default: "'none'"
  options: ["'none'", "'lfsr:mask=0x8A,seed=0x7F,length=7'"]
  option_labels: [None, "As the Additive Scrambler's default"]
  hide: ${ 'part' if str(scrambler) == 'none' else 'none' }
- id: scrambled
  label: Scrambler Acts On
  category: Bit Order and Checks
  dtype: enum
  default: information
  options: [information, coded, interleaved, symbols]
  option_labels: [Payload and CRC, Coded bits, Interleaved bits, Data symbols]
  hide: ${ 'all' if str(scrambler) == 'none' else 'part' }
- id: crc
  label: CRC
  category: Bit Order and Checks
  dtype: string
  default: none
  options: [none, crc32, crc16-ccitt, crc16-x25]
  option_labels: [None, CRC-32, CRC-16/CCITT, CRC-16/X-25]
  hide: ${ 'part' if crc == 'none' else 'none' }
- id: bit_order
  label: First Bit Of A Byte
  category: Bit Order and Checks
  dtype: enum
  default: lsb
  options: [lsb, msb]
  option_labels: [Least significant, Most significant]
  hide: part
- id: channel_length
  label: Channel Length (symbols)
  dtype: int
  default: '0'
  hide: ${ 'none' if channel_length else 'part' }
- id: save_to
  label: Save To (.json)
  dtype: file_save
  default: ''
  hide: ${ 'none' if save_to else 'part' }
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

value: ${ CustomDialog(locals()).waveform() }

asserts:
- "${ save_to == '' or save_to.lower().endswith('.json')  # Save To must end in .json }"
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: |-
    from gnuradio import turboeq
    from gnuradio.turboeq.waveforms.custom import CustomDialog
  var_make: |-
    self.${id} = ${id} = turboeq.custom_waveform(
        training=${training_file if training_file() else training},
        data_symbols=${data_symbols},
        constellation=${constellation},
    % if code == 'convolutional' and notation == 'octal':
        code='%s:puncture=%s,${termination}' % (','.join(map('{:o}'.format, ${polynomials})), ${puncture}),
    % elif code == 'convolutional':
        code='gr-fec:%s,puncture=%s,${termination}' % (','.join(map(str, ${polynomials})), ${puncture}),
    % elif code == 'ldpc':
        code='ldpc:${ldpc_rate}',
    % elif code == 'alist':
        code='alist:' + ${alist},
    % else:
        code='none',
    % endif
    % if interleaver == 'random':
        interleaver='random:seed=%d' % (${seed}),
    % elif interleaver == 'block':
        interleaver='block:rows=%d' % (${rows}),
    % elif interleaver == 'permutation':
        interleaver=${permutation},
    % else:
        interleaver='none',
    % endif
        probe=${probe},
        probe_spacing=${probe_spacing},
        closing_probe=${closing_probe},
        scrambler=${scrambler},
        scrambled='${scrambled}',
        crc=${crc},
        bit_order='${bit_order}',
        rolloff=${rolloff},
        channel_length=(${channel_length}) or None,
        streams=${streams},
    )${'.save(%s)' % save_to if save_to() else ''}

documentation: >-
  The frame of a transmitter of your own: training, then one codeword with probes among its
  symbols. Give this block's ID as the Waveform of the other blocks. Its face shows the sizes that
  follow, or what is wrong.


  Training Symbols: on the constellation's scale. A Burst Synchronizer needs 32 or more that do not
  repeat. Training File replaces them: text, .npy, .mat, or .cf32 from a File Sink.


  Constellation: choose one, or type a list of points for the numbers 0, 1, 2..., or the ID of a
  Constellation Object. The first bit of a group is the most significant. An object's Symbol Map
  counts, as in the Constellation Modulator; for the Constellation Encoder, type ID.points().


  Streams: 1 to 4, each with Data Symbols; they take the codeword's symbols in turn. Training and
  probes may have a row for each. Otherwise all streams but the first change their signs at random.


  Probe Symbols: they follow each run of data symbols. Several rows are used in turn.


  Polynomials: textbooks put the newest input on the top bit, and gr-fec on the lowest, so
  [0o171, 0o133] is gr-fec's [79, 109]. The encoder starts anew in each frame.


  Interleaver: Block is written along its rows, as the Matrix Interleaver is. A Permutation names
  the coded bit that is sent in each place, as for the Block Interleaver, and may be a divisor of
  the frame's length. The turbo loop gains little with None.


  Scrambler: 'lfsr:mask=N,seed=N,length=N' as in the Additive Scrambler, reset in each frame, or a
  list of bits; for symbols, a list of factors of magnitude 1.


  CRC: choose one, or type other:bits=N,polynomial=N with any of initial=N, final_xor=N,
  reflected=true and low_byte_first=true. CRC-32 is that of Stream CRC32.


  Channel Length: the bound on the delay spread that the receivers use; 0 gives 16, or a quarter
  of the training if that is less.


  Save To: each run writes this description there, for the Waveform block, turboeq.waveform and
  --waveform.

file_format: 1
