"""The extended-period simulation: pumps switched step by step, with moving tank levels."""

from lifecycle.simulate.extended.conditions import Conditions
from lifecycle.simulate.extended.run import Run, run_under_controls, simulate

__all__ = ["Conditions", "Run", "run_under_controls", "simulate"]
