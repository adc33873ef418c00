"""Reports and plots where the back end that MPLBACKEND names is absent."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import attribrisk_py as ar

SCRIPT = """
import os, sys
import attribrisk_py as ar
ar.attribrisk("cases ~ expos(smoke)", ar.datasets.load("benichou")).report("report.html")
print(os.environ["MPLBACKEND"], sys.modules["matplotlib"].rcParams._get("backend") == "svg")
"""


def run(folder, backend, *arguments):
    environment = os.environ | {"MPLBACKEND": backend, "PYTHONPATH": str(Path(ar.__file__).parents[1])}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "svg"])
def test_a_report_needs_no_back_end_and_leaves_the_callers_alone(tmp_path, backend):
    assert run(tmp_path, backend, "-c", SCRIPT).stdout.split() == [backend, str(backend == "svg")]
    assert "data:image/png" in (tmp_path / "report.html").read_text()


def test_the_command_draws_whatever_the_back_end(tmp_path):
    command = ["-m", "attribrisk_py", "fit", "--dataset", "benichou", "cases ~ expos(smoke)"]
    assert run(tmp_path, "nonsense", *command, "--report", "a.html", "--plot", "a.png").returncode == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
