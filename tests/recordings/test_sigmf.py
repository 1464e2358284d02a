"""SigMF pairs and archives, against the sigmf library."""

import io
import json
import tarfile

import numpy as np
import pytest
import sigmf
from damage import DAMAGE, SEEDED, assert_read_or_refused, damaged, samples
from gnuradio import turboeq
from gnuradio.turboeq.recordings import Destination
from hypothesis import given
from hypothesis import strategies as st

SIGNAL = (np.random.default_rng(0).uniform(-0.9, 0.9, (100, 2)) @ [1, 1j]).astype(np.complex64)
FIELDS = {"core:datatype": "cf32_le", "core:sample_rate": 2.4e6, "core:version": "1.2.0"}
ENDINGS = ["sigmf-meta", "sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip"]


def metadata(fields=(), captures=({"core:sample_start": 0},)):
    document = {"global": FIELDS | dict(fields), "captures": captures, "annotations": []}
    return json.dumps(document, ensure_ascii=False)


def pair(folder, data=None, **options):
    (folder / "a.sigmf-data").write_bytes(data or SIGNAL.tobytes())
    (folder / "a.sigmf-meta").write_text(metadata(**options), errors="replace")
    return folder / "a.sigmf-meta"


def archive(path, members):
    with tarfile.open(path, "w") as tar:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            if isinstance(data, str):
                entry.type, entry.linkname = tarfile.SYMTYPE, data
                tar.addfile(entry)
            else:
                entry.size = len(data)
                tar.addfile(entry, io.BytesIO(data))
    return path


@pytest.mark.parametrize("datatype", ["ci16_le", "ci16_be", "ci8", "cu8", "ri32_le", "ru16_le"])
def test_integer_types(datatype, tmp_path):
    path = pair(tmp_path, fields={"core:datatype": datatype})
    # The library puts an unsigned type's zero half a step higher.
    tolerance = 0.012 if datatype == "cu8" else 1e-4
    np.testing.assert_allclose(samples(path), sigmf.fromfile(path).read_samples(), atol=tolerance)


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_library_reads_ours_and_we_read_its(ending, tmp_path):
    with Destination(tmp_path / f"ours.{ending}", 2.4e6).open() as write:
        write(SIGNAL)
    assert all(path.name.startswith("ours.") for path in tmp_path.iterdir())
    theirs = sigmf.fromfile(tmp_path / f"ours.{ending}")
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples(), SIGNAL)

    made = sigmf.fromarray(SIGNAL)
    made.sample_rate = 2.4e6
    made.tofile(tmp_path / f"theirs.{ending}")
    np.testing.assert_array_equal(samples(tmp_path / f"theirs.{ending}"), SIGNAL)
    assert turboeq.open_recording(tmp_path / f"theirs.{ending}").sample_rate == 2.4e6


@pytest.mark.parametrize("name", ["a.b.SIGMF-META", "a.b.Sigmf-Data", "a.b"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_name_of_a_pair_in_any_encoding(name, encoding, tmp_path):
    (tmp_path / "a.b.SIGMF-META").write_text(metadata({"core:author": "Zoë"}), encoding)
    (tmp_path / "a.b.Sigmf-Data").write_bytes(SIGNAL.tobytes() + b"cut")
    np.testing.assert_array_equal(samples(tmp_path / name), SIGNAL)


def test_a_dataset_with_headers_and_two_channels(tmp_path):
    (tmp_path / "b.dat").write_bytes(b"one%btwo!%bend" % (SIGNAL[:20].data, SIGNAL[20:].data))
    fields = {"core:dataset": "b.dat", "core:trailing_bytes": 3, "core:num_channels": 2}
    captures = [{"core:sample_start": n, "core:header_bytes": k} for n, k in ((0, 3), (10, 4))]
    path = pair(tmp_path, fields=fields, captures=captures)
    np.testing.assert_array_equal(samples(path, None, 2), SIGNAL[1::2])


@pytest.mark.parametrize(
    ("key", "value"),
    [("datatype", "cf32"), ("sample_rate", -1), ("num_channels", 0), ("dataset", "../b.dat")],
)
def test_a_bad_field_is_named(key, value, tmp_path):
    with pytest.raises(ValueError, match=f"a.sigmf-meta.*core:{key} is"):
        turboeq.open_recording(pair(tmp_path, fields={f"core:{key}": value}))


def test_an_archive_writes_nothing_and_follows_no_link(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    members = {"../x.sigmf-meta": metadata().encode(), "../x.sigmf-data": SIGNAL.tobytes()}
    path = archive(tmp_path / "inner" / "a.sigmf", members)
    np.testing.assert_array_equal(samples(path), SIGNAL)
    assert {each.name for each in tmp_path.rglob("*")} == {"inner", "a.sigmf"}

    SIGNAL.tofile(tmp_path / "outside")
    with pytest.raises(ValueError, match="lacks the samples"):
        samples(archive(path, members | {"../x.sigmf-data": str(tmp_path / "outside")}))
    with pytest.raises(ValueError, match="2 recordings; unpack"):
        samples(archive(path, members | {"y.sigmf-meta": metadata().encode()}))


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_damaged_file_is_read_or_refused(ending, tmp_path):
    path = tmp_path / f"a.{ending}"
    with Destination(path, 8000).open() as write:
        write(SIGNAL)
    whole = path.read_bytes()

    @SEEDED
    @given(DAMAGE)
    def check(damage):
        path.write_bytes(damaged(whole, damage))
        assert_read_or_refused(path)

    check()


_VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just([{}])
_KEYS = ["datatype", "sample_rate", "num_channels", "dataset", "trailing_bytes"]


@SEEDED
@given(st.sampled_from(_KEYS), _VALUES, st.integers(-1, 900) | _VALUES)
def test_any_value_is_read_or_refused(tmp_path_factory, key, value, number):
    captures = [{"core:sample_start": 7, "core:header_bytes": number}]
    folder = tmp_path_factory.getbasetemp()
    assert_read_or_refused(pair(folder, fields={f"core:{key}": value}, captures=captures))
