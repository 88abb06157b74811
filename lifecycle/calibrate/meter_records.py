"""Reads metered records of a running field: the pump speeds of each record, and its readings."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from lifecycle.arrays import Floats
from lifecycle.calibrate.history_records import calendar_years
from lifecycle.calibrate.records import Source, below_range, read_readings, refuse, require_any, unknown_ids
from lifecycle.errors import InputError
from lifecycle.formats.tables.reader import Column, Table
from lifecycle.hydraulics import Network, Solution, State
from lifecycle.hydraulics.ageing_laws import LAWS, aged
from lifecycle.hydraulics.zones import Zones
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.scenario.sections import FileOptions
from lifecycle.simulate.operating_point import MAX_SPEED

QUANTITIES = ("flow_m3h", "power_kw", "drawdown_m", "water_depth_m", "pressure_m", "head_m")
_PLACES = ("well", "node", "pipe")
_COLUMNS = [
    Column("record", "text", aliases=("pattern", "snapshot")),
    Column("date", "date", aliases=("time",)),
    Column("well", "text", aliases=("booster", "unit")),
    Column("node", "text"),
    Column("pipe", "text"),
    Column("speed"),
    Column("running", "flag", aliases=("on",)),
    *map(Column, QUANTITIES),
]
# Over a shorter time a field ages less than its meters err, and the records are taken as one state.
_LEAST_AGEING_YEARS = 0.5
# What `Meters.modelled` lays side by side.
_BLOCKS = ("link_flow", "field_flow", "power", "field_power", "drawdown", "water_depth", "head")


@dataclass(frozen=True)
class Meters:
    """The records of a running field. A record is one moment, with its own pump speeds and its own state."""

    table: Table
    # By record.
    speeds: Floats
    state: State
    # The time from the last record, which is 0 or less. All are 0 where the records span too little for ageing to show.
    years: Floats
    notices: list[str]
    # A row a reading: row, id, quantity, record, measured; and what it reads, as `state`, `place` and `offset`.
    readings: pd.DataFrame

    def modelled(self, network: Network, solution: Solution, state: State) -> Floats:
        """(trials, readings), from the solution of every record in one trial after another."""
        observable = np.hstack(
            [
                solution.link_flow_m3h,
                solution.flow_m3h @ Zones(network).produces[:, None],
                solution.power_kw,
                solution.power_kw.sum(axis=1, keepdims=True),
                solution.drawdown_m,
                solution.drawdown_m + state.level_drop_m + network.wells.static_depth_m,
                solution.head_m,
            ]
        )
        by_trial = observable.reshape(-1, len(self.speeds), observable.shape[1])
        return by_trial[:, self.readings.state, self.readings.place] - self.readings.offset.to_numpy()


def read_meters(source: Source, network: Network, options: FileOptions) -> Meters:
    """Read the records, and find the quantity of the network that each reading measures."""
    table = read_readings(source, _COLUMNS, options, "record,well,flow_m3h,power_kw")
    require_any(table, "record", "date")
    known = {"well": network.unit_ids, "node": network.node_ids, "pipe": network.link_ids[network.unit_count :]}
    problems = below_range(table, not_negative=["speed", "power_kw"])
    refuse(problems + [found for name in _PLACES for found in unknown_ids(table, name, known[name])])
    sizes = [network.link_count, 1, network.unit_count, 1, network.wells.count, network.wells.count]
    first_place = dict(zip(_BLOCKS, np.cumsum([0, *sizes]).tolist(), strict=True))
    records: dict[str, int] = {}
    for index, row in enumerate(table.rows):
        _check_row(table, index)
        records.setdefault(_record(row.values), index)
    numbered = {name: number for number, name in enumerate(records)}
    dates = [table.rows[index].values.get("date") for index in records.values()]
    state, (years, notices) = _states(network, dates), _years_from_last(network, dates)
    speeds, readings = np.zeros((len(records), network.unit_count)), []
    for index, row in enumerate(table.rows):
        cells, record = row.values, _record(row.values)
        name = next((cells[place] for place in _PLACES if place in cells), None)
        speed = _speed(cells) if "well" in cells else None
        if speed:
            unit = network.unit_ids.index(cells["well"])
            if not network.available[unit]:
                raise InputError(table.problem(index, "well", "It is out of service.", "Set its `available` to true."))
            speeds[numbered[record], unit] = speed
        for quantity in (quantity for quantity in QUANTITIES if quantity in cells):
            block, item, offset = _observed(network, table, index, quantity)
            if block == "head" and item >= network.free_count and "node" in cells:
                _set_level(network, state, numbered[record], item, cells[quantity] + offset)
            elif speed != 0 or quantity not in ("flow_m3h", "power_kw"):
                place = first_place[block] + item
                readings.append((row.number, name, quantity, record, cells[quantity], numbered[record], place, offset))
    columns = ["row", "id", "quantity", "record", "measured", "state", "place", "offset"]
    return Meters(table, speeds, state, years, notices, pd.DataFrame(readings, columns=columns))


def _record(cells: dict[str, Any]) -> str:
    return cells.get("record") or cells["date"].isoformat(" ")


def _check_row(table: Table, index: int) -> None:
    cells = table.rows[index].values
    if "record" not in cells and "date" not in cells:
        raise InputError(table.problem(index, "record", "The row belongs to no record.", "Give a record or a date."))
    if sum(place in cells for place in _PLACES) > 1:
        raise InputError(table.problem(index, None, "The row names two places.", "Give each a row of its own."))
    if cells.get("speed", 0) > MAX_SPEED:
        raise InputError(table.problem(index, "speed", "It is too high.", "Give a share of the rated speed: 0.9."))


def _speed(cells: dict[str, Any]) -> float:
    """A pump runs if its row says so, or else if it shows a flow or a power."""
    running = cells.get("running", "speed" in cells or cells.get("flow_m3h", cells.get("power_kw", 0)) > 0)
    return cells.get("speed", 1.0) * running


def _states(network: Network, dates: list[Any]) -> State:
    """The scenario as given, with its patterns at each record's time of day, and its seasons at each one's month."""
    start_hour = network.scenario.clock.start_hour
    hours = np.array([date.hour + date.minute / 60 if date else start_hour for date in dates])
    first_month = int(network.scenario.plan.start[5:])
    months = np.array([[date.month - first_month if date else 0] for date in dates])
    swings = {law.rate: network.rates[law.rate] for law in LAWS if law.seasonal and law.rate in network.rates}
    seasons = aged(network, swings, network.initial_ages._replace(years=months / MONTHS_PER_YEAR))
    return network.initial_state.replace(
        level_drop_m=seasons.level_drop_m,
        clogging=seasons.clogging,
        demand_m3h=network.node_demand_m3h(hours),
        outlet_head_m=network.outlet_head_m(hours),
        tank_level_m=network.initial_state.tank_level_m.repeat(len(dates), axis=0),
    )


def _years_from_last(network: Network, dates: list[Any]) -> tuple[Floats, list[str]]:
    """Each record's time from the last one, and what the reader must know of it. One without a date counts as last."""
    years = np.array([calendar_years(date) if date else np.nan for date in dates])
    if np.isnan(years).all() or np.nanmax(years) - np.nanmin(years) <= _LEAST_AGEING_YEARS:
        return np.zeros(len(dates)), []
    last, start = dates[int(np.nanargmax(years))], network.scenario.plan.start
    notices = []
    if abs(calendar_years(datetime.strptime(start, "%Y-%m")) - np.nanmax(years)) > _LEAST_AGEING_YEARS:
        notices.append(f"The state of {last:%Y-%m}, the last record, becomes month 0, although plan.start is {start}.")
    return np.nan_to_num(years - np.nanmax(years)), notices


