"""Naming channels, and taps as people type and save them."""

import numpy as np
import pytest
from gnuradio.turboeq import channels
from gnuradio.turboeq.channels import parse_channel, read_taps
from gnuradio.turboeq.recordings.typed_taps import parse_taps
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

TAPS = np.array([0.5 + 0.25j, -1, 0.125j])
seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)


def draw(channel, seed=0):
    return channel.draw_taps(np.arange(3.0), np.random.default_rng(seed))


def test_names_and_options():
    assert parse_channel(" Proakis-B").taps.tolist() == [0.407, 0.815, 0.407]
    assert parse_channel("watterson:good", 1800) == channels.WattersonChannel(0.5, 0.1, 1800)
    assert parse_channel("watterson:delay_ms=3,spread-hz=2") == channels.WattersonChannel(3, 2)
    assert parse_channel("underwater:spread=90,doppler=0") == channels.UnderwaterChannel(
        spread=90, doppler=0
    )
    assert parse_channel([1, 0.5j]).taps.tolist() == [1, 0.5j]


def test_a_seed_fixes_one_random_draw():
    fixed, free = parse_channel("random:length=9,paths=3,seed=4"), parse_channel("random")
    assert np.array_equal(draw(fixed, 0), draw(fixed, 1))
    assert (fixed.length, np.count_nonzero(fixed.taps)) == (9, 3)
    assert not np.array_equal(draw(free, 0), draw(free, 1))


def test_replay_decimates_and_cuts(tmp_path):
    rows = np.arange(1, 41).reshape(2, 20) * 1j
    path = tmp_path / "a, b.npz"
    np.savez(path, near=rows, far=rows[::-1])
    channel = parse_channel(f"replay:{path},key=near,decimate=2,start=1,length=4")
    kept = rows[:, 1:9:2]
    assert np.allclose(channel.responses, kept / np.linalg.norm(kept, axis=1, keepdims=True))
    assert parse_channel(f"replay:{path},key=far,interval=50").interval == 50
    with pytest.raises(ValueError, match="near, far; choose one with key="):
        parse_channel(f"replay:{path}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("proakis-d", "one of awgn"),
        ("missing.csv", "existing file"),
        ("proakis-c:seed=1", "no options"),
        ("random:7", "OPTION=VALUE"),
        ("random:lenght=7", "'lenght'.*'length'"),
        ("random:length=7,length=8", "only once"),
        ("random:length=x", "length is 'x'"),
        ("watterson:awful", "'good'"),
        ("replay", "replay:FILE"),
        ("replay:missing.npy", "cannot read missing.npy"),
        ("0, 0", "not all zero"),
        ("1e999", "finite"),
        ("1, 2**3", r"'2\*\*3' is not a number"),
        ("__import__('os').getpid()", "one of awgn"),
    ],
)
def test_bad_channels_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_channel(text)


@pytest.mark.parametrize(
    "text",
    [
        "0.5+0.25j,-1,0.125j",
        "0.5 + 0.25i; −1; 0.125I",
        "0.5+j0.25 -1+0j j0.125",
        "h = [0.5+0.25*i,\n  -1, 1.25e-1i];",
        "0,5+0,25i;-1;0,125i",
        "(0.5+0.25j)\r\n(-1+0j)\r\n\r\n0.125j\r\n",
        "# measured\n0.5 0.25\n-1 0  # strongest\n0 0.125",
        "Lake trial, day two\nreal,imag\n0.5,0.25\n-1,0\n0,0.125\n,\n",
        "sep=;\nIm;Re\n0,25;0,5\n0;-1\n0,125;0",
        'I,Q\n"0,5","0,25"\n"-1","0"\n"0","0,125"',
        ",re,im\n0,0.5,0.25\n1,-1,0\n2,0,0.125",
        "tap\tvalue\n1\t0.5+0.25j\n2\t-1\n3\t0.125j",
        "value,index\n0.5+0.25j,0\n-1,1\n0.125j,2",
        "Lake trial\n0.5,0.25\n-1,0\n0,0.125",
        str(TAPS),
        repr(TAPS),
    ],
)
def test_spellings_give_the_same_taps(text):
    assert parse_taps(text).tolist() == TAPS.tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,227\n0,46\n0,688", "'0,227' could be decimal"),
        ("0,227 0,46", "could be decimal"),
        ("0 0.227\n1 0.46\n2 0.688", "index and a value"),
        ("1 -0.5j", "could part two taps"),
        ("magnitude,phase\n1.0,90\n0.5,45", "'phase' is not an amplitude"),
        ("delay,gain\n0,1.0\n0.7,0.5", "in whole symbols"),
        ("# delay_ms gain\n0 1.0\n2 0.5", "in whole symbols"),
        ("# delay gain\n2 1.0\n2 0.5", "own delay"),
        ("# mag phase\n1.0 0\n0.5 5", "could be degrees"),
        ("# power\n0\n-3", "name it 'db'"),
        ("# real phase\n0.5 0\n0.25 0.5", "name them"),
        ("1,234;0.5", "one decimal mark"),
        ("1.0,2\n3", "line 2 has 1 values"),
        ("1.0,,2", "an empty value"),
        ("O.227\n0.46", "line 1: 'o.227'"),
        ("nan\n0.46", "line 1: 'nan'"),
        ("0.2\nlost\n0.4", "line 2: 'lost'"),
        ("1 2 3\n4 5 6", "2 rows of 3"),
        ("0.5\n(0.25)", "could be negative"),
        ("#REF!\n0.25", "spreadsheet's error"),
        ("index,value\n0,\n1,", "some hold no values"),
        ("taps\n", "no numbers"),
    ],
)
def test_ambiguous_text_names_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_taps(text)


