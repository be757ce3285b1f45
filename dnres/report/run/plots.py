"""The plots of a benchmark report. Names go in the page's own legend and captions, where they can wrap."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import TYPE_CHECKING, Any, NamedTuple

from markupsafe import Markup

from dnres.harness import Run
from dnres.harness.judging.verdicts import Judged
from dnres.harness.records import Size
from dnres.harness.scoring.scores import RESOLUTION, mostly_solved, performance_profiles, typical_seconds
from dnres.harness.scoring.tables import AXIS_WORDS, by_instance
from dnres.report.page import PALETTE, figure_svg, new_figure
from dnres.report.run.trend import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CONVERGENCE_PLOTS = 6

_COLOURS = (*PALETTE, "#8c510a", "#9aa800", "#000000")
_MOST_PERCENT = 2000
_MARKERS = (("o", "●"), ("s", "■"), ("^", "▲"), ("D", "◆"), ("v", "▼"))
_HALF_WIDTH = (5.2, 3.1)

Field = Mapping[str, Sequence[Judged]]
"""One instance's runs, by entrant."""


class Look(NamedTuple):
    colour: str
    marker: str
    glyph: str


class Plot(NamedTuple):
    caption: str
    svg: Markup


def looks_of(entrants: Sequence[str]) -> dict[str, Look]:
    return {
        name: Look(_COLOURS[place % len(_COLOURS)], *_MARKERS[place % len(_MARKERS)])
        for place, name in enumerate(entrants)
    }


def profile_plot(run: Run, looks: Mapping[str, Look]) -> Markup | None:
    profiles = performance_profiles(run)
    if not (finite := [ratio for ratios in profiles.values() for ratio in ratios if ratio < math.inf]):
        return None
    end = 2 * max(finite)
    with new_figure(10.5, 3.6) as figure:
        axes = figure.subplots()
        for name, ratios in profiles.items():
            steps = sorted({1.0, end, *(ratio for ratio in ratios if ratio < math.inf)})
            shares = [100 * sum(ratio <= step for ratio in ratios) / len(ratios) for step in steps]
            axes.step(steps, shares, where="post", markevery=[-1], clip_on=False, **_line(looks[name]))
        axes.set(xlim=(1, end), ylim=(-2, 102), xlabel="Time over the fastest entrant's", ylabel="Solved, %")
        _logarithmic(axes, "x")
        return figure_svg(figure, "Performance profiles")


def convergence_plots(run: Run, looks: Mapping[str, Look]) -> list[Plot]:
    """For the instances that took longest."""
    fields = {
        instance: shown
        for instance, field in by_instance(run).items()
        if (shown := {name: runs for name, runs in field.items() if _has_progress(runs[0])})
    }
    effort = {
        name: sum(runs[0].measurement.seconds for runs in field.values()) for name, field in fields.items()
    }
    hardest = sorted(fields, key=lambda name: -effort[name])[:CONVERGENCE_PLOTS]
    return [Plot(name, _convergence(name, field, looks)) for name, field in fields.items() if name in hardest]


def _has_progress(run: Judged) -> bool:
    return run.verdict != "skipped" and bool(run.measurement.trace and run.best)


def _convergence(instance: str, field: Field, looks: Mapping[str, Look]) -> Markup:
    with new_figure(*_HALF_WIDTH) as figure:
        axes = figure.subplots()
        for name, (run, *_) in field.items():
            times, incumbents, bounds = zip(*run.measurement.trace, strict=True)
            for values, style in ((incumbents, "-"), (bounds, "--")):
                seconds = [max(time, RESOLUTION) for time in times]
                above = _percent_above(values, run.best or 1.0)
                axes.step(seconds, above, where="post", ls=style, markevery=[-1], **_line(looks[name]))
        axes.set_yscale("symlog", linthresh=1, linscale=0.6)
        ticks = [-100, -10, -1, 0, 1, 10, 100, 1000]
        axes.set_yticks(ticks, [f"{tick:+}%" if tick else "best" for tick in ticks])
        axes.set(ylim=(-160, 1.5 * _MOST_PERCENT), xlabel="Seconds")
        _logarithmic(axes, "x")
        return figure_svg(figure, f"Convergence on {instance}")


