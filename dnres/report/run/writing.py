"""Putting a benchmark's tables and plots on a page, or its tables in Markdown."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median

from dnres.errors import InputError
from dnres.files import write_text
from dnres.harness import Run, leaderboard, load_run
from dnres.harness.scoring import markdown, tables
from dnres.harness.scoring.scores import check_shift
from dnres.harness.scoring.tables import Table, figure
from dnres.report.page import render_page
from dnres.report.run import plots
from dnres.report.run.trend import trend_of, trend_table


def write_run_report(runs: Sequence[Path], out: Path, shift: float | None = None) -> None:
    """The last run is the subject, and all make the trend. `shift` replaces the one that it was run with."""
    writers = {".html": _page, ".htm": _page, ".md": _summary}
    if out.suffix.lower() not in writers:
        raise InputError(f"{out}: the report of a benchmark run is a .html page or a .md summary")
    history = [load_run(path) for path in runs]
    if not history[-1].runs:
        raise InputError(f"{runs[-1]}: holds no finished run yet; `dnres bench` resumes it")
    if shift is not None:
        check_shift(shift)
        manifest = history[-1].manifest.model_copy(update={"shift": shift})
        history[-1] = dataclasses.replace(history[-1], manifest=manifest)
    names = [Path(os.path.abspath(path)).name for path in runs]  # noqa: PTH100 - keeps a link's own name
    write_text(out, writers[out.suffix.lower()](history, _folders_table(names, history)))


def _page(history: list[Run], folders: Table) -> str:
    run = history[-1]
    looks = plots.looks_of([row.entrant for row in leaderboard(run) if row.runs])
    trend = trend_of(history, run.manifest.shift)
    return render_page(
        "run.html",
        run=run,
        headline=tables.headline(run),
        looks=looks,
        leaderboard=tables.leaderboard_table(run),
        trouble=tables.trouble_table(run),
        times=tables.times_table(run),
        ratios=tables.ratio_tables(run),
        spread=tables.spread_table(run),
        growth=tables.growth_tables(run),
        profile=plots.profile_plot(run, looks),
        convergence=plots.convergence_plots(run, looks),
        scaling=plots.scaling_plots(run, looks),
        folders=folders,
        trend=trend_table(trend, len(history)),
        trend_plot=plots.trend_plot(trend, len(history), looks) if trend else None,
        conditions=_conditions(run),
    )


def _summary(history: list[Run], folders: Table) -> str:
    run = history[-1]
    shown = [
        tables.leaderboard_table(run),
        tables.trouble_table(run),
        tables.times_table(run),
        *tables.ratio_tables(run),
        *tables.growth_tables(run),
        tables.spread_table(run),
        trend_table(trend_of(history, run.manifest.shift), len(history)),
        *([folders] if len(history) > 1 else []),
    ]
    parts = [
        f"# Benchmark: {markdown.escape(run.manifest.suite)}",
        markdown.escape(run.manifest.description),
        f"**{tables.headline(run)}**",
        *(table.to_markdown() for table in shown if table.rows),
        "## Conditions",
        "\n".join(f"- {name}: {markdown.escape(text)}" for name, text in _conditions(run).items()),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _distinct(texts: Iterable[str | None], separator: str = ", ") -> str:
    return separator.join(dict.fromkeys(filter(None, texts))) or tables.NOTHING


def _folders_table(names: list[str], history: list[Run]) -> Table:
    rows = [
        [
            str(position),
            name,
            max((each.finished_at[:10] for each in run.measurements), default=tables.NOTHING),
            _distinct(each.commit for each in run.measurements),
            _distinct(each.machine.cpu for each in run.measurements),
            tables.headline(run),
        ]
        for position, (name, run) in enumerate(zip(names, history, strict=True), start=1)
    ]
    return Table("Run folders", ["Run", "Folder", "Date", "Commit", "Processor", "Outcome"], rows)


def _conditions(run: Run) -> dict[str, str]:
    runs = run.measurements
    overheads = [each.wall_seconds - each.seconds for each in runs if each.verified]
    software = sorted({f"{name} {version}" for each in runs for name, version in each.versions.items()})
    conditions = {
        "Machine": _distinct((str(each.machine) for each in runs), "; "),
        "Date": _distinct(sorted(each.finished_at[:10] for each in runs)),
        "Commit": _distinct(each.commit for each in runs),
        "Software": _distinct(software),
        "Time limit": _distinct(f"{limit:g} s" for limit in sorted(each.time_limit for each in runs)),
        "Memory cap": _distinct(f"{each.memory_limit_mb:g} MB" for each in runs),
        "Gap": _distinct(str(each.options.get("gap")) for each in runs),
        "Solver threads": _distinct(str(each.options.get("threads")) for each in runs),
    }
    if overheads:
        conditions["Overhead"] = (
            f"{figure(median(overheads))} s a run (median; at most {figure(max(overheads))} s) for starting "
            "its process, loading libraries and verifying. No time above includes it."
        )
    return conditions
