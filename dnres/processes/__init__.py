"""Child processes. Neither they, their descendants nor their temporary files outlive this process.

`run_program` runs a command under limits, `Child` runs a Python function and exchanges objects with it,
and both are a `Process`. `survived` calls a function that may crash; `at_once` and `during` use more cores.
"""

from dnres.processes.child import Channel, Child, Inbox
from dnres.processes.forked import at_once, during, survived
from dnres.processes.process import Process, describe_exit, scratch_folder
from dnres.processes.program import ProgramRun, run_program

__all__ = [
    "Channel",
    "Child",
    "Inbox",
    "Process",
    "ProgramRun",
    "at_once",
    "describe_exit",
    "during",
    "run_program",
    "scratch_folder",
    "survived",
]
