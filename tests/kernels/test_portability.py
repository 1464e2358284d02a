"""The kernels on processors without this one's vector instructions."""

import os
import re

import numpy as np
import pytest
import vector_kernels
from flowgraphs import python


@pytest.fixture(scope="module")
def generic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generic")
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(folder)}
    result = python(vector_kernels.__file__, folder / "results.npz", env={**os.environ, **target})
    assert result.returncode == 0, result.stderr
    return dict(np.load(folder / "results.npz"))


@pytest.mark.first_start
def test_a_generic_processor_gives_the_same_results_and_its_code_lowers_to_neon(generic):
    """One test, so that parallel workers do not each compile everything."""
    for name, values in vector_kernels.results().items():
        assert abs(values).mean() > 0.1
        np.testing.assert_allclose(generic[name], values, rtol=1e-3, atol=1e-3, err_msg=name)
    for name in vector_kernels.KERNELS:
        assembly = str(generic[f"{name} assembly"])
        assert "mul" in assembly and not re.search("%[yz]mm", assembly)
        if not (arm := str(generic[f"{name} for ARM"])):
            pytest.skip("the results agree, but this LLVM was built without AArch64")
        assert re.search(r"fmla\s+v\d+\.(4s|2d)", arm)
