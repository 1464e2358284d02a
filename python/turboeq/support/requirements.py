"""The Python packages that gr-turboeq needs, and how to get those that are missing.

CMake runs this file as a script, so it imports only the standard library.
"""

import importlib.metadata
import importlib.util
import shlex
import sys
import sysconfig
from pathlib import Path

# Each with the Debian packages that provide it, or for sigmf those that it needs.
PACKAGES = {
    "numpy": "python3-numpy",
    "scipy": "python3-scipy",
    "numba": "python3-numba",
    "threadpoolctl": "python3-threadpoolctl",
    "soundfile": "python3-soundfile",
    "rich": "python3-rich",
    "matplotlib": "python3-matplotlib",
    "sigmf": "python3-jsonschema python3-defusedxml python3-pip",
}
_NOT_IN_DEBIAN = "sigmf"
# Without these, pip picks releases that do not load beside Ubuntu 22.04's NumPy.
_LIMITS = {"numba": "numba!=0.58.0", "soundfile": "soundfile<0.14"}


def missing() -> list[str]:
    return [name for name in PACKAGES if not importlib.util.find_spec(name)]


def pip(*arguments: str) -> str:
    """Return the command that runs this interpreter's pip."""
    return shlex.join([sys.executable, "-m", "pip", *arguments])


def install_commands(names: list[str]) -> list[str]:
    """Return commands that install these packages for this interpreter, and keep its NumPy."""
    if sys.prefix != "/usr" or not Path("/etc/debian_version").exists():
        has_numpy = "numpy" not in names and importlib.util.find_spec("numpy")
        pin = [f"numpy=={importlib.metadata.version('numpy')}"] if has_numpy else []
        limits = [_LIMITS[n] for n in names if n in _LIMITS and sys.version_info < (3, 11)]
        return [pip("install", *names, *limits, *pin)]
    debian = (PACKAGES.get(name, f"python3-{name}") for name in names)
    commands = ["sudo apt-get install " + " ".join(debian)]
    if _NOT_IN_DEBIAN in names:
        local = sysconfig.get_path("purelib")  # under /usr/local, which apt does not manage
        commands.append("sudo " + pip("install", "--no-deps", "--target", local, _NOT_IN_DEBIAN))
    return commands


if __name__ == "__main__" and (absent := missing()):
    print(f"{sys.executable} lacks {', '.join(absent)}. To get them:")
    print(*(f"  {command}" for command in install_commands(absent)), sep="\n")
