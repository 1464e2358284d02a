"""One `Receiver`, the user's, does all of a stream's decoding."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.equalizers import make_equalizer
from gnuradio.turboeq.link.band import stream_receiver_for
from gnuradio.turboeq.link.stream import StreamReceiver
from hf_signals import RATE, S4285, S4539, TEXT, audio_of, with_noise


class Watched(turboeq.Equalizer):
    """This is `ctw`, but it notes the mode of each frame, and fails on the one numbered `fails`."""

    def __init__(self, fails=None):
        self.modes, self._fails = [], fails

    def start(self, samples, layout, channel_length):
        self.modes.append(layout.mode)
        if len(self.modes) == self._fails:
            raise np.linalg.LinAlgError("singular")
        return make_equalizer("ctw").start(samples, layout, channel_length)


def payloads(stream, samples):
    return [stream.decode(burst).payload for burst in stream.push(samples) + stream.flush()]


def noisy(audio):
    return with_noise(audio, 25, np.random.default_rng(0))


def test_it_decodes_the_header_and_the_payload():
    waveform, equalizer = turboeq.waveform("burst"), Watched()
    (symbols,) = turboeq.Transmitter(waveform).bursts(b"Hello")
    stream = StreamReceiver(turboeq.Receiver(waveform, equalizer), 4, 1)
    assert payloads(stream, turboeq.pulse_shape(symbols, waveform, 4, 1)) == [b"Hello"]
    assert [*dict.fromkeys(equalizer.modes)] == ["header", "qpsk 1/2, 5 bytes"]


@pytest.mark.parametrize("name", [S4285, "auto"])
def test_it_tries_the_modes_and_decodes_no_block_again(name):
    equalizer = Watched()
    receiver = turboeq.Receiver(turboeq.waveform(name), equalizer)
    stream = stream_receiver_for(receiver, RATE, None, None, None, None)
    bursts = stream.push(noisy(audio_of(TEXT[:600], S4285, 1200, "short"))) + stream.flush()
    tried = list(equalizer.modes)
    assert b"".join(stream.decode(burst).payload for burst in bursts) == TEXT[:600]
    assert equalizer.modes == tried and len(set(tried)) > 1


def test_an_exception_in_one_block_spoils_no_other():
    stream = StreamReceiver(turboeq.Receiver(turboeq.waveform(S4539), Watched(fails=2)), RATE)
    received = payloads(stream, noisy(audio_of(TEXT[:1500], S4539, 3200, "s")))
    assert (received[0], b"".join(received[2:])) == (TEXT[:432], TEXT[864:1500])
    assert stream.undecodable_frames == 1


@pytest.mark.parametrize("name", [S4539, "auto"])
def test_it_names_an_open_message_without_decoding(name):
    equalizer, audio = Watched(), noisy(audio_of(TEXT[:2000], S4539, 3200, "s"))
    receiver = turboeq.Receiver(turboeq.waveform(name), equalizer)
    stream = stream_receiver_for(receiver, RATE, None, None, None, None)
    bursts, decoded = stream.push(audio[: 4 * RATE]), len(equalizer.modes)
    (time_s,) = stream.unfinished()
    assert len(equalizer.modes) == decoded
    later = stream.push(np.pad(audio[4 * RATE :], (0, 6 * RATE)))
    assert time_s == pytest.approx(later[0].time_s, abs=0.05) and stream.unfinished() == []
    assert b"".join(stream.decode(burst).payload for burst in bursts + later) == TEXT[:2000]
