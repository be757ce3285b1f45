"""Sample average approximation, with intervals after Mak, Morton and Wood. See docs/planning/saa.md."""

from dnres.saa.pricing import Price, price_allocation
from dnres.saa.procedure import run_saa
from dnres.saa.schema import Design, Interval, Replication, SaaResult, load_saa

__all__ = [
    "Design",
    "Interval",
    "Price",
    "Replication",
    "SaaResult",
    "load_saa",
    "price_allocation",
    "run_saa",
]
