"""Timing a whole `dnres` command, with its peak memory."""

import os
import subprocess
import sys

ROUNDS = 3

# A child inherits its parent's peak memory, so a small process starts the command, not pytest.
LAUNCHER = """
import os, sys
silent = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=silent), 0)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


def time_command(benchmark, arguments, seconds, megabytes=None, environment=dict):
    """Hold the median time and the peak memory to their targets. `environment` is called for each round."""
    command = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, "-m", "dnres", *map(str, arguments)]
    peaks = []

    def run():
        peaks.append(int(subprocess.check_output(command, env=os.environ | environment())) / 1e6)

    benchmark.pedantic(run, rounds=ROUNDS)
    benchmark.extra_info["peak_mb"] = round(max(peaks))
    assert megabytes is None or max(peaks) <= megabytes
    if benchmark.stats:
        assert benchmark.stats["median"] <= seconds
