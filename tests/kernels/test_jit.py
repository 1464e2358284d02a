"""What `@kernel` makes of annotations and of calls, and the bounds checks of vectors."""

from typing import NamedTuple

import numpy as np
import pytest
from gnuradio.turboeq.kernels.loading import groups
from gnuradio.turboeq.kernels.loading.signatures import declared_signatures
from gnuradio.turboeq.support.arrays import Array, Complex1D, Complex2D, Float1D, Float2D
from installations import PACKAGE
from numba import boolean, complex64, float32, float64, intp, none, typeof
from probes import package_with_probe, start


class Scaled(NamedTuple):
    rows: Complex2D
    gain: np.float32


def test_annotations_give_the_types_of_a_call():
    def function(row: Float1D, count: int, gain: float, pair: tuple[bool, Scaled]): ...

    pair = True, Scaled(np.zeros((2, 3), np.complex64), np.float32(1))
    assert declared_signatures(function) == [(float32[::1], intp, float64, typeof(pair))]


def test_the_alternatives_of_several_arguments_go_together():
    def function(a: Float1D | Complex1D, b: Float2D | None, c: bool): ...

    assert declared_signatures(function) == [
        (float32[::1], float32[:, ::1], boolean),
        (complex64[::1], none, boolean),
    ]


@pytest.mark.parametrize("annotation", [Array, tuple[int, ...], tuple[int, Array]])
def test_an_open_type_declares_nothing(annotation):
    def function(count: int, other: annotation): ...

    assert declared_signatures(function) == []


def test_every_kernel_is_in_a_group():
    grouped = {module.__file__ for name in groups.GROUPS for module in groups.modules_of(name)}
    defining = {str(path) for path in PACKAGE.rglob("*.py") if b"\n@kernel" in path.read_bytes()}
    assert grouped == defining


VARIANTS = """
import numpy as np
from .kernels.jit import expect, kernel
from .support.arrays import Float1D

@kernel
def first(values: Float1D, gain: float):
    return int(values[0] * gain)

@kernel
def length(items: tuple[int, ...], more: int):
    return len(items) + more

def failure(*arguments):
    try:
        first(*arguments)
    except Exception as error:
        return type(error).__name__
"""


@pytest.mark.first_start
def test_other_types_are_compiled_when_they_come_and_kept_with_the_rest(tmp_path):
    package = package_with_probe(tmp_path / "packages", VARIANTS)
    declared, other = "first(np.full(1, 4, 'f'), 2)", "first(np.full(1, 4, 'd'), 2)"
    assert start(package, tmp_path, declared)[:2] == (8, "in workers")
    assert start(package, tmp_path, other)[:2] == (8, "in workers")
    # The whole number of the first call must not have made a variant that rounds.
    both = f"{other} + {declared} + first(np.full(1, 4, 'd'), 0.5)"
    assert start(package, tmp_path, both) == (18, "nothing", "")


@pytest.mark.first_start
def test_an_expected_variant_is_compiled_with_its_group(tmp_path):
    package = package_with_probe(tmp_path / "packages", VARIANTS)
    start(package, tmp_path, "first(np.ones(1, 'f'), 1)", "expect(length, items=(0, 0, 0))")
    assert start(package, tmp_path, "length((7, 8, 9), 10)") == (13, "nothing", "")


@pytest.mark.first_start
def test_a_call_that_cannot_compile_says_why_and_spoils_no_other(tmp_path):
    package = package_with_probe(tmp_path / "packages", VARIANTS)
    wrong = "assert (failure(1, 2), failure(1)) == ('TypingError', 'TypeError')"
    assert start(package, tmp_path, "first(np.ones(1, 'd'), 3)", wrong).value == 3


VECTORS = """
import numpy as np
from .kernels.jit import kernel
from .kernels.simd import filled, load, load_each_twice, store, total
from .support.arrays import Float2D

@kernel
def access(rows: Float2D, offset: int, kind: int):
    if kind == 0:
        return total(load(rows, offset))
    if kind == 1:
        return total(load_each_twice(rows, offset))
    store(rows, offset, filled(rows, 1.0))
    return 0.0

def allowed(kind):
    rows, offsets = np.zeros((4, 10), np.float32)[1:3], []
    for offset in range(-2, 22):
        try:
            access(rows, offset, kind)
            offsets.append(offset)
        except IndexError:
            pass
    return offsets
"""


@pytest.mark.first_start
def test_with_bounds_checks_no_lane_of_a_vector_may_lie_outside_its_array(tmp_path):
    package = package_with_probe(tmp_path / "packages", VECTORS)
    check = "assert [*map(allowed, range(3))] == [[*range(n)] for n in (13, 17, 13)]"
    assert start(package, tmp_path, "0", check, NUMBA_BOUNDSCHECK=1).compiled == "in workers"
    assert start(package, tmp_path, "len(allowed(0))", NUMBA_BOUNDSCHECK=0).value == 24
