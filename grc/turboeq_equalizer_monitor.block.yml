id: turboeq_equalizer_monitor
label: Equalizer Monitor
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: quantity
  label: Show
  dtype: enum
  default: symbols
  options: [symbols, ber, channel, level_weights, noise_spectrum]
  option_labels: [Equalized symbols, BER by iteration, Channel estimate, Level weights, Noise spectrum]
  option_attributes:
    dtype: [complex, float, float, float, float]
- id: length
  label: Vector Length
  dtype: int
  default: '7'
  hide: ${ 'all' if quantity == 'symbols' else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: ${ 'none' if quantity == 'ber' else 'all' }
- id: average
  label: Average (frames)
  dtype: int
  default: '20'
  hide: ${ 'part' if quantity == 'ber' else 'all' }
- id: streams
  label: Streams
  dtype: int
  default: '1'
  hide: ${ 'all' if str(quantity) not in ('symbols', 'channel') else 'none' if streams > 1 else 'part' }
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

inputs:
- id: diagnostics
  domain: message

outputs:
- label: out
  domain: stream
  dtype: ${ quantity.dtype }
  vlen: ${ 1 if quantity == 'symbols' else length }
  multiplicity: ${ streams if str(quantity) in ('symbols', 'channel') else 1 }

asserts:
- ${ 1 <= length <= 1024 }
- ${ 0 <= seed < 2**32 }
- ${ 1 <= average <= 10000 }
- ${ 1 <= streams <= 4 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.equalizer_monitor(
        quantity='${quantity}',
        length=${length},
        seed=${seed},
        average=${average},
        streams=${ streams if str(quantity) in ('symbols', 'channel') else 1 },
    )

documentation: >-
  Turns an equalizer's diagnostics into what GNU Radio's displays take. Use one for each display.


  Equalized symbols go to a QT GUI Constellation Sink. The others are vectors, for a QT GUI
  Vector Sink of the same length. Each is sent twice, as some releases of that sink need.


  Streams: an output for each, of the symbols or the channel estimate. With 1, it gives the symbols
  of all streams, and the channel of the first.


  BER by iteration: log10 of the BER over the latest frames, which must be test frames of this
  Seed. With no error it shows half of one. It needs a Turbo CTW Equalizer or a Burst Receiver.


  Channel estimate: the magnitude of each tap, one a symbol, on the first branch. Taps beyond
  the Vector Length are left out.


  Noise spectrum: noise and interference over the signal's power, in dB, from -1/2 to 1/2 of the
  symbol rate. A Vector Length of 256 shows all that is estimated. The paper's equalizers have none.


  Level weights: the weight of each level of the context tree, root first. The default equalizer
  runs its tree only if it is given a depth; otherwise the root has all the weight.

file_format: 1
