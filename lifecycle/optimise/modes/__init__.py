"""Operating modes: which pumps run and how fast. Dispatch, plan and schedule all build on these."""

from lifecycle.optimise.modes.tuner import Tuner

__all__ = ["Tuner"]
