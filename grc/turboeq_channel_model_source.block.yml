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
    'HF, moderate', 'HF, poor', 'HF, flutter', Underwater, From a file, Own taps, Other]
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
  hide: ${ ('none' if symbol_rate else 'part') if str(channel).startswith(('watterson', 'replay', 'typed')) else 'all' }
- id: taps
  label: Taps
  dtype: complex_vector
  default: '[1, 0.5j]'
  hide: ${ 'none' if channel == 'taps' else 'all' }
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '6'
- id: interferer
  label: Interferer
  dtype: enum
  default: none
  options: [none, tone, band, keyed, swept, white]
  option_labels: [None, Tone, Band of noise, Keyed carrier, Swept carrier, White noise]
  hide: ${ 'part' if interferer == 'none' else 'none' }
- id: sir_db
  label: SIR (dB)
  dtype: real
  default: '0'
  hide: ${ 'all' if interferer == 'none' else 'none' }
- id: interferer_frequency
  label: Frequency / Symbol Rate
  dtype: raw
  default: None
  hide: ${ 'all' if interferer in ('none', 'white') else 'none' }
- id: phase_noise
  label: Phase Noise (degrees)
  dtype: real
  default: '0'
  hide: ${ 'none' if phase_noise else 'part' }
- id: frames
  label: 'Frames (0: no end)'
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: streams
  label: "Streams (0: the Waveform's)"
  dtype: int
  default: '0'
  hide: part
- id: antennas
  label: 'Antennas (0: one a stream)'
  dtype: int
  default: '0'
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
  multiplicity: ${ antennas or getattr(waveform, 'streams', 1) }

asserts:
- "${ hasattr(waveform, 'layout')  # Waveform must be the ID of a Waveform block }"
- ${ frames >= 0 }
- ${ 0 <= seed < 2**32 }
- ${ -100 <= ebn0_db <= 300 }
- ${ -100 <= sir_db <= 300 }
- ${ interferer_frequency is None or -0.5 <= interferer_frequency <= 0.5 }
- ${ 0 <= phase_noise <= 180 }
- ${ channel != 'taps' or (any(taps) and len(taps) <= 1024) }
- ${ channel != 'replay' or bool(responses) }
- ${ symbol_rate is None or symbol_rate > 0 }
- "${ streams in (0, getattr(waveform, 'streams', 1))  # set Streams in the Waveform block }"
- ${ 0 <= antennas <= 64 }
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
        antennas=(${antennas}) or None,
        symbol_rate=${symbol_rate},
        interferer=${ None if interferer == 'none' else repr(str(interferer)) },
        sir_db=${ None if interferer == 'none' else sir_db },
        interferer_frequency=${ None if interferer == 'none' else interferer_frequency },
        phase_noise=(${phase_noise}) or None,
        streams=(${streams}) or None,
    )
  callbacks:
  - set_ebn0_db(${ebn0_db})
  - set_sir_db(${sir_db})
  - set_interferer_frequency(${interferer_frequency})
  - set_phase_noise(${phase_noise})

documentation: >-
  Test frames through a channel with noise, at one sample a symbol, ready for the Turbo CTW
  Equalizer. A BER Sink with the same seed checks them.


  Channel: the HF channels are Watterson's two fading paths; Underwater has sparse fading paths
  over 200 symbols, Doppler and impulses. Random channels are drawn anew for each frame and antenna.


  File: measured responses in a .npy, .npz or .mat file, one a row; each frame gets one at random.
  Or a uwa-channels or Watermark recording, which each frame enters at a random time; its first
  hydrophones are the antennas. Name a Watermark array by a pattern, such as KAU1_*.mat.


  Description: a channel as the command line names it, such as underwater:spread=100,paths=5.


  Symbol Rate: for the HF channels and recordings. None takes the waveform's, or else 2400 or one
  that suits the recording.


  Antennas: one output each, with its own noise at the given Eb/N0. Each hears all of the
  Waveform's streams, through channels of their own.


  Taps: one a symbol; they are scaled to unit energy.


  Eb/N0: leaves out training and tail. It can change while running.


  Interferer: drawn anew for each frame, and the same on each antenna but for its phase. The band
  is a tenth of the symbol rate wide. SIR is the signal's power over the interferer's. Frequency
  runs from -0.5 to 0.5; with None, each frame draws one. Both can change while running.


  Phase Noise: the deviation of each symbol's step in a random walk. It can change while running.


  Gap: silence after each frame. With none, a frame's echoes fall into the next.


  Gain: a complex factor on signal and noise together.


  Waveform: the ID of a Waveform block.

file_format: 1
