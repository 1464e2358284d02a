import os
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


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
