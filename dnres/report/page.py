"""Self-contained HTML pages and their inline plots. Users' text stays text in both."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

from markupsafe import Markup, escape

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#5b6573")
"""Mostly Okabe and Ito's colours, which colour-blind readers can tell apart."""

_PLOT_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "text.color": "#1c2430",
    "axes.edgecolor": "#aab2bd",
    "axes.labelcolor": "#5b6573",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "grid.color": "#e6e9ee",
    "xtick.color": "#5b6573",
    "ytick.color": "#5b6573",
    "legend.frameon": False,
}
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def render_page(template: str, **context: Any) -> str:
    """Fill a template from `templates/`. Every value is escaped, unless the template is a `.md` one."""
    return _writable(_environment().get_template(template).render(**context))


@cache
def _environment() -> jinja2.Environment:
    import jinja2  # A plan in the terminal does without it.

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dnres.report"),
        autoescape=jinja2.select_autoescape(disabled_extensions=("md",), default=True),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["dnres_version"] = metadata.version("dnres")
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _writable(text: str) -> str:
    return _UNWRITABLE.sub("\ufffd", text)


@contextmanager
def new_figure(width: float = 9.0, height: float = 3.6) -> Iterator[Figure]:
    """A figure in the pages' style, whatever the user's matplotlibrc says. Draw inside the block."""
    from cycler import cycler
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", {**_PLOT_STYLE, "axes.prop_cycle": cycler(color=PALETTE)}]):
        yield Figure(figsize=(width, height), layout="constrained")


def figure_svg(figure: Figure, description: str) -> Markup:
    """The figure as an `<svg>` element. `description` is for screen readers, and unique in its page."""
    from matplotlib import rc_context

    keep_text_plain(figure)
    stream, description = io.StringIO(), _writable(description)
    with rc_context({**_PLOT_STYLE, "svg.hashsalt": description}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser draws the text, in its fonts.
        figure.savefig(stream, format="svg", transparent=True)
    svg = stream.getvalue()
    [view_box] = re.findall(r'<svg [^>]*viewBox="([^"]+)"', svg)
    body = svg[svg.index(">", svg.index("<svg ")) + 1 :]
    # Inside a page, the style rule would reach every element, and group ids would repeat across plots.
    body = re.sub(r'<metadata>.*?</metadata>|<style.*?</style>|(?<=<g) id="[^"]*"', "", body, flags=re.DOTALL)
    return Markup(
        f'<svg class="plot" role="img" aria-label="{escape(description)}" viewBox="{view_box}">{body}'
    )


def keep_text_plain(figure: Figure) -> None:
    from matplotlib.text import Text
    from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter

    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # The default labels of a log axis are mathtext.
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if isinstance(axis.get_minor_formatter(), LogFormatter):
                axis.set_minor_formatter(NullFormatter())
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
        text.set_text(_writable(text.get_text()))
