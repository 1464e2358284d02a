import pytest
from flowgraphs import ROOT, python

HELPERS = ROOT / "tests/helpers"


@pytest.mark.parametrize("signals", ["burst qpsk 16qam", "mil-std-188-110a"])
def test_no_kernel_is_first_needed_when_a_jammer_or_an_echo_comes(signals):
    result = python(HELPERS / "late_kernels.py", *signals.split())
    assert result.returncode == 0 and not result.stdout.strip(), result.stdout + result.stderr


def test_blocks_for_a_source_that_waits_load_no_kernel_ahead():
    script = """if True:
        from gnuradio import turboeq
        from gnuradio.turboeq.blocks.runtime.warm_up import source_that_waits
        from kernel_calls import loaded, watching_calls

        for can_wait in (True, False):
            with source_that_waits(can_wait), watching_calls() as (called, _):
                turboeq.turbo_ctw_equalizer(turboeq.waveform("paper"))
            print(len(loaded()) > sum(len(each.loaded) for each in called))
    """
    assert python("-c", script, cwd=HELPERS).stdout.split() == ["False", "True"]


def test_the_warm_up_loads_the_tree_of_each_equalizer_for_real_and_for_complex_symbols():
    script = """if True:
        import numpy as np
        from gnuradio import turboeq
        from gnuradio.turboeq.blocks.runtime.warm_up import warm_up_receiver
        from gnuradio.turboeq.channels import parse_channel
        from kernel_calls import loaded, watching_calls

        for name, options in [("ctw", {"depth": 3}), ("ctw-paper", {}), ("piecewise", {})]:
            for modulation in ("bpsk", "qpsk"):
                paper = turboeq.waveform("paper", modulation=modulation)
                receiver = turboeq.Receiver(paper, name, **options)
                warm_up_receiver(receiver)
                before, rng = loaded(), np.random.default_rng(0)
                sent = paper.layout.modulate(rng.integers(0, 2, paper.payload_bits))
                with watching_calls() as (called, _):
                    receiver.decode(parse_channel("proakis-c").transmit(sent, 0.3, rng).samples)
                has_run = bool({"run_rows", "_run"} & {each.__name__ for each in called})
                print(has_run, loaded() - before)
    """
    result = python("-c", script, cwd=HELPERS)
    assert result.stdout == "True set()\n" * 6, result.stderr
