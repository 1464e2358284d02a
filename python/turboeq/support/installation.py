"""The files that come with the package: in the checkout, or under the prefix of an installation."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def shipped(pattern: str, *folders: str) -> Path | None:
    """Return a matching file in one of these folders of the nearest place above the package."""
    places = (parent / folder for parent in _PACKAGE.resolve().parents for folder in folders)
    return next((file for place in places for file in place.glob(pattern)), None)


def example_file(name: str) -> str:
    """Find a file that comes with the example flowgraphs, wherever they are installed.

    Args:
        name: A file's name, such as "hfdl.wav".

    Returns:
        The path of the examples' file, if they have one of that name and the working directory
        has none. Otherwise `name` itself.
    """
    example = shipped("hfdl_recording.grc", "examples", "share/gnuradio/examples/turboeq")
    if example and not Path(name).exists() and (example.parent / name).is_file():
        return str(example.parent / name)
    return name
