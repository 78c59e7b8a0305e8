"""Source that changes under a running process never leaves its programs under another's key."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import msscaa

EQUATION = "def scaled(values):\n    return {} * values\n"
SCRIPT = """
import sys
from pathlib import Path
import msscaa

def upgrade():
    Path(msscaa.__file__).with_name("rates").joinpath("scale.py").write_text(sys.argv[2])

if sys.argv[1] == "before the equations are imported":
    upgrade()
from msscaa.rates.scale import scaled
if sys.argv[1] == "after":
    upgrade()
import jax, numpy
from msscaa.engine.backend import compiling
values = jax.device_put(numpy.ones(1, "float32"))
print(int(compiling.compiled(scaled, values)(values)[0]), compiling.compilations.total())
"""


@pytest.fixture
def run(tmp_path):
    """Runs an equation of a copy of the package. Gives its value and the number of compilations."""
    package = shutil.copytree(Path(msscaa.__file__).parent, tmp_path / "msscaa")
    (package / "rates").mkdir()
    (package / "rates/scale.py").write_text(EQUATION.format(2))
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "MSSCAA_CACHE_DIR": f"{tmp_path}/cache",
    }

    def call(upgraded="never", factor=0):
        arguments = [sys.executable, "-c", SCRIPT, upgraded, EQUATION.format(factor)]
        return [*map(int, subprocess.check_output(arguments, env=environment).split())]

    return call


def test_each_process_runs_the_equations_that_it_imported(run):
    assert run("after", 30) == [2, 1]
    assert run() == [30, 1]
    assert run() == [30, 0]
    assert run("before the equations are imported", 400) == [400, 1]
