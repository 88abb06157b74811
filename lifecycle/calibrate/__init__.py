"""Measurements in, parameters out."""
