"""`dnres report`."""

from pathlib import Path
from typing import Annotated

import typer

from dnres.cli.terminal import say
from dnres.errors import InputError

POSITION = 15


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Plan")(report)


def report(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT_OR_RUN...", help="A result file, or benchmark runs: several give a trend."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A page (.html), a plan's orders (.csv) or a run's summary (.md)."),
    ] = None,
    tables: Annotated[
        Path | None, typer.Option("--csv", metavar="FOLDER", help="Write all of a plan's tables here.")
    ] = None,
    instance: Annotated[
        str | None, typer.Option(metavar="FILE", help="The instance, for a result that holds no copy of it.")
    ] = None,
    shift: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, help="Of a run's geometric means; by default the run's own."),
    ] = None,
) -> None:
    """Write a plan or a benchmark run as one self-contained page, or a plan as CSV."""
    from dnres.files import check_writable

    if missing := [source for source in sources if not source.exists()]:
        raise InputError(f"{missing[0]}: no such result or benchmark run")
    if out:
        check_writable(out)
        inputs = [*sources, *([Path(instance)] if instance else [])]
        if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
            raise InputError(f"--out {out} would overwrite an input; name another file")
    results = [source for source in sources if not _is_run(source)]
    if results and len(sources) > 1:
        raise InputError(f"{results[0]}: is not a benchmark run; only runs can be reported together")
    if results and shift is not None:
        raise InputError("--shift applies to benchmark runs, not to a plan")
    if results:
        _report_plan(results[0], instance, out, tables)
    elif out is None or tables or instance:
        raise InputError("a benchmark run takes --out FILE.html or FILE.md, and neither --csv nor --instance")
    else:
        from dnres.report.run import write_run_report

        write_run_report(sources, out, shift=shift)
        say(f"Wrote {out}")


def _is_run(source: Path) -> bool:
    if not source.is_dir():
        return False
    from dnres.harness import is_run

    if not is_run(source):
        raise InputError(f"{source}: this folder holds no benchmark run")
    return True


def _report_plan(source: Path, instance: str | None, out: Path | None, tables: Path | None) -> None:
    from dnres.instance import load
    from dnres.report.plan import summarise, write_orders, write_page, write_tables
    from dnres.result import load_result

    writers = {".html": write_page, ".htm": write_page, ".csv": write_orders}
    if not (out.suffix.lower() in writers if out else tables):
        raise InputError("the report of a plan takes --out FILE.html, --out FILE.csv or --csv FOLDER")
    summary = summarise(load_result(source), load(instance) if instance else None, str(source))
    if out:
        writers[out.suffix.lower()](summary, out)
        say(f"Wrote {out}")
    if tables:
        say(f"Wrote {', '.join(path.name for path in write_tables(summary, tables))} in {tables}")
