"""The examples of real links, as compiled, with only the device blocks replaced."""

import numpy as np
import pytest
import radios
from flowgraphs import ROOT, ber_totals, grcc
from forking import forked


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    scripts = tmp_path_factory.mktemp("grcc")
    grcc([ROOT / "examples" / f"{name}.grc" for name in radios.EXAMPLES], scripts)

    def run(name, folder, *arguments, status=0):
        result = forked(radios.__file__, scripts / f"{name}.py", *arguments, cwd=folder)
        assert result.returncode == status, result.stderr
        return result

    return run


def test_a_usrp_receiver_that_starts_late_and_overflows(run, tmp_path):
    run("usrp_transmitter", tmp_path, "--frames", 6, "--freq", "2.4G")
    sink = radios.sent(tmp_path)
    assert sink["center_freq"] == [2.4e9, 0] and len(sink["bursts"]) == 6 + 1  # closing silence
    starts = [start for start, _ in sink["bursts"]]
    late = starts[1] - 5000
    radios.propagate(tmp_path, late, overflows=[(starts[3] - late + 30_000, 12_345)])
    assert ber_totals(run("usrp_receiver", tmp_path)) == (0, 4, 1)


def test_a_pair_of_usrps_with_two_channels(run, tmp_path):
    run("usrp_mimo_transmitter", tmp_path, "--frames", 3, "--freq", "2.4G")
    sink = radios.sent(tmp_path)
    assert sink["starts_together"]
    calls = sink["calls"]
    assert ["center_freq", 2.4e9, 1] in calls and ["time_unknown_pps", 0] in calls
    radios.propagate(tmp_path)
    assert ber_totals(run("usrp_mimo_receiver", tmp_path)) == (0, 3, 0)


def test_soapy_receiver(run, tmp_path):
    run("usrp_transmitter", tmp_path, "--frames", 4, "--samp-rate", "2M")
    sent = np.load(tmp_path / "air.npy")
    np.save(tmp_path / "air.npy", sent * np.exp(2j * np.pi * 0.125 * np.arange(len(sent))))
    # A HackRF has no clock to tag an overflow with. This one takes a preamble away.
    radios.propagate(tmp_path, overflows=[(radios.sent(tmp_path)["bursts"][1][0] - 500, 20_000)])
    assert ber_totals(run("soapy_receiver", tmp_path, "--driver", "hackrf")) == (0, 3, 1)


def test_sound_card_link(run, tmp_path):
    np.save(tmp_path / "air.npy", np.zeros(1, np.float32))
    radios.propagate(tmp_path)
    assert "no frame received" in run("sound_card_link", tmp_path, "--frames", 3).stdout
    radios.propagate(tmp_path)
    assert ber_totals(run("sound_card_link", tmp_path, "--frames", 3)) == (0, 3, 0)


def test_file_transfer(run, tmp_path):
    payload = np.random.default_rng(0).bytes(20 * 1024 + 1)
    (tmp_path / "sent.bin").write_bytes(payload)
    run("file_transfer", tmp_path)
    assert (tmp_path / "received.bin").read_bytes() == payload

    assert (
        "another file" in run("file_transfer", tmp_path, "--receive", "sent.bin", status=1).stderr
    )
    assert (tmp_path / "sent.bin").read_bytes() == payload
