"""What the three HF message waveforms share: following, joining late, and telling damage."""

import tracemalloc

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import WattersonChannel
from hf_signals import (
    MIL,
    RATE,
    S4285,
    S4539,
    TEXT,
    audio_of,
    frames_in,
    good_bytes,
    shifted,
    with_noise,
)
from impairments import receive, sped_up
from scipy import signal

ONE_OF_EACH = [(MIL, 2400, "short"), (S4285, 1200, "short"), (S4539, 4800, "s")]


@pytest.fixture
def rng():
    return np.random.default_rng(13)


def text(mode, seconds):
    return TEXT[: round(seconds * mode[1] / 8)]


def faded(audio, rng):
    return WattersonChannel(2, 1, RATE).transmit(signal.hilbert(audio), 0, rng).samples[0].real


@pytest.mark.parametrize("clock", [-0.01, 0.01])
@pytest.mark.parametrize("mode", ONE_OF_EACH)
def test_a_clock_1_percent_off_and_a_dial_300_hz_off(rng, mode, clock):
    message = text(mode, 4)
    audio = shifted(sped_up(audio_of(message, *mode), clock), np.sign(clock) * 300)
    assert good_bytes(frames_in(with_noise(audio, 20, rng), mode[0])) == message


def test_64_qam_on_a_carrier_that_sweeps_and_turns_round(rng):
    message = rng.bytes(20_000)
    audio = audio_of(message, S4539, 9600, "vl")
    sweep = 75 - 3.5 * abs(np.arange(len(audio)) / RATE - 12)
    assert good_bytes(frames_in(with_noise(shifted(audio, sweep), 24, rng), S4539)) == message


