"""Check the installation, and name the cure for each fault."""

# This must work when nothing else does: whatever may be broken is imported late or elsewhere.

import argparse
import importlib
import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..support import requirements
from . import grc

_ASK_GNU_RADIO = """
import json, os, pmt
from gnuradio import gr
pmt.to_python(pmt.init_f32vector(1, [0.0]))
paths = [gr.prefs().get_string("grc", f"{kind}_blocks_path", "") for kind in ("local", "global")]
folder = gr.userconf_path() if hasattr(gr, "userconf_path") else gr.paths.userconf()
print(json.dumps([gr.version(), os.path.join(folder, "config.conf"), os.pathsep.join(paths)]))
"""
_NUMPY_MISMATCH = re.compile(r"compiled using NumPy 1|_ARRAY_API|multiarray failed to import")


class Finding(NamedTuple):
    verdict: str
    """ok, note or FAULT"""
    text: str
    cure: Sequence[str] = ()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--add-blocks",
        action="store_true",
        help="first put the blocks on Companion's path, in your GNU Radio config.conf",
    )


def run(arguments: argparse.Namespace) -> None:
    faults = 0
    for verdict, text, cure in _findings(arguments.add_blocks):
        print(f"{verdict:6} {text}", *(f"{'':8} {line}" for line in cure), sep="\n", flush=True)
        faults += verdict == "FAULT"
    if faults:
        raise OSError(f"{faults} {'fault' if faults == 1 else 'faults'} found")


def _findings(add_blocks: bool) -> Iterator[Finding]:
    yield Finding("ok", f"gr-turboeq in {Path(__file__).parents[1]}, run by {sys.executable}")
    answer = _ask(sys.executable, _ASK_GNU_RADIO)
    if _NUMPY_MISMATCH.search(answer.stderr):
        yield _wrong_numpy()
        return  # It breaks other packages too, whose own cures would mislead.
    if answer.returncode:
        yield _no_gnu_radio(answer)
    else:
        version, settings_file, searched = json.loads(answer.stdout.splitlines()[-1])
        yield Finding("ok", f"GNU Radio {version}")
        if add_blocks:
            grc.add_blocks(Path(settings_file))
            yield Finding("ok", f"Wrote the blocks' folder into {settings_file}")
            *_, searched = json.loads(_ask(sys.executable, _ASK_GNU_RADIO).stdout.splitlines()[-1])
        elsewhere = list(_companions_python())
        yield _blocks(searched, needs_our_command=bool(elsewhere))
        yield from elsewhere
    yield from _packages()
    if "numba" in sys.modules:
        yield from _old_numba()
        yield _kernel_cache()


def _ask(
    python: str, code: str, environment: Mapping[str, str] | None = None
) -> "subprocess.CompletedProcess[str]":
    """Run code in a process of its own, since broken bindings can crash it."""
    command = [python, "-c", code]
    return subprocess.run(
        command, capture_output=True, text=True, errors="replace", env=environment, timeout=120
    )


def _wrong_numpy() -> Finding:
    import numpy

    folder = Path(numpy.__file__).parents[1]
    own_folders = (sysconfig.get_path("platlib"), sysconfig.get_path("platlib", f"{os.name}_user"))
    if str(folder) in os.environ.get("PYTHONPATH", "").split(os.pathsep):
        cure = [f"Take {folder} out of PYTHONPATH."]
    elif _ask(sys.executable, f"import sys; sys.path.remove({str(folder)!r}); import numpy").stderr:
        cure = [requirements.pip("install", "numpy<2")]
    else:
        allow = [] if sys.prefix != sys.base_prefix else ["--break-system-packages"]
        where = "" if str(folder) in own_folders else f" from {folder}"
        cure = [f"Remove it{where}, which uncovers the system's own:"]
        cure.append(requirements.pip("uninstall", *allow, "numpy"))
    text = f"GNU Radio was built for NumPy 1, but finds NumPy {numpy.__version__} in {folder}"
    return Finding("FAULT", text, cure)


