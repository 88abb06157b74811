"""Pump scheduling: problem, formulation, search, replay and result. See docs/formulation/schedule.md."""
