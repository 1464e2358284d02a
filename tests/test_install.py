import os
import shutil
import subprocess
import sys

import pytest
from flowgraphs import ROOT


def call(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=280, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.skipif(not (shutil.which("cmake") and shutil.which("make")), reason="needs CMake")
def test_cmake_installs_and_uninstalls_with_no_compiler(tmp_path):
    build, prefix = tmp_path / "build", tmp_path / "prefix"
    settings = f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPYTHON_EXECUTABLE={sys.executable}"
    call("cmake", "-S", ROOT, "-B", build, *settings, env={**os.environ, "CXX": "no", "CC": "no"})
    call("make", "-C", build, "install")

    installed = {path.name for path in prefix.glob("share/gnuradio/grc/blocks/*")}
    assert installed == {path.name for path in (ROOT / "grc").iterdir()}
    (command,) = prefix.glob("lib/*/*/gnuradio/turboeq/cli/rx.py")
    command.write_text(command.read_text().replace("Decode the", "Installed: the"))
    assert "Installed: the" in call(prefix / "bin" / "turboeq", "--help", cwd=tmp_path)
    assert "pytest" in call("ctest", "--show-only", cwd=build)

    call("make", "-C", build, "uninstall")
    assert not [path for path in prefix.rglob("*") if path.is_file()]
