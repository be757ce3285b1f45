"""Timing a whole `dnres` command, with its peak memory."""

import os
import subprocess
import sys

ROUNDS = 3


def time_command(benchmark, arguments, seconds, megabytes=None, environment=dict):
    """Hold the median time and the peak memory to their targets. `environment` is called for each round."""
    peaks = []

    def run():
        command = [sys.executable, "-m", "dnres", *map(str, arguments)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment()) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        peaks.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)

    benchmark.pedantic(run, rounds=ROUNDS)
    benchmark.extra_info["peak_mb"] = round(max(peaks))
    assert megabytes is None or max(peaks) <= megabytes
    if benchmark.stats:
        assert benchmark.stats["median"] <= seconds
