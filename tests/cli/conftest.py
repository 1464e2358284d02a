import pytest
from gnuradio.turboeq.cli import main


@pytest.fixture
def call(capfd):
    """Runs a command line in this process, and gives its output and its errors."""

    def run(line, status=0):
        result = main(line.split())
        out, err = capfd.readouterr()
        assert result == status, err
        return out, err

    return run
