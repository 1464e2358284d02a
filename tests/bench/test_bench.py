"""The benchmark's peers decode correctly and its tables are whole. No test judges a time."""

import re
import time

import numpy as np
import pytest
from flowgraphs import command
from gnuradio import blocks, gr
from gnuradio.turboeq import Receiver
from gnuradio.turboeq.analysis.scenario import Scenario, Simulation
from gnuradio.turboeq.bench.comparison import Comparison, Contender, Frames, simulated
from gnuradio.turboeq.bench.peers import KnownLink, gr_digital, gr_trellis, itpp, work
from gnuradio.turboeq.bench.rounds import Effort, Turn, ber, race
from gnuradio.turboeq.channels import NAMED_TAPS, noise_density
from gnuradio.turboeq.cli import main

TAPS = np.array(NAMED_TAPS["proakis-c"])


def tables(markdown):
    """{title: {first cell: {column: cell}}}"""
    result = {}
    for section in markdown.split("### ")[1:]:
        head, _, *rows = (
            line[1:-1].split("|") for line in section.splitlines() if line.startswith("|")
        )
        result[section.splitlines()[0]] = {
            row[0].strip(): {
                name.strip(): cell.strip() for name, cell in zip(head, row, strict=True)
            }
            for row in rows
        }
    return result


def test_a_quick_run_fills_every_table():
    result = command("bench", "--quick", "--markdown")
    assert result.returncode == 0, result.stderr
    assert re.match(rf"Processor: \S.*\n+Versions: .*GNU Radio {gr.version()}", result.stdout)
    assert not re.search(r"\b(target|met|missed)\b", result.stdout, re.I)
    found = tables(result.stdout)
    assert len(found) == 18
    rows = [row for table in found.values() for row in table.values()]
    for row in rows:
        if row.get("BER"):  # The DFE's three frames include those that it converges on.
            assert float(row["BER"]) <= (3e-2 if "DFE" in row.get("Receiver", "") else 2e-3), row
        for column in {"Good frames", "Found"} & {*row}:
            assert re.fullmatch(r"(\d+) of \1", row[column]), row
    peers = [row for row in rows if row.get("Receiver", "").startswith("gr-")]
    assert len(peers) == 11
    for row in peers:
        leads = [cell for column, cell in row.items() if column.startswith("Lead")]
        assert leads and all(re.fullmatch(r"[\d.,]+×", lead) for lead in leads)


def test_without_a_compiler_the_itpp_row_says_so(monkeypatch):
    monkeypatch.setenv("CXX", "/no/such/compiler")
    result = command("bench", "decoder", "--quick")
    assert result.returncode == 0, result.stderr
    assert len(re.findall(r"IT\+\+ nsc +needs a C\+\+ compiler", result.stdout)) == 2
    assert "Proakis" not in result.stdout


def test_an_unknown_part_is_refused(capsys):
    assert main(["bench", "speed"]) == 2
    assert re.search("speed.*receivers|receivers.*speed", capsys.readouterr().err)


def known_link(modulation, ebn0_db, iterations, data_symbols=5120):
    waveform = f"paper:modulation={modulation},data_symbols={data_symbols}"
    simulation = Simulation(Scenario(waveform=waveform))
    layout = simulation.waveform.layout
    link = KnownLink(layout, TAPS, noise_density(ebn0_db, layout), iterations)
    return simulation, link, simulated(simulation, ebn0_db, 1)(0)


@pytest.mark.parametrize("peer", ["gr-trellis", "IT++"])
def test_the_map_peers_decide_as_our_map_does_before_it_converges(peer):
    if peer == "IT++" and itpp.absence():
        pytest.skip(f"IT++ {itpp.absence()}")
    simulation, link, (sent, received) = known_link("bpsk", 4, iterations=3)
    _, reception = simulation.frame(4, 0)
    reception.noise[:, -4:] = 1e4  # The peers do not see the last echoes.
    known = {"channel": reception.taps, "noise": reception.noise}
    ours = Receiver(simulation.waveform, "map", 3, 5, False, **known).decode(received[0]).bits
    if peer == "IT++":
        theirs, _ = itpp.turbo_equalize(link, received)
    else:
        theirs, _ = gr_trellis.turbo_equalize(link, "sum-product", received)
    assert np.sum(ours != sent[0]) > 100
    assert np.sum(ours != theirs[0, : len(ours)]) <= 2


def test_on_a_real_channel_i_and_q_apart_equal_the_joint_trellis():
    _, link, (sent, received) = known_link("qpsk", 3, iterations=2, data_symbols=512)
    apart, joint = (
        gr_trellis.turbo_equalize(link, "sum-product", received, is_joint)[0]
        for is_joint in (False, True)
    )
    assert 0.01 < ber([Turn.scored(sent, apart, 1)]) < 0.3
    np.testing.assert_array_equal(apart, joint)


def test_the_dfe_is_tuned_well_enough_to_compete():
    simulation = Simulation(Scenario())
    sent, received = simulated(simulation, 16, 30)(0)
    assert (
        ber([Turn.scored(sent, *gr_digital.receive(simulation.waveform.layout, received))]) < 1e-3
    )


def test_a_peer_is_charged_only_for_its_own_blocks():
    class Spinner(gr.sync_block):
        def work(self, inputs, outputs):
            end = time.thread_time() + 0.2
            while time.thread_time() < end:
                pass
            outputs[0][:] = inputs[0]
            return len(outputs[0])

    glue, copy = Spinner("glue", [np.float32], [np.float32]), blocks.copy(gr.sizeof_float)
    source, sink = blocks.vector_source_f([1, 2, 3]), blocks.vector_sink_f()
    output, seconds = work.run_timed([(source, glue, copy, sink)], sink, [copy])
    if not copy.pc_work_time_total():
        pytest.skip("this GNU Radio has no performance counters")
    assert output.tolist() == [1, 2, 3] and seconds < glue.pc_work_time_total() / 1e9


def test_contenders_alternate_on_the_same_jobs():
    calls = []
    players = {name: lambda job, name=name: calls.append((name, job)) for name in "ab"}
    race(players, lambda number: 10 * number, 2)
    assert calls == [("a", 0), ("b", 0), ("b", 10), ("a", 10)]


@pytest.mark.parametrize("bit", [0, 1])
def test_a_row_has_the_median_ratio_and_the_ber(bit):
    loads = [1, 2, 1, 4, 1, 1, 2, 1, 1]  # on both sides; one round also stalls ours alone
    ours = iter(np.multiply(loads, [0.5] * 8 + [64]))
    theirs = iter(loads)
    frames = Frames(np.zeros((10, 1000), np.uint8), np.zeros((10, 1000)))
    table = Comparison(
        "Title",
        {"ours": Contender(lambda received: (received + bit, next(ours)), 10)},
        {"peer": Contender(lambda received: (received, next(theirs)), 1), "other": "absent"},
    ).run(lambda _: frames, Effort(False, 0))
    assert table.rows[1][2:] == ["0.0e+00", "9,000", "20.0× (20.0–20.0)"]
    assert float(table.rows[0][2]) == bit
    assert table.rows[2] == ["other", "absent"]
