"""How a well field will age, and how to run and renew it for the least kWh per m³."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that a command pays only for the libraries that it needs.
_HOMES = {
    "InputError": "errors",
    "NoAnswerError": "errors",
    "Scenario": "scenario",
    "load": "formats.scenarios.reader",
    "audit": "calibrate.audit.run",
    "run_calibration": "calibrate.kinds",
    "run_design": "design.kinds",
    "solve": "simulate.operating_point",
    "solve_many": "simulate.operating_point",
    "forecast": "simulate.forecast",
    "run_samples": "studies.samples.runner",
    "dispatch": "optimise.dispatch.run",
    "plan": "optimise.plan.run",
    "advance": "studies.advance",
    "schedule": "optimise.schedule.run",
    "run_simulation": "simulate.extended.simulation",
    "import_epanet": "exchange.importer.model_import",
    "export_epanet": "exchange.exporter.model_export",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lifecycle' has no attribute {name!r}")
    return getattr(import_module(f"lifecycle.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
