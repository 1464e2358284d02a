"""Threads, the backlog and start-up. Jobs wait on events, so nothing depends on speed."""

import textwrap
import threading

import numpy as np
import pytest
from flowgraphs import ROOT, SHORT, finish, python, run, stored, vector_source
from gnuradio import blocks, gr, turboeq
from gnuradio.turboeq.blocks.runtime.backlog import Backlog
from gnuradio.turboeq.equalizers import make_equalizer
from threadpoolctl import threadpool_info, threadpool_limits

NEVER = 60  # seconds; only a broken test waits so long


class Hooked(turboeq.Equalizer):
    """`ctw`, but it calls `hook` before each frame."""

    def __init__(self, hook):
        self.hook = hook

    def start(self, samples, layout, channel_length):
        self.hook()
        return make_equalizer("ctw").start(samples, layout, channel_length)


def test_results_keep_their_order_when_jobs_end_in_another():
    backlog, release, second_done = Backlog(2, live=False), threading.Event(), threading.Event()
    backlog.offer(lambda effort: release.wait(NEVER) and "first", 1)
    backlog.offer(lambda effort: second_done.set() or "second", 1)
    assert second_done.wait(NEVER)
    assert list(backlog.take()) == []
    release.set()
    assert list(backlog.take(None)) == ["first", "second"]


def test_a_file_is_held_back_and_never_hurried():
    backlog, waits = Backlog(2, live=False), []
    for _ in range(50):
        waits.append(backlog.must_wait)
        assert backlog.offer(lambda effort: effort, 10**6)
    assert waits.index(True) == 4
    assert list(backlog.take(None)) == [1] * 50


