"""IT++'s log-MAP turbo equalizer and decoder, where it and a C++ compiler are installed."""

import ctypes
import os
import shlex
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...coding import ConvolutionalCode
from ...support.arrays import Array, Bits
from .known_link import KnownLink, sent_order

_SOURCE = Path(__file__).with_suffix(".cpp")


def absence() -> str:
    """Return why IT++ cannot run here, or nothing if it can."""
    library = _library()
    return library if isinstance(library, str) else ""


def decode(code: ConvolutionalCode, llrs: Array) -> tuple[Bits, float]:
    return _each_frame(_library().decode, code, -llrs)


def turbo_equalize(link: KnownLink, received: Array) -> tuple[Bits, float]:
    """Turbo-equalize frames of BPSK."""
    channel = link.taps.astype(float).ctypes, len(link.taps), ctypes.c_double(link.density / 2)
    loop = sent_order(link.layout).astype(np.intc).ctypes, link.iterations
    samples = link.data_samples(received).real
    return _each_frame(
        _library().turbo_equalize, link.layout.trellis_code, samples, *channel, *loop
    )


def _each_frame(
    function: Any, code: ConvolutionalCode, frames: Array, *more: Any
) -> tuple[Bits, float]:
    function.restype = ctypes.c_double
    trellis = np.array(code.generators, np.intc).ctypes, code.memory + 1
    llrs = np.empty((len(frames), frames.shape[1] // 2))
    seconds = sum(
        function(*trellis, frame.astype(float).ctypes, len(frame), result.ctypes, *more)
        for frame, result in zip(frames, llrs, strict=True)
    )
    return llrs > 0, seconds


@cache
def _library() -> Any:
    """Return the compiled driver, or the reason why there is none."""
    compiler = shlex.split(os.environ.get("CXX") or "c++")
    with TemporaryDirectory(prefix="turboeq-") as folder:
        path = f"{folder}/itpp.so"
        command = [*compiler, "-O2", "-shared", "-fPIC", str(_SOURCE), "-o", path, "-litpp"]
        try:
            built = subprocess.run(command, capture_output=True, text=True)
        except OSError:
            return "needs a C++ compiler"
        if built.returncode:
            return "needs libitpp-dev" if "itcomm.h" in built.stderr else "did not compile"
        try:
            return ctypes.CDLL(path)
        except OSError:
            return "did not load"
