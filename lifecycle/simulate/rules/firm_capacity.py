"""Firm capacity: what the field can give with its largest well out."""

from collections.abc import Iterator

import numpy as np

from lifecycle.arrays import Flags, Floats
from lifecycle.hydraulics import Network
from lifecycle.hydraulics.zones import Zones
from lifecycle.simulate.rules.base import FieldHistory, Rule


class FirmCapacity(Rule):
    """It must be `firm_capacity_factor` times each month's mean demand. Only jobs can raise it."""

    name, title, unit, is_upper = "firm_capacity", "the firm capacity", "m³/h", False

    def rows(self) -> Iterator[tuple[str, int, float]]:
        if factor := self.network.scenario.plan.firm_capacity_factor:
            yield from (("", month, factor * demand) for month, demand in enumerate(self.calendar.demand_m3h))

    def values(self, history: FieldHistory) -> Floats:
        return history.firm_capacity_m3h


def largest_well(network: Network, flow_m3h: Floats) -> Flags:
    """(states, pumps): the pumps of the borehole that gives most. Without wells, the largest pump of the first lift."""
    source = np.r_[network.wells.hole, np.arange(network.wells.count, network.unit_count)]
    together = source[:, None] == source
    given_m3h = (flow_m3h * Zones(network).produces) @ together
    return together[given_m3h.argmax(axis=1)]
