"""Which kernels are compiled together. A job that needs one of a group soon needs most of it."""

import importlib
from functools import cache
from types import ModuleType

from .sources import PACKAGE, PACKAGE_FOLDER

GROUPS = {
    "helpers": ("kernels",),
    "sending": ("coding", "waveforms", "channels"),
    "shaping": ("dsp.resampling",),
    "decoding": (
        *("coding.bcjr", "modulation", "estimation", "equalizers", "link", "dsp.levels"),
        *("dsp.samples", "dsp.transforms", "dsp.excision", "dsp.prediction", "dsp.spectrogram"),
    ),
    "locating": ("dsp.correlation", "dsp.carrier", "dsp.impulses"),
    "acquisition": ("acquisition", "dsp", "recordings"),
    "constellations": ("modulation.enumerated",),
    "ldpc": ("coding.ldpc",),
    "tree": ("equalizers.tree", "equalizers.ctw.wiener_tree"),
    "paper": ("equalizers.paper",),
    "reference": ("equalizers.mmse", "equalizers.trellis", "equalizers.channel_model"),
}
"""The packages and modules of each group. A module belongs where it is named most closely."""

_ALSO_NEEDS = {
    "decoding": ("sending",),
    "acquisition": ("shaping", "locating", "decoding"),
    "paper": ("tree", "decoding"),
}
_GROUP_OF = {f"{PACKAGE}.{part}": group for group, parts in GROUPS.items() for part in parts}


def group_of(module: str) -> str | None:
    """Return the group of the module with this full name, or None if it is in none."""
    while module and module not in _GROUP_OF:
        module = module.rpartition(".")[0]
    return _GROUP_OF.get(module)


@cache
def modules_of(group: str) -> list[ModuleType]:
    """Import and return the modules of a group that define kernels, and of those that it needs."""
    names = []
    for part in GROUPS[group]:
        path = PACKAGE_FOLDER.joinpath(*part.split("."))
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path.with_suffix(".py")]:
            name = ".".join([PACKAGE, *file.relative_to(PACKAGE_FOLDER).with_suffix("").parts])
            if group_of(name) == group and b"\n@kernel" in file.read_bytes():
                names.append(name)
    needed = [module for other in _ALSO_NEEDS.get(group, ()) for module in modules_of(other)]
    return [*map(importlib.import_module, names), *needed]
