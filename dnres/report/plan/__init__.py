"""The report of a plan: one HTML page, CSV tables, GeoJSON or work orders."""

from dnres.report.plan.geojson import write_geojson
from dnres.report.plan.html import write_page
from dnres.report.plan.summary import PlanSummary, summarise
from dnres.report.plan.tables import write_orders, write_tables

__all__ = ["PlanSummary", "summarise", "write_geojson", "write_orders", "write_page", "write_tables"]
