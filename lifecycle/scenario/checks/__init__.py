"""Checks that span several values, rows or tables.

A reader runs them on a scenario whose bad cells are blank (NaN or ""), so that one run lists every problem.
NaN fails every comparison, and so each check states the fault, not the rule.
"""
