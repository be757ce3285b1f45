"""Timing whole `dnres` commands, with their peak memory."""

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
    time_commands(benchmark, [arguments], seconds, megabytes, environment)


def time_commands(benchmark, commands, seconds, megabytes=None, environment=dict, rounds=ROUNDS):
    """Hold their median total time and peak memory to the targets. `environment` is called for each round."""
    launch = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, "-m", "dnres"]
    peaks = []

    def run():
        variables = os.environ | environment()
        for arguments in commands:
            peaks.append(int(subprocess.check_output([*launch, *map(str, arguments)], env=variables)) / 1e6)

    benchmark.pedantic(run, rounds=rounds)
    benchmark.extra_info["peak_mb"] = round(max(peaks))
    assert megabytes is None or max(peaks) <= megabytes
    if benchmark.stats:
        assert benchmark.stats["median"] <= seconds
