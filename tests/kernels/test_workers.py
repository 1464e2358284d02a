"""Compiling a group side by side: the workers, their progress, and how they end."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from installations import users_environment
from probes import NOTICE, PROBE, command_for, package_with_probe, start

pytestmark = pytest.mark.first_start

GROUP = PROBE + "".join(
    f"\n@kernel\ndef times_{n}(x: int):\n    return {n} * twice(x)\n" for n in (3, 5, 7)
)
ALL = "twice(0) + times_3(0) + times_5(0) + times_7(0)"

# A worker that imports it says who it is, and then is busy for longer than any test.
ENDLESS = f"""{PROBE}
import os, pathlib, sys, time
if len(sys.argv) == 1:
    pathlib.Path(f"worker-{{os.getpid()}}").touch()
    time.sleep(1000)
"""
IN_A_THREAD = """
import threading, time
from gnuradio.turboeq.kernels.loading import workers
thread = threading.Thread(target=twice, args=(0,))
thread.start()
try:
    time.sleep(1000)
finally:
    with workers.refusing():
        thread.join()
"""


@pytest.fixture
def package(tmp_path):
    return package_with_probe(tmp_path / "packages", GROUP)


def launch(package, home, *arguments, stderr=subprocess.PIPE):
    environment = users_environment(home, PYTHONPATH=package.parents[1], TERM="xterm")
    pipes = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True}
    return subprocess.Popen(command_for(*arguments), cwd=home, env=environment, **pipes)


def test_the_first_call_compiles_the_whole_group_and_counts_it(package, tmp_path):
    value, compiled, said = start(package, tmp_path)
    assert (value, compiled) == (2, "in workers")
    assert said.splitlines()[-1] == "turboeq: compiled 4 of 4 kernels"
    assert start(package, tmp_path, ALL) == (32, "nothing", "")


def test_turboeq_quiet_silences_it(package, tmp_path):
    assert start(package, tmp_path, TURBOEQ_QUIET=1).said == ""
    assert len(list(package.rglob("*.nbi"))) == 4


def test_a_terminal_gets_a_bar_with_the_total(package, tmp_path):
    screen, terminal = os.openpty()
    with launch(package, tmp_path, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # which is how a terminal ends
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert process.returncode == 0
    assert re.search("Compiling kernels.*━.*0/4", shown.decode()) and b" of 4" not in shown


@pytest.mark.parametrize("python", ["/no/such/python", "/bin/false", None])
def test_kernels_compile_and_are_kept_without_workers(package, tmp_path, python):
    assert start(package, tmp_path, first=f"sys.executable = {python!r}")[:2] == (2, "here")
    assert start(package, tmp_path, ALL) == (32, "nothing", "")


def test_two_programs_may_compile_at_once(package, tmp_path):
    for process in [launch(package, tmp_path, ALL) for _ in range(2)]:
        printed, said = process.communicate()
        assert process.returncode == 0 and printed.split()[0] == "32", said
    assert start(package, tmp_path, ALL) == (32, "nothing", "")


def is_running(process_id):
    with suppress(OSError):
        return Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the worker in /proc")
@pytest.mark.parametrize(
    ("ending", "first"),
    [(signal.SIGINT, ""), (signal.SIGINT, IN_A_THREAD), (signal.SIGKILL, "")],
    ids=["Ctrl-C", "Ctrl-C while a thread waits", "killed"],
)
def test_a_busy_worker_neither_holds_its_parent_up_nor_outlives_it(tmp_path, ending, first):
    package = package_with_probe(tmp_path / "packages", ENDLESS)
    with launch(package, tmp_path, "twice(0)", first) as parent:
        while not (marks := list(tmp_path.glob("worker-*"))):
            assert parent.poll() is None, parent.stderr.read()
            time.sleep(0.05)
        parent.send_signal(ending)
        assert NOTICE in parent.communicate()[1] and parent.returncode == -ending
    while is_running(marks[0].name.removeprefix("worker-")):  # The test's timeout ends this.
        time.sleep(0.05)
