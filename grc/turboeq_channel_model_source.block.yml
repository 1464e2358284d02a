id: turboeq_channel_model_source
label: Channel Model Source
category: '[Turbo Equalization]'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: turboeq.waveform('burst')
- id: channel
  label: Channel
  dtype: enum
  default: proakis-c
  options: [awgn, proakis-a, proakis-b, proakis-c, random, 'watterson:good', 'watterson:moderate',
    'watterson:poor', 'watterson:flutter', underwater, replay, taps, typed]
  option_labels: [No echoes, Proakis A, Proakis B, Proakis C, 7 random taps, 'HF, good',
    'HF, moderate', 'HF, poor', 'HF, flutter', Underwater, Measured responses, Own taps, Other]
- id: responses
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if channel == 'replay' else 'all' }
- id: description
  label: Description
  dtype: string
  default: random:length=100,paths=10
  hide: ${ 'none' if channel == 'typed' else 'all' }
- id: symbol_rate
  label: Symbol Rate (Hz)
  dtype: raw
  default: None
  hide: ${ ('none' if symbol_rate else 'part') if str(channel).startswith(('watterson', 'typed')) else 'all' }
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
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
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
- id: version
  label: Definition Version
  dtype: int
  default: '1'
  hide: all

outputs:
- label: samples
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ frames >= 0 }
- ${ 0 <= seed < 2**32 }
- ${ -100 <= ebn0_db <= 300 }
- ${ channel != 'taps' or (any(taps) and len(taps) <= 1024) }
- ${ channel != 'replay' or bool(responses) }
- ${ symbol_rate is None or symbol_rate > 0 }
- ${ 1 <= antennas <= 64 }
- ${ 0 <= gap <= 2**20 }
- ${ gain != 0 }
- "${ version <= 1  # saved by a later release of gr-turboeq }"

templates:
  imports: from gnuradio import turboeq
  make: |-
    turboeq.channel_model_source(
        ${waveform},
        channel=${ dict(taps=taps, typed=description, replay="'replay:' + " + str(responses)).get(str(channel), repr(str(channel))) },
        ebn0_db=${ebn0_db},
        frames=${frames},
        seed=${seed},
        gap=${gap},
        gain=${gain},
        antennas=${antennas},
        symbol_rate=${symbol_rate},
    )
  callbacks:
  - set_ebn0_db(${ebn0_db})

documentation: >-
  Test frames through a channel with noise, at one sample a symbol, ready for the Turbo CTW
  Equalizer. A BER Sink with the same seed checks them.


  Channel: the HF channels are Watterson's two fading paths; Underwater has sparse fading paths
  over 200 symbols, Doppler and clicks. Random channels are drawn anew for each frame and antenna.
  Give the equalizer a Channel Length that covers the echoes.


  File: measured responses in a .npy, .npz or .mat file, one a row; each frame gets one at random.


  Description: a channel as the command line names it, such as underwater:spread=100,paths=5.


  Symbol Rate: for the HF channels. None takes the waveform's, or 2400.


  Antennas: one output each, with its own noise at the given Eb/N0.


  Taps: one a symbol; they are scaled to unit energy.


  Eb/N0: leaves out training and tail. It can change while running.


  Gap: silence after each frame. With none, a frame's echoes fall into the next.


  Gain: a complex factor on signal and noise together.


  Waveform: the ID of a Waveform block.

file_format: 1
