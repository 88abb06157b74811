"""Stepping a field through months and hours."""
