"""The options for work orders, which `evaluate` and `report` share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from dnres.errors import InputError

_PANEL = "Work orders"

OrdersOption = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Write one scenario's work orders: .html to print, or .csv.",
        rich_help_panel=_PANEL,
    ),
]
ShiftHoursOption = Annotated[
    float | None,
    Option(metavar="HOURS", help="The length of a shift.", show_default="about 12", rich_help_panel=_PANEL),
]
StartOption = Annotated[
    datetime | None,
    Option(
        metavar="'YYYY-MM-DD HH:MM'",
        formats=["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M"],
        help="When period 0 starts, for orders by the clock.",
        rich_help_panel=_PANEL,
    ),
]


def check_orders(orders: Path) -> None:
    if orders.suffix.lower() not in (".html", ".htm", ".csv"):
        raise InputError(f"--orders {orders}: name a FILE.html or a FILE.csv")
