"""Bursts among interferers, through poor radios and in rooms, with no option set."""

import hard_signals as hard
import pytest

MADE_UP = hard.made_up_cases()
RECORDED = ["HF band, 20 m", "HF band, WebSDR", "under water, shrimp", "under water, vessel"]
IMPAIRMENTS = {
    "phase noise": hard.radio(receiver=hard.phase_noise(0.5)),
    "I/Q imbalance": hard.radio(receiver=hard.imbalance),
    "amplifier": hard.radio(amplifier=hard.rapp(2)),
    "carrier": hard.radio(hard.tones(1), -10),
    "keyed carrier": hard.radio(hard.keyed, -10),
    "one direction": hard.radio(hard.white, -10, antennas=2),
}


@pytest.mark.parametrize("name", MADE_UP)
def test_made_up_cases_arrive(name):
    assert MADE_UP[name].delivered(4) >= 3


@pytest.mark.parametrize("name", [*RECORDED, "room, QPSK", "room, 16-QAM"])
def test_recorded_cases_arrive(name, shared_data):
    assert hard.recorded_cases(shared_data)[name].delivered(4) >= 3


@pytest.mark.parametrize(
    ("modulation", "code_rate"), [("qpsk", "1/2"), ("16qam", "3/4"), ("64qam", "1/2")]
)
@pytest.mark.parametrize("name", IMPAIRMENTS)
def test_what_decodes_at_one_snr_decodes_at_every_higher_one(name, modulation, code_rate):
    cases = (hard.Case(IMPAIRMENTS[name], db, modulation, code_rate) for db in (10, 20, 30, 45, 80))
    arrived = [case.delivered(1, seed=7) for case in cases]
    assert arrived == sorted(arrived)
    assert arrived[-1]
