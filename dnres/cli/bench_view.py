"""Benchmarks and comparisons on the terminal."""

import json
from dataclasses import asdict

from dnres.cli.terminal import amount, console, printable, say, table
from dnres.harness import Comparison, Run, leaderboard
from dnres.harness.bench import Listener
from dnres.harness.gate import formats
from dnres.harness.judging.verdicts import Judged
from dnres.harness.planning.jobs import Agenda
from dnres.harness.scoring import tables

_STYLES = {"wrong": "bold red", "no_answer": "yellow", "skipped": "dim"}


class ProgressLog(Listener):
    """One line on standard error for each run, once it is saved."""

    def starting(self, to_run: int, kept: int, outdated: int) -> None:
        self._done, self._total = kept, to_run + kept
        say(f"{to_run} to run" + (f", {kept} already finished." if kept else "."), stderr=True)
        if outdated:
            say(
                f"{outdated} stored runs are for another suite, instance, option or code, and are not used.",
                stderr=True,
            )

    def finished(self, run: Judged) -> None:
        self._done += 1
        found = run.measurement
        detail = run.explanation or f"{tables.figure(found.seconds)} s, objective {amount(found.objective)}"
        line = f"[{self._done}/{self._total}] {found.cell}: {run.summary}: {detail}"
        say(line, _STYLES.get(run.verdict), stderr=True)


def _print_table(shown: tables.Table) -> None:
    if shown.rows:
        say(shown.title, "bold underline")
        console().print(table(shown.headers, shown.rows, shown.numeric))
        if shown.note:
            console().print(printable(shown.note), style="dim")
        say()


def print_agenda(agenda: Agenda, as_json: bool) -> None:
    requests = [job.request for job in agenda.jobs]
    if as_json:
        print(json.dumps({"runs": [request.model_dump(mode="json") for request in requests]}, indent=2))
        return
    rows = [
        [run.instance, run.entrant, str(run.seed), str(run.repeat), f"{run.time_limit:g}"] for run in requests
    ]
    headers = ["Instance", "Entrant", "Seed", "Repeat", "Limit, s"]
    _print_table(tables.Table(agenda.manifest.suite, headers, rows, (2, 3, 4)))
    minutes = sum(run.time_limit for run in requests) / 60
    say(f"{len(rows)} runs, whose time limits add up to {minutes:,.1f} minutes.")


def print_run(run: Run, as_json: bool) -> None:
    if as_json:
        summary = {
            "suite": run.manifest.suite,
            "shift": run.manifest.shift,
            "wrong": len(run.wrong),
            "leaderboard": [asdict(row) for row in leaderboard(run)],
            "runs": run.rows(),
        }
        print(json.dumps(summary, indent=2))
        return
    ratios = tables.ratio_tables(run) if run.manifest.ratios_to else []
    for shown in (
        tables.leaderboard_table(run),
        *ratios,
        *tables.growth_tables(run),
        tables.trouble_table(run),
    ):
        _print_table(shown)
    say(tables.headline(run), "red" if run.wrong else "green")


def print_comparison(comparison: Comparison) -> None:
    for shown in formats.tables(comparison):
        _print_table(shown)
    for note in comparison.notes:
        say(note)
    say(comparison.headline, "green" if comparison.passed else "red")
