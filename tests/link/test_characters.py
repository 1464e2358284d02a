"""Start-stop characters, against words spelled out by hand."""

import numpy as np
import pytest
from gnuradio.turboeq.link.characters import Framing, harmless
from gnuradio.turboeq.waveforms.layout import to_bits, to_bytes


def packed(words):
    bits = words.replace(" ", "")
    return to_bytes(np.array([*map(int, bits + "1" * (-len(bits) % 8))]))


@pytest.mark.parametrize(
    ("form", "text", "words"),
    [
        ("5n1", b"R", "0010101"),
        ("5n2", b"R4R", "00101011 01101111 00101011 01111111 00101011"),
        ("8n1", b"A", "0100000101"),
        ("8n2", b"\0\xff", "00000000011 01111111111"),
        ("7n1", b"A", "010000011"),
        ("7e1", b"AC", "0100000101 0110000111"),
        ("7O1", b"AC", "0100000111 0110000101"),
    ],
)
def test_words(form, text, words):
    assert Framing(form).encode(text) == packed(words)
    assert Framing(form).decode(packed("111" + words.replace(" ", "11"))) == text


def test_ita2_equals_its_table():
    codes = [*range(1, 27), 28, 29, 30]
    words = "".join(f"0{code:05b}"[:0:-1].join("01") for code in [*codes, 27, *codes])
    assert Framing("5n1").decode(packed(words)) == (
        b"E\nA SIU\rDRJNFCKTZLWHYPQOBGMXV" + b"3\n- '87\r4,:(5+)26019?./="
    )


def test_two_stop_bits_are_read_as_one_in_pieces_of_any_size():
    text = b"RYRY DE 4XZ 12:30 (TEST)\r\n"
    payload, framing = Framing("5n2").encode(text), Framing("5n1")
    assert b"".join(framing.decode(bytes([byte])) for byte in payload) == text


@pytest.mark.parametrize("form", ["5n1", "7e1", "8n1"])
def test_joining_inside_a_word_finds_the_step(form):
    text = b"RRRRRRRRRRRRRRRR THE QUICK BROWN FOX"
    bits = to_bits(Framing(form).encode(text))
    for late in range(1, 11):
        received = Framing(form).decode(packed("".join(map(str, bits[late:]))))
        assert text.endswith(received) and len(received) >= len(text) - 2


def test_a_word_with_wrong_parity_is_dropped_and_counted():
    bits, framing = to_bits(Framing("7e1").encode(b"one two")), Framing("7e1")
    bits[33] ^= 1
    assert (framing.decode(to_bytes(bits)), framing.errors) == (b"onetwo", 1)


@pytest.mark.parametrize(
    ("form", "text", "words"),
    [("9n1", b"", "5 to 8 data bits"), ("5n1", b"a@b", "'@'"), ("7n1", b"\xe9", "233.*7 bits")],
)
def test_what_cannot_be_sent_is_refused(form, text, words):
    with pytest.raises(ValueError, match=words):
        Framing(form).encode(text)


def test_no_byte_reaches_a_terminal_as_a_control_code():
    assert harmless(bytes(range(256))).replace("\t", "").replace("\n", "").isprintable()