def _no_gnu_radio(answer: "subprocess.CompletedProcess[str]") -> Finding:
    cause = (answer.stderr.strip().splitlines() or [f"exit status {answer.returncode}"])[-1]
    python = grc.companions_python()
    if python and not _ask(python, "import gnuradio.gr", _users_environment()).returncode:
        cure = [
            f"GNU Radio was built for {python}. Install gr-turboeq in an environment made with:",
            f"{shlex.quote(python)} -m venv --system-site-packages FOLDER",
        ]
        return Finding(
            "FAULT", f"Wrong interpreter: this one cannot load GNU Radio ({cause})", cure
        )
    cure = ["Install GNU Radio 3.10 or later. On Debian and Ubuntu: sudo apt-get install gnuradio"]
    return Finding("FAULT", f"GNU Radio does not load ({cause})", cure)


def _blocks(searched: str, needs_our_command: bool) -> Finding:
    folders = [
        *os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep),
        *searched.split(os.pathsep),
    ]
    for folder in filter(None, folders):
        if grc.holds_blocks(Path(os.path.expandvars(folder)).expanduser()):
            return Finding("ok", f"Companion finds the blocks in {folder}")
    try:
        own = grc.blocks_folder()
    except OSError as error:
        return Finding("FAULT", str(error))
    if needs_our_command and own.name == "blocks":  # installed, and not a checkout's
        return Finding("ok", f"`turboeq grc` gives Companion the blocks in {own}")
    text = f"The blocks in {own} are not on Companion's path"
    return Finding("FAULT", text, ["turboeq doctor --add-blocks"])


def _companions_python() -> Iterator[Finding]:
    python = grc.companions_python()
    if python and _ask(python, "from gnuradio.turboeq import cli", _users_environment()).returncode:
        text = f"gnuradio-companion starts with {python}, which does not see this installation"
        yield Finding("note", text, ["Start it with `turboeq grc`; from a checkout, `./run grc`."])


def _users_environment() -> dict[str, str]:
    """Return the environment without the path that the launcher from CMake has added."""
    path = os.environ.get("TURBOEQ_USERS_PYTHONPATH", os.environ.get("PYTHONPATH", ""))
    return {**os.environ, "PYTHONPATH": path}


def _packages() -> Iterator[Finding]:
    missing, versions = requirements.missing(), []
    if missing:
        cure = requirements.install_commands(missing)
        yield Finding("FAULT", f"Missing packages: {', '.join(missing)}", cure)
    for name in (name for name in requirements.PACKAGES if name not in missing):
        try:
            module = importlib.import_module(name)
            versions.append(f"{name} {getattr(module, '__version__', '')}".strip())
        except Exception as error:
            cure = ["Remove it, then install it again:", *requirements.install_commands([name])]
            yield Finding("FAULT", f"{name} does not load ({type(error).__name__}: {error})", cure)
    if versions:
        yield Finding("ok", ", ".join(versions))


def _old_numba() -> Iterator[Finding]:
    import numba
    import numpy

    if numba.version_info.short < (0, 61):
        text = f"numba {numba.__version__} loses some memory with every frame"
        wanted = shlex.join(["numba>=0.61", f"numpy=={numpy.__version__}"])
        yield Finding(
            "note", text, [f"For long runs, use an environment with: pip install {wanted}"]
        )


def _kernel_cache() -> Finding:
    from ..kernels.loading import folders

    if root := folders.lasting_root():
        where = "beside the package" if root == folders.BESIDE_THE_PACKAGE else f"in {root.parent}"
        return Finding("ok", f"Compiled kernels are kept {where}")
    text = "The kernel cache is not writable, so every start compiles again"
    return Finding("FAULT", text, ["export NUMBA_CACHE_DIR=FOLDER, naming one that you can write"])
