"""The whole description of a field."""

from typing import Literal

from lifecycle.scenario.base import Positive, Record
from lifecycle.scenario.rows import (
    Aquifer,
    Booster,
    Job,
    Node,
    NodeDemand,
    Outlet,
    Pattern,
    Pipe,
    Pump,
    PumpPoint,
    PumpUnit,
    Tank,
    Valve,
    Well,
)
from lifecycle.scenario.sections import Clock, Demand, Plan, Storage
from lifecycle.scenario.tariff import Tariff


class Scenario(Record):
    """A validated, immutable well field. Its arguments are the keys and tables of `scenario.toml`."""

    format: Literal[1] = 1
    name: str = "Unnamed field"
    headloss: Literal["shevelev", "darcy-weisbach", "hazen-williams"]
    viscosity_m2_s: Positive = 1.022e-6
    # Which inputs are measured or published and which are assumed; the report repeats it.
    provenance: str | None = None

    wells: tuple[Well, ...] = ()
    boosters: tuple[Booster, ...] = ()
    pumps: tuple[Pump, ...] = ()
    pump_points: tuple[PumpPoint, ...] = ()
    pipes: tuple[Pipe, ...] = ()
    valves: tuple[Valve, ...] = ()
    outlets: tuple[Outlet, ...] = ()
    tanks: tuple[Tank, ...] = ()
    aquifers: tuple[Aquifer, ...] = ()
    nodes: tuple[Node, ...] = ()
    node_demands: tuple[NodeDemand, ...] = ()
    patterns: tuple[Pattern, ...] = ()
    jobs: tuple[Job, ...] = ()

    demand: Demand = Demand()
    storage: Storage | None = None
    tariff: Tariff = Tariff()
    clock: Clock = Clock()
    plan: Plan = Plan()

    @property
    def units(self) -> tuple[PumpUnit, ...]:
        """Wells, then boosters: the order of the pump axis in every array."""
        return (*self.wells, *self.boosters)
