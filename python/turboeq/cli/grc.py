"""Open GNU Radio Companion with the blocks, and with a Python that can import them."""

import argparse
import configparser
import os
import shutil
import sys
from pathlib import Path

from ..support.installation import shipped

_PACKAGE = Path(__file__).parents[1]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="flowgraphs to open")


def run(arguments: argparse.Namespace) -> None:
    companion = shutil.which("gnuradio-companion")
    if not companion:
        raise OSError("gnuradio-companion is not on PATH")
    folders = filter(None, [str(blocks_folder()), os.environ.get("GRC_BLOCKS_PATH")])
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(folders)
    # It runs flowgraphs with the interpreter that runs it.
    os.execv(sys.executable, [sys.executable, companion, *arguments.files])


def holds_blocks(folder: Path) -> bool:
    return any(folder.glob("turboeq_*.block.yml"))


def blocks_folder() -> Path:
    """Return where the blocks' definitions lie: in the checkout, or under the package's prefix."""
    if definition := shipped("turboeq_*.block.yml", "grc", "share/gnuradio/grc/blocks"):
        return definition.parent
    raise OSError(f"no block definitions were installed with {_PACKAGE}; install it again")


def companions_python() -> str | None:
    """Return the interpreter that Companion starts with, which GNU Radio was built for."""
    script = shutil.which("gnuradio-companion")
    if not script:
        return None
    with Path(script).open(errors="replace") as file:
        words = file.readline(4096).removeprefix("#!").split()
    return next((shutil.which(word) for word in words if "python" in Path(word).name), None)


def add_blocks(settings_file: Path) -> None:
    """Add the blocks' folder to Companion's path in the user's config.conf, keeping the rest."""
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    settings.read(settings_file)
    folders = settings.get("grc", "local_blocks_path", fallback="").split(os.pathsep)
    folders = [*dict.fromkeys(filter(None, [*folders, str(blocks_folder())]))]
    settings.read_dict({"grc": {"local_blocks_path": os.pathsep.join(folders)}})

    settings_file = settings_file.resolve()
    settings_file.parent.mkdir(parents=True, exist_ok=True)
    if settings_file.exists():  # Comments do not survive configparser.
        shutil.copy(settings_file, settings_file.with_suffix(".conf.bak"))
    draft = settings_file.with_suffix(".conf.new")
    with draft.open("w") as file:
        settings.write(file)
    draft.replace(settings_file)