@pytest.mark.parametrize(
    ("header", "columns", "expected"),
    [
        ("delay gain", [[0, 3], [1, -0.5]], [1, 0, 0, -0.5]),
        ("delay gain", [[2], [0.5]], [0, 0, 0.5]),
        ("mag phase", [abs(TAPS), np.angle(TAPS)], TAPS),
        ("phase (deg), magnitude", [np.angle(TAPS, deg=True), abs(TAPS)], TAPS),
        ("imag,real", [TAPS.imag, TAPS.real], TAPS),
        ("Lake trial\ncolumns: real part imag part\n48 kHz", [[0, 1], [1, 0]], [1j, 1]),
        ("power_db", [[0, -20]], [1, 0.1]),
        ("power_db", [[0], [-20]], [1, 0.1]),
        ("power", [[1, 0.25]], [1, 0.5]),
        ("delay gain[dB] phase_deg", [[0, 2], [0, -20], [0, 90]], [1, 0, 0.1j]),
        ("measured at 20 dB", [[0.5, -3]], [0.5, -3]),
        ("second measure", [[0.5, 1], [-3, 0]], [0.5 - 3j, 1]),
    ],
)
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_savetxt_columns_are_read_by_their_names(header, columns, expected, delimiter, tmp_path):
    np.savetxt(tmp_path / "h.txt", np.transpose(columns), header=header, delimiter=delimiter)
    np.testing.assert_allclose(read_taps(tmp_path / "h.txt"), expected, atol=1e-7)


def test_binary_files(tmp_path):
    np.save(tmp_path / "row.npy", TAPS)
    np.save(tmp_path / "columns.npy", np.stack([TAPS.real, TAPS.imag], axis=1))
    savemat(tmp_path / "one.mat", {"h": TAPS[:, None], "note": "lake"})
    savemat(tmp_path / "two.mat", {"h": TAPS, "fs": 48000})
    np.savetxt(tmp_path / "saved.txt", TAPS)
    for text in (
        "{}/row.npy",
        "{}/columns.npy",
        "{}/one.mat",
        "taps:{}/two.mat,key=h",
        "{}/saved.txt",
    ):
        assert parse_channel(text.format(tmp_path)).taps.tolist() == TAPS.tolist()


def test_pickles_and_damaged_files_are_refused(tmp_path):
    path = tmp_path / "taps.npy"
    np.save(path, np.array([1, None], object))
    with pytest.raises(ValueError, match="holds objects"):
        read_taps(path)
    np.save(path, TAPS)
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(ValueError, match="damaged"):
        read_taps(path)
    path.write_bytes(TAPS.astype(np.complex64).tobytes())
    with pytest.raises(ValueError, match=r"taps\.npy: "):
        read_taps(path)


parts = st.floats(-1e6, 1e6, allow_nan=False)


@seeded
@given(
    taps=st.lists(st.builds(complex, parts, parts), min_size=1, max_size=12),
    form=st.sampled_from(["{0!r}{1:+}j", "{0!r}{1:+}i", "({0:.17e}{1:+.17E}j)", "columns"]),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    title=st.sampled_from(["", "Réponse du canal\n", "# 48 kHz\n\n"]),
)
def test_saved_taps_come_back(tmp_path_factory, taps, form, separator, encoding, title):
    if form == "columns":
        between = separator if separator.strip("\r\n") else ","
        rows = [f"{tap.real!r}{between}{tap.imag!r}" for tap in taps]
        text = "\n".join([f"real{between}imag", *rows])
    else:
        text = separator.join(form.format(tap.real, tap.imag) for tap in taps)
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes((title + text).encode(encoding))
    assert read_taps(path).tolist() == taps


@seeded
@given(st.text('0123456789.,;+-eij \t\n[]()"#x:=') | st.text() | st.binary())
def test_anything_gives_a_channel_or_a_message(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "anything"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    for source in (path, content) if isinstance(content, str) else (path,):
        try:
            assert np.isfinite(parse_channel(source).taps).all()
        except ValueError as error:
            assert any(word in str(error) for word in ("anything", "channel", "taps"))
