id: turboeq_channel_model_source
label: Channel Model Source
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('paper')
- id: channel
  label: Channel
  dtype: enum
  default: proakis-c
  options: [awgn, proakis-a, proakis-b, proakis-c, taps]
  option_labels: [No echoes, Proakis A, Proakis B, Proakis C, Own taps]
- id: taps
  label: Taps
  dtype: complex_vector
  default: '[1, 0.5j]'
  hide: ${ 'none' if channel == 'taps' else 'all' }
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '6'
- id: frames
  label: 'Frames (0: no end)'
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: gap
  label: Gap (symbols)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: gain
  label: Gain
  category: Advanced
  dtype: complex
  default: '1'
  hide: part

outputs:
- label: samples
  domain: stream
  dtype: complex

asserts:
- ${ hasattr(waveform, 'layout') }
- ${ frames >= 0 }
- ${ 0 <= seed < 2**32 }
- ${ -100 <= ebn0_db <= 300 }
- ${ channel != 'taps' or (any(taps) and len(taps) <= 1024) }
- ${ 0 <= gap <= 2**20 }
- ${ gain != 0 }

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.channel_model_source(
        ${waveform},
        channel=${ taps if channel == 'taps' else repr(str(channel)) },
        ebn0_db=${ebn0_db},
        frames=${frames},
        seed=${seed},
        gap=${gap},
        gain=${gain},
    )
  callbacks:
  - set_ebn0_db(${ebn0_db})

documentation: >-
  Test frames through a channel with white noise, at one sample a symbol, ready for the Turbo CTW
  Equalizer. A BER Sink with the same seed checks them.


  Taps: one a symbol; they are scaled to unit energy.


  Eb/N0: leaves out training and tail. It can change while running.


  Gap: silence after each frame. With none, a frame's echoes fall into the next.


  Gain: a complex factor on signal and noise together.


  Waveform: the ID of a Waveform block.

file_format: 1
