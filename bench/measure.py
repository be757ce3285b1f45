"""Timing whole `dnres` commands, with their peak memory, and holding them to targets."""

import os
import signal
import subprocess
import sys
import time

import pytest

import dnres

ROUNDS = 3

# A child inherits its parent's peak memory, so a small process starts the command, not pytest.
LAUNCHER = """
import os, sys
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Else each run would compile the package's source.
silent = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=silent), 0)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


class MissedTargetError(AssertionError):
    """Too slow, too large or too wide a gap; never a wrong answer."""


def hold_to_target(what, found, most):
    if found is None or found > most:
        raise MissedTargetError(f"{what}: {found}, against a target of {most}")


def open_target(reason):
    """Marks a target that some machines miss. A miss is reported with the reason; any other fault fails."""
    return pytest.mark.xfail(reason=f"open target: {reason}", raises=MissedTargetError)


def peak_megabytes(arguments, environment, code=None):
    """Run a command, with the package in the folder `code` if one is given."""
    launch = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, "-m", "dnres", *map(str, arguments)]
    return int(subprocess.check_output(launch, env=environment, cwd=code)) / 1e6


def timed_solve(benchmark, folder, instance, *options, **targets):
    """The verified result of `dnres solve`, held to the targets of `time_commands`."""
    if not isinstance(instance, str):
        dnres.save(instance, instance := folder / "instance.json")
    missed = None
    try:
        time_commands(benchmark, [["solve", instance, *options, "--out", folder / "plan.json"]], **targets)
    except MissedTargetError as error:  # It must not hide a wrong answer.
        missed = error
    result = dnres.load_result(folder / "plan.json")
    assert dnres.verify(instance, result).ok
    benchmark.extra_info.update(objective=result.objective, bound=result.bound, gap=result.gap)
    if missed:
        raise missed
    return result


def interrupted_solve(folder, name, *options, after, within):
    """The verified result of `dnres solve`, with Ctrl-C `after` some seconds and an end `within` so many."""
    command = [sys.executable, "-m", "dnres", "solve", name, *options, "--out", "plan.json"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        process.wait(timeout=within)
    result = dnres.load_result(folder / "plan.json")
    assert (result.stopped, dnres.verify(name, result).ok) == ("interrupt", True)
    return result


def time_command(benchmark, arguments, seconds, megabytes=None, environment=dict):
    time_commands(benchmark, [arguments], seconds, megabytes, environment)


def time_commands(benchmark, commands, seconds, megabytes=None, environment=dict, rounds=ROUNDS):
    """Hold their median total time and peak memory to the targets. `environment` is called for each round."""
    peaks = []

    def run():
        variables = os.environ | environment()
        peaks.extend(peak_megabytes(arguments, variables) for arguments in commands)

    benchmark.pedantic(run, rounds=rounds)
    benchmark.extra_info["peak_mb"] = round(max(peaks))
    if megabytes is not None:
        hold_to_target("peak MB", max(peaks), megabytes)
    if benchmark.stats:
        hold_to_target("median seconds", benchmark.stats["median"], seconds)
