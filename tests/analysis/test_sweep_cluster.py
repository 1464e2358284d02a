"""Sweeps on a real Dask scheduler and worker processes, all on loopback."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest
from gnuradio.turboeq.analysis import Results, Scenario, Sweep, workers

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

SHORT = "paper:training_symbols=128,data_symbols=256"
SCENARIO = Scenario(channel="random:length=4", waveform=SHORT, iterations=3)
SWEEP = Sweep(["mmse", "mmse-average"], [1, 4], SCENARIO, max_frame_errors=40, max_frames=150)


@pytest.fixture(scope="module")
def expected():
    return SWEEP.run()


@contextmanager
def process(*arguments, **options):
    child = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options)
    try:
        yield child
    finally:
        child.kill()
        child.wait()


def test_a_cluster_that_loses_a_busy_worker_gives_the_same_counts(expected):
    with workers.local_cluster(1) as cluster, distributed.Client(cluster) as client:
        address = cluster.scheduler_address
        alone = ["--no-nanny", "--no-dashboard", "--nthreads", 1, "--name", "doomed"]
        alone += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        with process("distributed.cli.dask_worker", address, *alone) as doomed:
            client.wait_for_workers(2, timeout=120)
            doomed.send_signal(signal.SIGSTOP)  # so that it surely dies with work in hand
            held = []

            def kill_once_it_has_work(results):
                for worker in list(cluster.scheduler.workers.values()):
                    if worker.name == "doomed" and worker.processing:
                        held.append(len(worker.processing))
                        doomed.kill()

            results = SWEEP.run(scheduler=address, on_progress=kill_once_it_has_work)
    assert held and results == expected


def test_a_worker_without_the_package_is_named(tmp_path):
    (tmp_path / "gnuradio.py").touch()
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **loopback) as cluster:
        worker = ["distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        worker += ["--no-dashboard", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        deadline = time.monotonic() + 60

        def give_up(results):
            assert time.monotonic() < deadline, "the sweep hangs"

        with (
            process(*worker, cwd=tmp_path),
            pytest.raises(OSError, match="cannot import gr-turboeq"),
        ):
            SWEEP.run(scheduler=cluster.scheduler_address, on_progress=give_up)


def test_ctrl_c_keeps_what_local_workers_measured(tmp_path):
    path = tmp_path / "sweep.csv"
    command = (
        *("gnuradio.turboeq", "ber", "--workers", 2, "--equalizer", "mmse", "--ebn0", 4),
        *("--channel", SCENARIO.channel, "--waveform", SHORT, "--iterations", 3),
        *("--frames", 10**9, "--output", path),
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with process(*command, start_new_session=True, **pipes) as child:
        while not (path.exists() and Results.read(path).points[0].sent):
            assert child.poll() is None, child.stderr.read()
            time.sleep(0.1)
        family = [psutil.Process(child.pid), *psutil.Process(child.pid).children(recursive=True)]
        sockets = [socket for member in family for socket in member.net_connections()]
        os.killpg(child.pid, signal.SIGINT)  # as a terminal does
        out, err = child.communicate(timeout=60)

    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    assert child.returncode == 1 and err.strip() == "turboeq ber: interrupted"
    kept = Results.read(path)["mmse", 4]
    assert f"{kept.errors.ber:.2e}" in out
    again = replace(SWEEP, equalizers="mmse", ebn0_db=4, min_frames=kept.sent, max_frames=kept.sent)
    assert again.run()["mmse", 4] == kept