@pytest.mark.parametrize(("samples", "room"), [(10**6, 8), (2**10, 128)])
def test_a_live_source_is_hurried_then_dropped_and_recovers(samples, room):
    backlog = Backlog(1, live=True)
    taken = [backlog.offer(lambda effort: effort, samples) for _ in range(room + 3)]
    assert taken == [True] * room + [False] * 3 and not backlog.must_wait
    efforts = list(backlog.take(None))
    assert efforts == sorted(efforts, reverse=True)
    assert (efforts[1], efforts[room // 2], efforts[-1]) == (1, 0.5, 0)
    assert backlog.offer(lambda effort: effort, samples) and list(backlog.take(None)) == [1]


def test_a_caller_with_work_of_its_own_may_read_ahead():
    backlog, waits = Backlog(1, live=False, read_ahead=1000), []
    for _ in range(20):
        waits.append(backlog.must_wait)
        backlog.offer(lambda effort: threading.get_ident(), 100)
    assert waits.index(True) == 10 and threading.get_ident() not in backlog.take(None)


def test_with_no_thread_the_caller_gets_control_back_after_each_job():
    backlog, ran = Backlog(1, live=False), []
    for number in range(5):
        backlog.offer(lambda effort, number=number: ran.append(number), 1)
    assert (len(list(backlog.take())), ran) == (1, [0])


def short_bursts(count):
    symbols = turboeq.Transmitter(SHORT).modulate(np.zeros(SHORT.payload_bits))
    return turboeq.pulse_shape(np.pad(np.tile(symbols, count), (0, 2000)), SHORT, 2, 1)


@pytest.mark.parametrize("kind", ["equalizer", "receiver"])
def test_a_stop_runs_no_waiting_frame_and_a_restart_loses_none(kind):
    count, started, stopped = 20, [], threading.Event()
    hooked = Hooked(lambda: (started.append(1), stopped.wait(NEVER)))
    if kind == "equalizer":
        source = vector_source(*run(frames(count)))
        block = inner = turboeq.turbo_ctw_equalizer(SHORT, hooked, live=True)
    else:
        source = vector_source(short_bursts(count))
        # It is not live, and still acquires every burst while the first is being decoded.
        block = turboeq.burst_receiver(SHORT, 2, 1, equalizer=hooked)
        inner = block.equalizer
    queued, queue, delivered = threading.Semaphore(0), inner.queue, []
    inner.queue = lambda *frame: (queue(*frame), queued.release())
    inner.on_frame = lambda frame, info: delivered.append(frame)
    top = gr.top_block()
    top.connect(source, block, blocks.null_sink(1))
    top.start()
    assert all(queued.acquire(timeout=NEVER) for _ in range(count))
    top.stop()
    top.wait()
    stopped.set()
    inner._backlog._pool.submit(int).result(NEVER)  # It would run after any frame still queued.
    assert len(started) <= 1 and not delivered
    finish(top)
    assert len(delivered) == count


def frames(count):
    return turboeq.channel_model_source(SHORT, ebn0_db=5, frames=count)


def test_threads_work_at_once_and_change_nothing():
    expected, expected_tags = run(frames(30), turboeq.turbo_ctw_equalizer(SHORT))
    together = threading.Barrier(3, timeout=NEVER)
    bits, tags = run(
        frames(30), turboeq.turbo_ctw_equalizer(SHORT, Hooked(together.wait), threads=3)
    )
    np.testing.assert_array_equal(bits, expected)
    assert tags == expected_tags and len(tags) == 30


def test_blas_has_one_thread_while_a_synchronizer_runs():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    block, seen = turboeq.burst_synchronizer(SHORT, 4, 1), []
    block.while_searching = lambda samples: seen.append(threads())
    with threadpool_limits(2, "blas"):
        run(vector_source(np.ones(100, np.complex64)), block)
        assert seen == [{1}] and threads() == {2}


def test_a_stalled_live_block_lowers_the_iterations_then_drops_and_reports(capfd):
    room, count = -(-(2**17) // SHORT.frame_symbols), 200
    all_arrived, publish = threading.Event(), turboeq.turbo_ctw_equalizer.publish

    class watched(turboeq.turbo_ctw_equalizer):
        def publish(self, *message):
            publish(self, *message)
            if self.dropped_frames == count - room:
                all_arrived.set()

    block = watched(SHORT, Hooked(lambda: all_arrived.wait(NEVER)), early_stop=False, live=True)
    dropped = blocks.message_debug()
    _, tags = run(frames(count), block, messages=[(block, "dropped", dropped)])
    iterations = [tag["iterations"] for tag in tags.values()]
    assert iterations == sorted(iterations, reverse=True) and {*iterations} == {*range(1, 8)}
    assert [tag["sequence"] for tag in tags.values()] == [*range(room)]
    assert [each["sequence"] for each in stored(dropped)] == [*range(room, count)]
    assert "cannot keep up" in capfd.readouterr().err


@pytest.mark.parametrize("bad_tag", [{"mode": "fast"}, {"length": 10}], ids=["block", "worker"])
def test_the_frames_before_a_failure_are_delivered(bad_tag):
    samples, tags = run(frames(8))
    tags[5 * SHORT.frame_symbols] = bad_tag
    block, delivered = turboeq.turbo_ctw_equalizer(SHORT, threads=2), []
    block.on_frame = lambda frame, info: delivered.append(info["sequence"])
    with pytest.raises(ValueError, match=r"is 'fast'|is 10"):
        run(vector_source(samples, tags), block)
    assert delivered == [*range(5)]


def test_the_noise_and_the_iterations_change_while_running():
    source = turboeq.channel_model_source(SHORT, "awgn", 5, frames=100)
    block = turboeq.turbo_ctw_equalizer(SHORT, iterations=3, early_stop=False)
    block.on_frame = lambda frame, info: (source.set_ebn0_db(25), block.set_iterations(2))
    first, *_, last = run(source, block)[1].values()
    assert (first["iterations"], last["iterations"]) == (3, 2)
    assert last["snr_db"] - first["snr_db"] == pytest.approx(20, abs=2)


def test_no_kernel_is_left_to_load_once_the_blocks_are_made():
    script = """
        from gnuradio import gr, turboeq
        from kernel_calls import loaded

        waveform = turboeq.waveform("paper")
        source = turboeq.channel_model_source(waveform, "proakis-c", 6, frames=10)
        chain = source, turboeq.turbo_ctw_equalizer(waveform), turboeq.ber_sink(waveform)
        before, top = loaded(), gr.top_block()
        top.connect(*chain)
        top.run()
        print(len(before) > 0, chain[-1].errors.frames, loaded() - before)
    """
    result = python("-c", textwrap.dedent(script), cwd=ROOT / "tests/helpers")
    assert result.stdout == "True 10 set()\n", result.stderr
