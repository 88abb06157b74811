"""What a sound scenario leaves to be assumed, and what in it looks unintended."""

from lifecycle.scenario.model import Scenario


def notices(scenario: Scenario) -> list[str]:
    return []
