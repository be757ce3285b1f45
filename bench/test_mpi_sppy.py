"""mpi-sppy reads the SMPS export unchanged, and finds the known optimum.

It needs `pip install mpi-sppy mip highspy`, here or in the Python that MPI_SPPY_PYTHON names.
"""

import os
import re
import subprocess
import sys

import pytest

from dnres.export import export
from dnres.instance import catalogue

PYTHON = os.environ.get("MPI_SPPY_PYTHON", sys.executable)


@pytest.fixture(scope="module", autouse=True)
def installed():
    if subprocess.run([PYTHON, "-c", "import mpisppy, mip"], capture_output=True, check=False).returncode:
        pytest.skip("needs mpi-sppy and mip; MPI_SPPY_PYTHON may name another Python that has them")


@pytest.mark.parametrize("formulation", ["textbook", "strong"])
@pytest.mark.parametrize("name", ["example4", "field-12"])
def test_its_extensive_form_has_our_optimum(benchmark, tmp_path, name, formulation):
    export(name, tmp_path, "smps", formulation=formulation)
    command = [PYTHON, "-m", "mpisppy.generic_cylinders", "--smps-dir", tmp_path]
    command += ["--EF", "--EF-solver-name", "appsi_highs"]
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "check": True, "timeout": 600}
    finished = benchmark.pedantic(subprocess.run, (command,), options)
    found = float(re.search(r"EF objective: (\S+)", finished.stdout)[1])
    assert found == pytest.approx(catalogue()[name].optimum, rel=1e-4)  # HiGHS's default gap.
