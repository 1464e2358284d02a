"""Each state machine of the deframer on its own: the message, the block cutter and the reader."""

import itertools

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.acquisition.following.joining import Joiner
from gnuradio.turboeq.link.acquirer import Acquirer
from gnuradio.turboeq.link.framing.block_cutter import Block, BlockCutter, CutterState
from gnuradio.turboeq.link.framing.message import Message, MessageState
from gnuradio.turboeq.link.framing.message_reader import MessageReader
from gnuradio.turboeq.link.search import plan_search
from gnuradio.turboeq.link.shaping import passband_of
from gnuradio.turboeq.waveforms.layout import to_bits, to_bytes
from gnuradio.turboeq.waveforms.markers import with_ending
from gnuradio.turboeq.waveforms.messages import SoftBlock
from hf_signals import RATE, S4285, S4539, TEXT, audio_of, with_noise

MODE = turboeq.waveform(S4539, bit_rate=3200, interleaver="s").sent  # 432 bytes a block


def blocks_of(bits, mode=MODE, first=0, misplaced=()):
    """Return the blocks that a decoder would give if it were sure of these bits."""
    rows = np.pad(bits, (0, -len(bits) % mode.block_bits)).reshape(-1, mode.block_bits)
    return [
        Block(number, None, None, SoftBlock(None, 20 - 40 * np.float32(row)), number in misplaced)
        for number, row in enumerate(rows, first)
    ]


def bytes_in(closed):
    checked = (each.layout.check.verify(each.block.soft.information < 0) for each in closed)
    return b"".join(payload for payload, _ in checked)


def sequences(closed):
    return [each.layout.fields["sequence"] for each in closed]


def feed(message, blocks):
    closed = []
    for block in blocks:
        message.add(block)
        closed += message.release()
    return closed


def test_a_message_holds_a_block_until_no_end_marker_can_begin_in_it():
    message, blocks = Message(MODE, is_late=False), blocks_of(with_ending(TEXT[:862], 200))
    assert feed(message, blocks[:1]) == []
    first = feed(message, blocks[1:2])
    assert (bytes_in(first), message.state) == (TEXT[:432], MessageState.RUNNING)
    assert bytes_in(feed(message, blocks[2:])) == TEXT[432:862]
    assert (message.state, message.end_bit) == (MessageState.ENDED, 8 * 862)


def test_a_message_with_no_end_marker_breaks_off():
    message = Message(MODE, is_late=False)
    closed = feed(message, blocks_of(to_bits(TEXT[:864]))) + message.break_off()
    assert (bytes_in(closed), message.state) == (TEXT[:864], MessageState.BROKEN_OFF)


def test_a_message_that_is_joined_late_waits_out_the_fill_for_its_start_marker():
    mode = turboeq.waveform(S4285, bit_rate=600, interleaver="short").sent
    idle = np.zeros(2 * mode.block_bits + 3, np.uint8)
    blocks = blocks_of(np.concatenate([idle, mode.start_marker, with_ending(b"Hi", 200)]), mode, 5)
    message = Message(mode, is_late=True)
    assert (feed(message, blocks[:2]), message.state) == ([], MessageState.SEEKING_START)
    closed = feed(message, blocks[2:])
    assert (bytes_in(closed), sequences(closed), message.state) == (b"Hi", [0], MessageState.ENDED)


def test_a_message_gives_up_its_misplaced_blocks_and_is_resumed_from_its_bookmark():
    message, bits = Message(MODE, is_late=False), to_bits(TEXT[: 6 * 432])
    closed = feed(message, blocks_of(bits, misplaced=(2, 3))[:4])
    assert (sequences(closed), message.misplaced) == ([0, 1], [2, 3])
    message.drop_misplaced()
    (last,) = message.break_off()
    assert sequences([last]) == [2] and last.layout.check.is_damaged(last.block.soft.information)

    bookmark = message.bookmark(2, time=MODE.start_of(2))
    rest = Message(MODE, is_late=True, resumed=bookmark.numbering_at(0, time=MODE.start_of(4)))
    closed = feed(rest, blocks_of(bits[4 * MODE.block_bits :])) + rest.break_off()
    assert (sequences(closed), bytes_in(closed)) == ([4, 5], TEXT[4 * 432 : 6 * 432])


def acquired(name, audio):
    """Return the waveform, its search, and an acquirer that holds all of this audio."""
    waveform = turboeq.waveform(name)
    search = plan_search(waveform, passband_of(waveform, RATE, None, None), waveform.channel_length)
    acquirer = Acquirer(search, 1)
    acquirer.push(with_noise(audio, 25, np.random.default_rng(0))[None])
    acquirer.end()
    return waveform, search, acquirer


@pytest.mark.parametrize("bit_rate", [150, 2400])
def test_a_block_cutter_tries_the_modes_and_then_gives_the_blocks_in_order(bit_rate):
    sent = TEXT[: bit_rate * 6 // 8]
    waveform, search, acquirer = acquired(S4285, audio_of(sent, S4285, bit_rate, "short"))
    joiner = Joiner(waveform, search.aligner, acquirer.baseband, search.passband, search.max_offset)
    follower, modes = joiner.join(np.inf)
    cutter = BlockCutter(waveform, follower, modes, True, turboeq.Receiver(waveform).decode)
    assert (cutter.take(is_over=False), cutter.state) == (None, CutterState.TRYING_MODES)
    while follower.position < 8 * 2400:
        follower.step()
    blocks = list(iter(lambda: cutter.take(is_over=True), None))
    assert cutter.state is CutterState.CUTTING
    assert cutter.mode.name == f"{bit_rate} bit/s, short interleaver"
    assert set(np.diff([block.number for block in blocks])) == {1}
    bits = np.concatenate([block.soft.information < 0 for block in blocks])
    assert any(sent in to_bytes(bits[shift:]) for shift in range(8))


def test_a_message_reader_goes_from_a_preamble_through_the_message_back_to_searching():
    audio = np.pad(audio_of(TEXT[:1000], S4539, 3200, "s"), (0, 6 * RATE))
    waveform, search, acquirer = acquired(S4539, audio)
    receiver = turboeq.Receiver(waveform)
    reader = MessageReader(waveform, search, acquirer.baseband, receiver.decode)
    assert acquirer.is_ready()
    head, states = acquirer.cut_head(), [reader.state]
    bursts = reader.read_preamble(head.alignment, receiver.identify(head.samples))
    for until in range(0, 9 * 2400, 600):
        states.append(reader.state)
        bursts += reader.read_on(until)
    assert [state.name for state, _ in itertools.groupby(states)] == [
        *("SEARCHING", "CHOOSING_MODE", "READING", "DRAINING", "SEARCHING")
    ]
    assert b"".join(burst.decoded.payload for burst in bursts) == TEXT[:1000]
