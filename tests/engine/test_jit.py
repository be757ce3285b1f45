"""A fault in numba's cache, or a change to its internals, costs a compilation and never the solve."""

import os
import re
import subprocess
import sys

import pytest

KERNELS = """
from dnres.engine.jit import kernel

@kernel
def double(number):
    return 2 * number
"""
# The package is skipped, as loading the whole engine would take most of each run.
RUN = """
import sys, types, dnres
sys.modules["dnres.engine"] = engine = types.ModuleType("dnres.engine")
engine.__path__ = [dnres.__path__[0] + "/engine"]
{before}
from kernels import double
print({calls}, "compiled" if double.stats.cache_misses else "loaded")
"""
READ_ONLY = """
import tempfile
def refuse(*_, **__):
    raise PermissionError(30, "Read-only file system")
tempfile.TemporaryFile = refuse
"""
DISK_FULL = """
import os
def refuse(*_):
    raise OSError(28, "No space left on device")
os.replace = refuse
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def run(before="", calls="double(21)", **variables):
        command = [sys.executable, "-c", RUN.format(before=before, calls=calls)]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    return run


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5], ids=["empty", "cut"])
def test_a_damaged_cache_is_compiled_again_once(run, tmp_path, suffix, kept):
    run()
    [file] = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    assert [run(), run()] == [("42 compiled", ""), ("42 loaded", "")]


@pytest.mark.slow
def test_damaged_machine_code_is_never_run(run, tmp_path):
    run()
    [file] = tmp_path.rglob("*.nbc")
    content = bytearray(file.read_bytes())
    start = 64 + re.search(rb"\x7fELF|\xcf\xfa\xed\xfe", content).start()
    content[start : start + 256] = bytes(256)
    file.write_bytes(content)
    assert [run(), run()] == [("42 compiled", ""), ("42 loaded", "")]


@pytest.mark.slow
def test_another_signatures_code_is_never_taken(run, tmp_path):
    run(calls="double(21), double(0.25)")
    first, second = sorted(tmp_path.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert run(calls="double(0.25)") == ("0.5 compiled", "")


@pytest.mark.parametrize(
    "fault", [READ_ONLY, pytest.param(DISK_FULL, marks=pytest.mark.slow)], ids=["read-only", "full"]
)
def test_without_a_cache_it_goes_on_and_says_how_to_get_one(run, fault):
    answer, said = run(fault, "double(21), double(0.25)")
    assert (answer, said.count("NUMBA_CACHE_DIR")) == ("42 0.5 compiled", 1)


@pytest.mark.slow
@pytest.mark.parametrize(("filled", "named"), [("", ""), ("cache", "cache"), ("", "cache")])
def test_a_read_only_install_or_cache_folder_gives_the_kernels_that_it_holds(run, filled, named):
    run(NUMBA_CACHE_DIR=filled)
    assert run(READ_ONLY, NUMBA_CACHE_DIR=named) == ("42 loaded", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.caching as c; del c.InTreeCacheLocator",
        "import numba.core.caching as c; del c.FunctionCache",
        "import numba.core.cpu as c; del c.CPUTargetOptions",
        "import numba.core.runtime as c; del c.rtsys",
    ],
)
def test_kernels_still_run_and_are_cached_when_numbas_internals_change(run, change):
    change = f"import numba; numba.njit(lambda: 1)()\n{change}"
    assert [run(change), run(change)] == [("42 compiled", ""), ("42 loaded", "")]