def _set_level(network: Network, state: State, record: int, node: int, head_m: float) -> None:
    """The head of an outlet or a tank is a condition of the record, and no reading to be fitted."""
    outlet = node - network.free_count
    if (tank := outlet - len(network.outlet_nodes)) < 0:
        state.outlet_head_m[record, outlet] = head_m
    else:
        state.tank_level_m[record, tank] = head_m - network.tank_bottom_m[tank]


def _observed(network: Network, table: Table, index: int, quantity: str) -> tuple[str, int, float]:
    """The block and the item that a reading measures, and the elevation that it is counted from."""
    cells = table.rows[index].values
    found: dict[str, tuple[str, int, float]]
    if "well" in cells:
        unit = network.unit_ids.index(cells["well"])
        node = int(network.end[unit])
        found = {"flow_m3h": ("link_flow", unit, 0), "power_kw": ("power", unit, 0), "head_m": ("head", node, 0)}
        found["pressure_m"] = ("head", node, network.elevation_m[node])
        if unit < network.wells.count:
            found["pressure_m"] = ("head", node, network.scenario.wells[unit].ground_m)
            found |= {"drawdown_m": ("drawdown", unit, 0), "water_depth_m": ("water_depth", unit, 0)}
    elif "node" in cells:
        node = network.node_index[cells["node"]]
        found = {"head_m": ("head", node, 0), "pressure_m": ("head", node, network.elevation_m[node])}
    elif "pipe" in cells:
        found = {"flow_m3h": ("link_flow", network.link_ids.index(cells["pipe"], network.unit_count), 0)}
    else:
        found = {"flow_m3h": ("field_flow", 0, 0), "power_kw": ("field_power", 0, 0)}
    if quantity not in found:
        mend = f"This row can hold {', '.join(found)}."
        raise InputError(table.problem(index, quantity, "It is not measured at such a place.", mend))
    if np.isnan(found[quantity][2]):
        mend = "Give the node an elevation_m, or give head_m instead."
        raise InputError(table.problem(index, quantity, "The gauge's elevation is unknown.", mend))
    return found[quantity]