def _percent_above(values: Sequence[float | None], best: float) -> list[float]:
    """A point that leaves a value out does not withdraw it. A far worse plan stays at the top edge."""
    percents = [math.nan]
    for value in values:
        percents.append(percents[-1] if value is None else min(100 * (value / best - 1), _MOST_PERCENT))
    return percents[1:]


def scaling_plots(run: Run, looks: Mapping[str, Look]) -> list[Plot]:
    """One for each group with a `scaling` axis; without any, all instances by their overall size."""
    fields = by_instance(run)
    plots = []
    for number, series in enumerate(run.manifest.series, start=1):
        shown = [fields[name] for name in series.instances if name in fields]
        sizes = [getattr(_size(field), series.axis) for field in shown]
        words = AXIS_WORDS[series.axis]
        if shown:
            svg = _scaling(
                list(zip(sizes, shown, strict=True)), words, looks, f"Growth {number}, with {words}"
            )
            plots.append(Plot(f"Growth with {words}", svg))
    overall = [(_size(field).nodes * _size(field).scenarios, field) for field in fields.values()]
    if not plots and len({size for size, _ in overall}) > 1:
        svg = _scaling(overall, "nodes times scenarios", looks, "Time by size", joined=False)
        plots.append(Plot("Time by size", svg))
    return plots


def _size(field: Field) -> Size:
    return next(iter(field.values()))[0].measurement.size


def _scaling(
    fields: Sequence[tuple[float, Field]],
    words: str,
    looks: Mapping[str, Look],
    title: str,
    joined: bool = True,
) -> Markup:
    sizes = sorted({size for size, _ in fields})
    with new_figure(*(_HALF_WIDTH if joined else (10.5, 3.6))) as figure:
        axes = figure.subplots()
        for name, look in looks.items():
            ran = [(size, field[name]) for size, field in fields if name in field]
            points = [(size, runs) for size, runs in ran if runs[0].verdict != "skipped"]
            for size, runs in points:
                fill = look.colour if mostly_solved(runs) else "white"
                axes.plot(size, typical_seconds(runs), markerfacecolor=fill, zorder=3, **_line(look))
            if joined:
                steps = sorted({size for size, _ in points})
                times = [
                    median(typical_seconds(runs) for size, runs in points if size == step) for step in steps
                ]
                axes.plot(steps, times, color=look.colour)
        if sizes[0] > 0 and sizes[-1] >= 10 * sizes[0]:
            _logarithmic(axes, "x")
        elif len(sizes) < 10:
            axes.set_xticks(sizes)
        axes.set(xlabel=words[0].upper() + words[1:], ylabel="Seconds")
        _logarithmic(axes, "y")
        return figure_svg(figure, title)


def trend_plot(trend: Mapping[str, Sequence[Point]], count: int, looks: Mapping[str, Look]) -> Markup:
    with new_figure(10.5, 3.2) as figure:
        axes = figure.subplots()
        for name, points in trend.items():
            times = [max(point.seconds, RESOLUTION) for point in points]
            axes.plot([point.position for point in points], times, **_line(looks[name]))
        axes.set(xticks=range(1, count + 1, 1 + count // 30), xlabel="Run", ylabel="Seconds")
        _logarithmic(axes, "y")
        return figure_svg(figure, "Trend across runs")


def _line(look: Look) -> dict[str, Any]:
    return {"color": look.colour, "marker": look.marker, "markersize": 6, "linewidth": 1.7}


def _logarithmic(axes: Axes, which: str) -> None:
    """With ticks at 1, 2 and 5 where the axis is too short for powers of ten alone."""
    from matplotlib.ticker import LogLocator

    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
