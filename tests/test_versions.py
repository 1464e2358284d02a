"""The releases of this package and of those that it needs, which `.ci/versions` installs."""

import re
import subprocess
import sys

import pytest
from gnuradio import turboeq
from gnuradio.turboeq.analysis import Results, Scenario, Sweep
from installations import ROOT
from packaging.requirements import Requirement


@pytest.mark.parametrize(("name", "release"), [("numba", "0.58.0"), ("soundfile", "0.14.0")])
def test_pip_cannot_pick_what_fails_on_ubuntu_22_04(name, release):
    listed = re.search(
        r"^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text(), re.S | re.M
    )
    wanted = map(Requirement, re.findall(rf'"({name}\b.*)"', listed[1]))
    applying = [r for r in wanted if not r.marker or r.marker.evaluate({"python_version": "3.10"})]
    assert applying and not all(release in each.specifier for each in applying)


def test_a_sweep_of_the_first_release_is_read_but_not_resumed(tmp_path):
    path = tmp_path / "old.csv"
    path.write_bytes((ROOT / "tests" / "data" / "sweep_v1.csv").read_bytes())
    old = Results.read(path).settings
    scenario = Scenario(channel=old["channel"], waveform=old["waveform"], iterations=3)
    with pytest.raises(ValueError, match=f"turboeq_version 0.1.0, not {turboeq.__version__}"):
        Sweep("mmse", 1, scenario, min_frames=3, max_frames=3).run(path)


@pytest.mark.parametrize(
    "use", ["turboeq.Receiver", "from gnuradio.turboeq.cli import main; sys.exit(main(['ber']))"]
)
def test_a_missing_package_points_to_the_doctor(use):
    code = f"import sys; sys.modules['numba'] = None; from gnuradio import turboeq; {use}"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    last = result.stderr.splitlines()[-1]
    assert result.returncode == 1 and "numba" in last and last.count("turboeq doctor") == 1
