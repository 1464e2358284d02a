"""The number of BLAS threads while frames are decoded."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.equalizers import make_equalizer
from threadpoolctl import threadpool_info, threadpool_limits


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_decoding_uses_one_blas_thread_and_restores_the_users_setting():
    seen, both_inside = [], threading.Barrier(2, timeout=60)

    class Watcher(turboeq.Equalizer):
        def start(self, *frame):
            both_inside.wait()
            seen.append(blas_threads())
            return make_equalizer("ctw").start(*frame)

    waveform = turboeq.waveform("paper")
    symbols = turboeq.Transmitter(waveform).modulate(np.zeros(waveform.payload_bits))
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        if blas_threads() != {2}:
            pytest.skip("needs a BLAS with threads")
        list(pool.map(turboeq.Receiver(waveform, Watcher()).decode, [symbols] * 2))
        assert seen == [{1}, {1}] and blas_threads() == {2}
