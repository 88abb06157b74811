"""The validated, immutable description of a field."""

from lifecycle.scenario.model import Scenario

__all__ = ["Scenario"]
