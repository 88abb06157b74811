"""The page of each kind of result."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from lifecycle.report.render.page import Page
from lifecycle.results import Result

# By a result's command. Loaded on first use, so that `solve` does not wait for the optimisers.
_PAGES = {
    "advance": "advance.advance_page",
    "audit": "calibration.audit_page.audit_page",
    "calibrate": "calibration.page.calibration_page",
    "design": "design.design_page",
    "dispatch": "dispatch.dispatch_page",
    "export": "exchange.export_page",
    "forecast": "forecast.forecast_page",
    "import": "exchange.import_page",
    "plan": "plan.page.plan_page",
    "schedule": "schedule.page.schedule_page",
    "simulate": "simulation.simulation_page",
    "solve": "solve.solve_page",
    "sweep": "sweep.sweep_page",
    "tariffs": "tariffs.tariffs_page",
}
# Samples have no command of their own.
_SAMPLES_PAGE = "sections.samples.samples_page"


def page_of(result: Result) -> Page:
    """In SI. Its sections can be gone through only once."""
    module, _, name = (_SAMPLES_PAGE if hasattr(type(result), "fans") else _PAGES[result.command]).rpartition(".")
    build: Callable[[Any], Page] = getattr(import_module(f"lifecycle.report.{module}"), name)
    return build(result)
