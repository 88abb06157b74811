"""Scenarios from and to EPANET."""
