"""Timed and long comparisons, which pytest does not collect. Run: python -m tests.benchmarks [NAME...]"""
