"""Throttles and control valves."""

from collections import Counter

import numpy as np

from lifecycle.exchange.exporter.conduits import LOSSLESS
from lifecycle.exchange.exporter.document import Document
from lifecycle.scenario import Scenario
from lifecycle.scenario.rows import Valve

_REGULATORS = ("prv", "psv", "fcv")


class ValveWriter:
    """Writes each valve, with loss-free stubs of pipe wherever EPANET would refuse it as it stands."""

    def __init__(self, document: Document, scenario: Scenario) -> None:
        self._document, self._scenario = document, scenario
        self._elevation_m = {row.id: row.elevation_m for row in scenario.nodes}
        # EPANET refuses a regulating valve at a tank or a reservoir, and most pairs of them at one node.
        meetings = Counter(
            node for row in scenario.valves if row.kind in _REGULATORS for node in (row.from_node, row.to_node)
        )
        self._refused = {row.node for rows in (scenario.outlets, scenario.tanks) for row in rows}
        self._refused |= {node for node, count in meetings.items() if count > 1}

    def add(self, valve: Valve, name: str, start: str, end: str) -> None:
        """`name`, `start` and `end` are EPANET's ids."""
        document, regulates = self._document, valve.kind in _REGULATORS
        if valve.status == "check" or (regulates and valve.from_node in self._refused):
            inlet = document.new_junction(name, "-in", self._elevation_m.get(valve.from_node) or 0.0)
            document.add(
                "PIPES", document.links.new(inlet), start, inlet, *LOSSLESS, "CV" if valve.status == "check" else "Open"
            )
            start = inlet
        if regulates and valve.to_node in self._refused:
            outlet = document.new_junction(name, "-out", self._elevation_m.get(valve.to_node) or 0.0)
            document.add("PIPES", document.links.new(outlet), outlet, end, *LOSSLESS, "Open")
            end = outlet
        kind = "TCV" if valve.kind == "throttle" else valve.kind.upper()
        document.add("VALVES", name, start, end, valve.diameter_mm, kind, self._setting(valve), valve.minor_loss)
        if valve.status == "closed":
            document.add("STATUS", name, "Closed")
        elif valve.setting is None and valve.kind not in ("throttle", "gpv"):
            document.add("STATUS", name, "Open")

    def _setting(self, valve: Valve) -> str | float:
        if valve.kind == "gpv":
            points = sorted(
                (row.flow_m3h, row.headloss_m) for row in self._scenario.valve_points if row.valve == valve.id
            )
            return self._document.curve(valve.id, "loss", *np.array(points if len(points) > 1 else [(0, 0), *points]).T)
        if valve.setting is not None:
            return valve.setting
        return valve.minor_loss if valve.kind == "throttle" else 0.0
