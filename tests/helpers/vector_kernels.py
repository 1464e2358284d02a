"""Runs the hand-written vector code on fixed input. As a script, it saves the results."""

import re
import sys

import numba
import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.coding import bcjr
from gnuradio.turboeq.equalizers.paper import windows
from gnuradio.turboeq.equalizers.tree import ContextTree
from gnuradio.turboeq.kernels.jit import OPTIONS
from llvmlite import binding

KERNELS = {"bcjr": bcjr._bcjr, "tree": windows._run}
COUNT = 500


def results():
    """Between them, these use every operation of kernels/simd.py, in both precisions."""
    rng = np.random.default_rng(0)
    decoder = turboeq.SisoDecoder(turboeq.ConvolutionalCode((0o171, 0o133)), 200)
    extrinsic = decoder.decode(rng.normal(3, 2, decoder.coded_bits)).extrinsic

    signals = rng.standard_normal((4, 2 * COUNT), np.float32).view(np.complex64)
    rows, positions = windows.Windows(signals[:1], 9, 5, 0, (0, 4)), np.arange(COUNT)
    tree = ContextTree(2, rows.width, False, "lms", 0.003, 0.5)
    leaves = tree.regrow(rows.contexts(rng.random(COUNT, np.float32), positions))
    turns, choices = np.exp(1j * positions).astype(np.complex64), np.zeros(COUNT, np.int32)
    inputs = rows.inputs(signals[1:], np.full((1, 3, 1), 0.3))
    points = turboeq.constellation("qpsk").points
    supervision = windows.Supervision(leaves, signals[0] * turns, points)
    output = windows.run_tree(tree, windows.Rows(positions, turns, choices), inputs, supervision)
    return {"extrinsic": extrinsic, "leaves": leaves, **output._asdict()}


def for_arm(ir):
    """The assembly for AArch64, or nothing if this LLVM was built without it."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        return ""
    # The x86 back end has already rewritten numba's reference counting; make that a plain call.
    ir = ir.replace("@llvm.x86.atomic.", "@atomic.").replace(" immarg", "")
    module = binding.parse_assembly(re.sub(r"(?m)^target (triple|datalayout) .*", "", ir))
    return target.create_target_machine(codemodel="small").emit_assembly(module)


if __name__ == "__main__":
    found = results()
    for name, kernel in KERNELS.items():
        # numba does not show the code of what it has loaded from a cache.
        fresh = numba.njit(kernel.loaded[-1], **OPTIONS)(kernel.function)
        found[f"{name} assembly"] = fresh.inspect_asm(fresh.signatures[0])
        found[f"{name} for ARM"] = for_arm(fresh.inspect_llvm(fresh.signatures[0]))
    np.savez(sys.argv[1], **found)
