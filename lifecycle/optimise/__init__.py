"""Dispatch, plan and schedule: the only package that imports Pyomo."""
