"""A benchmark's plots as a PDF for a paper: one to a page, in vectors, each with its legend."""

from __future__ import annotations

import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from dnres.files import atomic_path
from dnres.report.page import keep_text_plain, new_figure
from dnres.report.run.plots import Look, Plot

_WIDTH, _HEIGHT, _LINE = 6.5, 3.6, 0.19
"""Inches."""


def write_pdf(plots: Sequence[Plot], looks: Mapping[str, Look], caveat: str, out: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.lines import Line2D

    labels = [textwrap.shorten(name, 70, placeholder="…") if len(name) > 70 else name for name in looks]
    columns = max(1, min(4, 80 // (8 + max(map(len, labels)))))
    handles = [Line2D([], [], **look.style) for look in looks.values()]
    # Journals refuse matplotlib's default, Type 3 fonts.
    with atomic_path(out) as scratch, rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with PdfPages(scratch, metadata={"CreationDate": None}) as pages:
            for plot in plots:
                lines = textwrap.wrap(plot.caption, 75) + textwrap.wrap(caveat, 85)
                height = _HEIGHT + _LINE * (len(lines) + math.ceil(len(labels) / columns))
                with new_figure(_WIDTH, height) as figure, rc_context({"pdf.fonttype": 42}):
                    axes = figure.subplots()
                    plot.draw(axes)
                    axes.set_title("\n".join(lines), fontsize=9)
                    figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize=8)
                    keep_text_plain(figure)
                    pages.savefig(figure)
