import importlib.util
import os
import signal
import sys
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

os.environ["TURBOEQ_QUIET"] = "1"  # or standard error would depend on which test ran first

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


class SkipWithoutGnuRadio:
    """The last resort of an import: skips the test, or the file, that asks for GNU Radio."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name == "pmt" or (name.startswith("gnuradio.") and "turboeq" not in name):
            pytest.skip("needs GNU Radio", allow_module_level=True)


if not importlib.util.find_spec("pmt"):
    sys.meta_path.append(SkipWithoutGnuRadio)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of other people's recordings, which lies beside the checkout if anywhere."""
    if not SHARED_DATA.is_dir():
        reason = f"needs the recordings in {SHARED_DATA}, which are not part of the repository"
        # Only .ci/run sets the second variable: other people's CI has no recordings.
        if os.environ.get("CI") == "true" and os.environ.get("TURBOEQ_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED_DATA
