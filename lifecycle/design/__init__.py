"""Sizing a new intake."""
