"""The whole description of a field."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from lifecycle.errors import InputError, Problem, suggest
from lifecycle.scenario.base import Positive, Record
from lifecycle.scenario.checks import find_faults
from lifecycle.scenario.rows import (
    ROW_KEYS,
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
from lifecycle.scenario.schedule import Scheduling
from lifecycle.scenario.sections import Clock, Demand, FileOptions, Plan, Storage, Uncertainty
from lifecycle.scenario.tariff import NamedTariff, Tariff

FORMAT = 1


class Settings(Record):
    """The keys and sections of `scenario.toml`: all but the tables."""

    format: Literal[1] = 1
    name: str = "Unnamed field"
    headloss: Literal["shevelev", "darcy-weisbach", "hazen-williams"]
    viscosity_m2_s: Positive = 1.022e-6
    # Which inputs are measured or published and which are assumed; the report repeats it.
    provenance: str | None = None

    demand: Demand = Demand()
    storage: Storage | None = None
    tariff: Tariff = Tariff()
    tariffs: tuple[NamedTariff, ...] = ()
    clock: Clock = Clock()
    plan: Plan = Plan()
    schedule: Scheduling = Scheduling()
    uncertainty: Uncertainty = Uncertainty()
    files: FileOptions = FileOptions()


def _filled(row: Any, defaults: Mapping[str, Any]) -> Any:
    if not isinstance(row, Mapping):
        return row
    is_empty = {key for key, cell in row.items() if cell is None or (isinstance(cell, float) and math.isnan(cell))}
    given = {key: cell for key, cell in row.items() if key not in is_empty and not str(key).startswith("_")}
    return {**defaults, **given}


class Scenario(Settings):
    """A validated, immutable well field. Its arguments are the keys and tables of `scenario.toml`."""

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

    @model_validator(mode="before")
    @classmethod
    def _spell_out_tables(cls, values: Any) -> Any:
        """In code, a table may be a DataFrame, and `defaults` fills rows that are given as mappings."""
        if not isinstance(values, dict):
            return values
        values = dict(values)
        defaults = values.pop("defaults", {})
        for table in defaults.keys() - ROW_KEYS.keys():
            raise InputError(Problem(f"'{table}' is not a table.", suggest(table, ROW_KEYS), column="defaults"))
        for table in values.keys() & ROW_KEYS.keys():
            rows = values[table].to_dict("records") if hasattr(values[table], "columns") else values[table]
            if isinstance(rows, list | tuple):
                values[table] = [_filled(row, defaults.get(table, {})) for row in rows]
        return values

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if faults := find_faults(self):
            raise InputError(*(fault.problem() for fault in faults))
        return self

    @property
    def units(self) -> tuple[PumpUnit, ...]:
        """Wells, then boosters: the order of the pump axis in every array."""
        return (*self.wells, *self.boosters)

    @property
    def links(self) -> tuple[Pipe | Valve, ...]:
        return (*self.pipes, *self.valves)

    @property
    def node_ids(self) -> tuple[str, ...]:
        """Every node that a well, a booster, a link, an outlet or a tank names."""
        joining: tuple[Pipe | Valve | Booster, ...] = (*self.links, *self.boosters)
        standing: tuple[Well | Outlet | Tank, ...] = (*self.wells, *self.outlets, *self.tanks)
        ends = [node for row in joining for node in (row.from_node, row.to_node)]
        return tuple(dict.fromkeys([*(row.node for row in standing), *ends]))

    def replace_rows(self, table: str, changes: Mapping[str, Mapping[str, Any]]) -> Self:
        """A checked copy with changes to the rows of a table, by their id; `"*"` stands for every row."""
        if table not in ROW_KEYS:
            raise InputError(Problem(f"'{table}' is not a table.", suggest(table, ROW_KEYS)))
        rows = getattr(self, table)
        ids = [getattr(row, ROW_KEYS[table]) for row in rows]
        for name in changes.keys() - {"*", *ids}:
            raise InputError(Problem(f"There is no '{name}' in {table}.", suggest(name, ids)))
        changed = [
            row.replace(**{**changes.get("*", {}), **changes.get(name, {})})
            for name, row in zip(ids, rows, strict=True)
        ]
        return self.replace(**{table: changed})