@pytest.mark.parametrize(
    ("mode", "snr_db", "seconds"),
    [((S4539, 3200, "vl"), 10, 17), ((S4539, 9600, "vl"), 24.5, 17), ((S4285, 600, "long"), 5, 8)],
)
def test_through_fading(rng, mode, snr_db, seconds):
    message = rng.bytes(seconds * mode[1] // 8)
    audio = with_noise(faded(audio_of(message, *mode), rng), snr_db, rng)
    assert good_bytes(frames_in(audio, mode[0])) == message


@pytest.mark.parametrize("late_s", [0, 1])
@pytest.mark.parametrize("mode", [*ONE_OF_EACH[:2], (S4539, 3200, "vl")])
def test_under_a_tone_15_db_stronger(rng, mode, late_s):
    message = text(mode, 9 if mode[0] == S4539 else 4)
    audio = with_noise(audio_of(message, *mode), 20, rng)[late_s * RATE :]
    received = good_bytes(frames_in(audio + 8 * np.cos(0.96 * np.arange(len(audio))), mode[0]))
    assert message.endswith(received) and len(received) >= len(message) * (1 - late_s / 3)


@pytest.mark.parametrize("mode", ONE_OF_EACH[1:])
def test_what_the_synchronizer_decoded_equals_what_a_receiver_does(rng, mode):
    audio = with_noise(audio_of(text(mode, 3), *mode), 13, rng)
    bursts, frames = receive(audio, turboeq.waveform(mode[0]), RATE, None)
    assert len(bursts) > 1
    np.testing.assert_equal([vars(b.decoded) for b in bursts], [vars(frame) for frame in frames])


def test_uncoded_blocks_are_no_worse_at_their_ends(rng):
    message = rng.bytes(7200)
    audio = np.convolve(audio_of(message, MIL, 4800, "none"), [0.75, *[0] * 18, 0.65])
    received = good_bytes(frames_in(with_noise(audio, 27, rng), MIL))
    assert sum(a != b for a, b in zip(message, received, strict=True)) < 5


@pytest.mark.parametrize("lost_ms", [2, 20, 40, -10])
@pytest.mark.parametrize("mode", [(MIL, 600, "long"), (S4285, 600, "short"), (S4539, 3200, "l")])
def test_the_interleaver_covers_an_overrun(rng, mode, lost_ms):
    message = text(mode, 8)
    audio = with_noise(audio_of(message, *mode), 15, rng)
    at = len(audio) // 2
    audio = np.concatenate([audio[:at], audio[at + lost_ms * RATE // 1000 :]])
    assert good_bytes(frames_in(audio, mode[0])) == message


@pytest.mark.parametrize("lost_ms", [200, 330])
@pytest.mark.parametrize("mode", [(MIL, 300, "short"), (MIL, 2400, "short"), (S4285, 600, "short")])
def test_a_message_is_joined_again_after_whole_frames_are_lost(rng, mode, lost_ms):
    message = rng.bytes(12 * mode[1] // 8)
    audio = with_noise(audio_of(message, *mode), 15, rng)
    audio = np.delete(audio, np.s_[3 * RATE : 3 * RATE + lost_ms * RATE // 1000])
    frames = frames_in(audio, mode[0])
    assert all(frame.payload in message for frame in frames if not frame.damaged)
    assert good_bytes(frames).endswith(message[len(message) // 2 :])


@pytest.mark.parametrize(
    ("mode", "seconds", "late_s", "lost_s"),
    [
        ((MIL, 2400, "short"), 4, 1.3, 1.3),
        ((MIL, 150, "short"), 8, 1.7, 1.9),
        ((MIL, 75, "short"), 12, 1.7, 2),
        ((MIL, 600, "zero"), 4, 1.3, 1),
        ((MIL, 4800, "none"), 4, 1.3, 1),
        ((MIL, 1200, "long"), 14, 7, 4.8),
        ((S4285, 2400, "short"), 4, 1.3, 1.3),
        ((S4285, 300, "long"), 14, 12.3, 10),
        ((S4539, 6400, "m"), 12, 3.5, 4.32),
    ],
)
def test_tuning_in_late(rng, mode, seconds, late_s, lost_s):
    message = text(mode, seconds)
    audio = with_noise(audio_of(message, *mode), 22, rng, pause=0)[int(late_s * RATE) :]
    frames = frames_in(shifted(audio, -120), mode[0])
    assert message.endswith(good_bytes(frames))
    assert len(good_bytes(frames)) >= len(message) - len(text(mode, lost_s))
    assert frames[0].fields["sequence"] == 0 and not any(frame.damaged for frame in frames)


@pytest.mark.parametrize(("drift", "lost_bytes"), [(0, 0), (3.5, 3456)])
def test_a_faded_preamble_costs_nothing_unless_the_carrier_moves(rng, drift, lost_bytes):
    message = rng.bytes(6000)
    audio = audio_of(message, S4539, 3200, "vl")
    audio[: RATE // 7] = 0
    audio = shifted(audio, drift * np.arange(len(audio)) / RATE)
    assert good_bytes(frames_in(with_noise(audio, 12, rng), S4539)) == message[lost_bytes:]


@pytest.mark.parametrize("mode", [(MIL, 2400, "long"), (S4539, 4800, "l")])
def test_a_block_that_is_cut_short_is_marked(rng, mode):
    audio = with_noise(audio_of(text(mode, 12), *mode), 20, rng, pause=0)
    frames = frames_in(audio[: RATE * (11 if mode[0] == MIL else 6)], mode[0])
    assert [frame.damaged for frame in frames] == [False, True]
    assert TEXT.startswith(frames[0].payload)


@pytest.mark.parametrize("mode", ONE_OF_EACH)
def test_blocks_under_a_crash_are_marked_and_the_others_are_right(rng, mode):
    message = rng.bytes(8 * mode[1] // 8)
    audio = with_noise(audio_of(message, *mode), 20, rng)
    audio[3 * RATE : 4 * RATE] += 5 * rng.standard_normal(RATE)
    frames = frames_in(audio, mode[0])
    assert sum(len(frame.payload) for frame in frames) == len(message)
    assert [frame.damaged for frame in frames] == [frame.payload not in message for frame in frames]
    assert 0 < sum(frame.damaged for frame in frames) <= 3


@pytest.mark.parametrize(
    ("name", "modes"),
    [
        (S4285, [(2400, "short"), (75, "short"), (600, "long"), (1200, "short")]),
        (S4539, [(9600, "us"), (3200, "vs"), (12800, "us"), (3200, "us"), (6400, "s")]),
        (MIL, [(4800, "none"), (2400, "zero"), (75, "zero"), (600, "short")]),
    ],
)
@pytest.mark.parametrize("pause", [0, 5000])
def test_short_messages_in_other_modes_follow_each_other(rng, name, modes, pause):
    messages = [rng.bytes(size) for size in (5, 1, 44, 48, 7)[: len(modes)]]
    pieces = [np.pad(audio_of(m, name, *mode), (0, pause)) for m, mode in zip(messages, modes)]  # noqa: B905
    frames = frames_in(with_noise(np.concatenate(pieces), 32, rng), name)
    assert good_bytes(frames) == b"".join(messages)


def test_the_end_marker_may_lie_anywhere_in_a_tail_biting_block(rng):
    messages = [rng.bytes(size) for size in (*range(427, 434), 415, 416)]  # a block has 432
    audio = np.concatenate([audio_of(message, S4539, 3200, "s") for message in messages])
    assert good_bytes(frames_in(with_noise(audio, 15, rng), S4539)) == b"".join(messages)


@pytest.mark.parametrize("mode", ONE_OF_EACH[1:])
def test_memory_stays_bounded_and_pushes_have_no_effect(rng, mode):
    audio = with_noise(audio_of(rng.bytes(30 * mode[1] // 8), *mode), 20, rng)[RATE // 2 :]
    waveform = turboeq.waveform(mode[0])
    expected = iter(receive(audio, waveform, RATE, None)[0])
    synchronizer, held = turboeq.Synchronizer(waveform, RATE), []
    tracemalloc.start()
    for piece in np.array_split(audio, 61):
        for burst in synchronizer.push(piece):
            np.testing.assert_array_equal(burst.samples, next(expected).samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert len(synchronizer.flush()) == len(list(expected)) <= 3
    assert max(held[-10:]) < max(held[30:40]) + 100_000  # the last 10 s have 384 000 bytes


@pytest.mark.parametrize("name", [MIL, S4285, S4539])
def test_noise_speech_and_the_other_waveforms_yield_nothing(rng, name):
    seconds = np.arange(5 * RATE) / RATE
    pitch = 2 * np.pi * np.cumsum(150 + 60 * np.sin(5 * seconds)) / RATE
    voice = sum(np.sin(n * pitch) * (1 + np.cos(n + 9 * seconds)) for n in range(1, 20))
    others = [audio_of(text(mode, 3), *mode) for mode in ONE_OF_EACH if mode[0] != name]
    audio = np.concatenate([voice * (np.sin(12 * seconds) > 0), np.zeros(2 * RATE), *others])
    assert frames_in(with_noise(audio, 30, rng), name) == []


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        (S4285, {"bit_rate": 4800}, "bit_rate is 4800.*75, 150"),
        (S4285, {"interleaver": "none"}, "bit_rate is None.*trying cannot tell"),
        (S4285, {"bit_rate": 600, "interleaver": "none"}, "bit_rate is 600.*1200, 2400, 3600"),
        (S4539, {"interleaver": "long"}, "interleaver is 'long'.*'us', 'vs'"),
        (S4539, {"bit_rate": 12800, "interleaver": "vl"}, "at 12800 bit/s is 'vl'"),
        (MIL, {"bit_rate": 4800, "interleaver": "long"}, "interleaver is 'long'"),
    ],
)
def test_a_mode_that_does_not_exist_is_refused(name, options, words):
    with pytest.raises(ValueError, match=words):
        turboeq.waveform(name, **options)
