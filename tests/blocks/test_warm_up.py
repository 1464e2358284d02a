import pytest
from flowgraphs import ROOT, python


@pytest.mark.parametrize("signals", ["burst qpsk 16qam", "mil-std-188-110a"])
def test_no_kernel_is_first_needed_when_a_jammer_or_an_echo_comes(signals):
    result = python(ROOT / "tests/helpers/late_kernels.py", *signals.split())
    assert result.returncode == 0 and not result.stdout.strip(), result.stdout + result.stderr
