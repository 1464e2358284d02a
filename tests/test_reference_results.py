"""The quick part of the stored reference results, simulated again."""

import pytest
import reference

QUICK = reference.points_of(quick=True)


@pytest.mark.parametrize("point", QUICK, ids=str)
def test_a_result_is_no_worse_than_the_stored_one(point):
    stored = reference.stored(point.table)[point.key]
    measured = reference.measure(point)
    assert measured.sent == stored.sent
    assert stored.verdict(measured.errors) != "worse", f"{measured.errors} errors against {stored}"


def test_every_point_is_stored_and_nothing_else(shared_data):
    points = [*reference.points_of(shared_data), *reference.points_of(shared_data, quick=True)]
    for table in reference.TABLES:
        assert {each.key for each in points if each.table == table} == set(reference.stored(table))


def test_a_receiver_that_is_worse_is_named(capsys):
    points = reference.points_of(words=["BPSK, Proakis C"], quick=True)
    assert reference.compare(points, workers=1, equalizer="mmse-average") == 1
    assert capsys.readouterr().out.splitlines()[-1] == "0 the same, 0 better, 1 worse"
