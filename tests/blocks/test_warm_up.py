import pytest
from flowgraphs import ROOT, python


@pytest.mark.parametrize("signals", ["burst qpsk 16qam", "mil-std-188-110a"])
def test_no_kernel_is_first_needed_when_a_jammer_or_an_echo_comes(signals):
    result = python(ROOT / "tests/helpers/late_kernels.py", *signals.split())
    assert result.returncode == 0 and not result.stdout.strip(), result.stdout + result.stderr


def test_blocks_for_a_source_that_waits_load_no_kernel_ahead():
    script = """if True:
        import gc
        from gnuradio import turboeq
        from gnuradio.turboeq.blocks.runtime.warm_up import source_that_waits
        from numba.core.dispatcher import Dispatcher

        for can_wait in (True, False):
            with source_that_waits(can_wait):
                turboeq.turbo_ctw_equalizer(turboeq.waveform("paper"))
            print(any(k.signatures for k in gc.get_objects() if issubclass(type(k), Dispatcher)))
    """
    assert python("-c", script).stdout.split() == ["False", "True"]


def test_the_warm_up_reaches_the_tree_for_real_and_for_complex_symbols():
    script = """if True:
        from gnuradio import turboeq
        from gnuradio.turboeq.equalizers.ctw.wiener_tree import _gathered

        for modulation in ("bpsk", "qpsk"):
            turboeq.turbo_ctw_equalizer(turboeq.waveform("paper", modulation=modulation))
            print(len(_gathered.signatures))
    """
    assert python("-c", script).stdout.split() == ["1", "2"]
