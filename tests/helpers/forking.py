"""Running a program in a copy of one interpreter that has already loaded the usual kernels.

That saves each program seconds. It still has a process of its own, with a real exit status and real
exit handlers. What tests the start itself must use a new interpreter instead.
"""

import atexit
import json
import os
import runpy
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

_SECONDS = 280
_OUTPUTS = {1: "stdout", 2: "stderr"}


def forked(*arguments, cwd=".", **variables):
    """Like `python SCRIPT ...`, `python -m MODULE ...` or `python -c CODE`."""
    server, words = _server(), [*map(str, arguments)]
    with TemporaryDirectory() as folder:
        request = words, str(Path(cwd).resolve()), {**os.environ, **variables}, folder
        try:
            print(json.dumps(request), file=server.stdin, flush=True)
            status = int(server.stdout.readline())
        except BaseException:  # such as a test's timeout; the late answer must not reach the next
            server.kill()
            _server.cache_clear()
            raise
        texts = [Path(folder, name).read_text("utf-8") for name in _OUTPUTS.values()]
    return subprocess.CompletedProcess(words, status, *texts)


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    server = subprocess.Popen([sys.executable, __file__], **pipes)
    atexit.register(server.communicate)
    return server


def _load_kernels():
    """Without GNU Radio, whose import starts threads that a copy would wait for at its exit."""
    import numpy as np
    from gnuradio import turboeq
    from gnuradio.turboeq.channels import parse_channel

    rng = np.random.default_rng(0)
    for modulation, channel in [
        ("bpsk", "proakis-c"),
        ("qpsk", "watterson:flutter"),
        ("16qam", "proakis-b,interferer=keyed,sir_db=-10"),
    ]:
        waveform = turboeq.waveform("burst", modulation=modulation, payload_bytes=200)
        (symbols,) = turboeq.Transmitter(waveform).bursts(bytes(200))
        heard = parse_channel(channel).transmit(symbols, 0.1, rng, branches=2).samples
        turboeq.Receiver(waveform, early_stop=False).decode(heard, waveform.layout)
        synchronizer = turboeq.Synchronizer(waveform, 4, 1)
        synchronizer.push(turboeq.pulse_shape(np.pad(heard[0], 100), waveform, 4, 1))
        synchronizer.flush()


def _serve():
    """Returns only in a child, with its request."""
    for line in sys.stdin:
        if not (child := os.fork()):
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    os._exit(0)


def _become(words, cwd, variables, folder):
    signal.alarm(_SECONDS)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, name in _OUTPUTS.items():
        os.dup2(os.open(Path(folder, name), os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(variables)
    sys.path[0] = cwd if words[0] in ("-m", "-c") else str(Path(words[0]).resolve().parent)
    sys.argv = words[1:] if words[0] in ("-m", "-c") else words
    if words[0] == "-m":
        runpy.run_module(words[1], run_name="__main__", alter_sys=True)
    elif words[0] == "-c":
        exec(words[1], {"__name__": "__main__"})
    else:
        runpy.run_path(words[0], run_name="__main__")


if __name__ == "__main__":
    _load_kernels()
    _become(*_serve())
