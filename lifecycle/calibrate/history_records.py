"""Reads specific-capacity tests and rehabilitations into a timeline for each well."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from lifecycle.calibrate.records import Source, below_range, read_readings, refuse, require_any, some
from lifecycle.calibrate.updating import wells_by_name
from lifecycle.errors import InputError, Problem
from lifecycle.formats.tables.reader import Column, Table
from lifecycle.physics.well import confined_equivalent_m
from lifecycle.scenario import Scenario
from lifecycle.scenario.sections import FileOptions

# The aliases include the names under which the R package dwc.wells keeps such records.
_COLUMNS = [
    Column("well", "text", required=True, aliases=("well_id", "id")),
    Column("date", "date", aliases=("test_date",)),
    Column("age_years", aliases=("well_age_years",)),
    Column("specific_capacity_m2h"),
    Column("flow_m3h"),
    Column("drawdown_m"),
    Column("static_depth_m", aliases=("rest_depth_m",)),
    Column("water_depth_m", aliases=("dynamic_depth_m", "pumping_depth_m")),
    Column("capacity_pct", aliases=("Qs_rel",)),
    Column("new_specific_capacity_m2h", aliases=("operational_start.Qs",)),
    Column("rehabilitated", "flag", aliases=("rehab", "rehabilitation")),
    Column("rehab_date", "date", aliases=("rehabilitation_date", "last_rehab_date")),
    Column("rehab_count", "integer", aliases=("n_rehab", "rehabilitations")),
    Column("since_rehab_years", aliases=("time_since_rehab_years", "years_since_rehab")),
]
# The columns whose values must be above 0.
_CAPACITIES = ("specific_capacity_m2h", "flow_m3h", "drawdown_m", "capacity_pct", "new_specific_capacity_m2h")
# A higher count is surely a year or another number in the wrong column.
_MAX_REHABILITATIONS = 100
_YEAR_S = 365.25 * 86400


class Event(NamedTuple):
    """A test, or without a capacity a rehabilitation."""

    years: float
    capacity: float | None = None
    row: int = 0


@dataclass
class History:
    """One well. Capacities are in m²/h, or else all in % of the new well's."""

    well: str
    events: list[Event] = field(default_factory=list)
    in_pct: bool = False
    new_capacity_m2h: float | None = None

    @property
    def tests(self) -> list[Event]:
        """The events that have a capacity."""
        return [event for event in self.events if event.capacity is not None]


class Histories(NamedTuple):
    """The timelines of all wells that have a test, and the table that they were read from."""

    table: Table
    wells: list[History]
    # Whether years are calendar years rather than the wells' ages.
    dated: bool
    notices: list[str]


def calendar_years(date: datetime) -> float:
    """A date as a year with a fraction, such as 2024.5."""
    return 2000 + (date.replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds() / _YEAR_S


def read_histories(source: Source, options: FileOptions, scenario: Scenario | None = None) -> Histories:
    """Each well's tests and rehabilitations. With a scenario, capacities are freed of its well losses."""
    table = read_readings(source, _COLUMNS, options, "date,flow_m3h,drawdown_m,well=W1")
    _drawdowns_from_depths(table)
    require_any(table, "date", "age_years")
    require_any(table, "specific_capacity_m2h", "drawdown_m", "capacity_pct")
    dated = any(table.column("date"))
    problems = below_range(table, _CAPACITIES, ("age_years", "rehab_count"))
    refuse(problems + [found for index in range(len(table.rows)) for found in _faults(table, index, dated)])
    rows: dict[str, list[int]] = defaultdict(list)
    for index, well in enumerate(table.column("well")):
        rows[well].append(index)
    notices = [*table.notices, *(_take_off_well_losses(table, scenario) if scenario else ())]
    if early := [str(row.number) for row in table.rows if row.values.get("since_rehab_years", 0) < 0]:
        notices.append(f"A negative time since rehabilitation is taken as 0, in rows {some(early)}.")
    wells = [_history(table, indices, dated, notices) for indices in rows.values()]
    if untested := [history.well for history in wells if not history.tests]:
        notices.append(f"These wells have no test, and are left out: {some(untested)}.")
    return Histories(table, [history for history in wells if history.tests], dated, notices)


def _drawdowns_from_depths(table: Table) -> None:
    for index, row in enumerate(table.rows):
        if "water_depth_m" in row.values and not row.values.keys() & {"drawdown_m", "specific_capacity_m2h"}:
            if row.values["water_depth_m"] <= row.values.get("static_depth_m", np.inf):
                mend = "Give each test its static_depth_m, above the pumping level."
                raise InputError(table.problem(index, "water_depth_m", "It shows no drawdown.", mend))
            row.values["drawdown_m"] = row.values["water_depth_m"] - row.values["static_depth_m"]


def _take_off_well_losses(table: Table, scenario: Scenario) -> list[str]:
    """The scenario's capacity is the flow over the drawdown without C·Q², and without the aquifer's dewatering."""
    wells, uncorrected = wells_by_name(scenario), []
    thickness_m = {row.id: row.thickness_m for row in scenario.aquifers if row.kind == "unconfined"}
    for index, row in enumerate(table.rows):
        cells, well = row.values, wells.get(row.values["well"])
        if well is None or not (well.well_loss_h2_m5 or well.aquifer in thickness_m):
            continue
        if (capacity_m2h := _capacity_m2h(cells)) and "flow_m3h" in cells:
            flow_m3h, saturated_m = cells["flow_m3h"], thickness_m.get(well.aquifer or "", np.inf)
            aquifer_m = flow_m3h / capacity_m2h - well.well_loss_h2_m5 * flow_m3h**2
            if not 0 < aquifer_m < saturated_m:
                message = "With the scenario's well loss and aquifer, this drawdown is impossible at this flow."
                mend = f"Check the reading, and the well_loss_h2_m5 of '{well.id}'."
                raise InputError(table.problem(index, "flow_m3h", message, mend))
            cells["specific_capacity_m2h"] = flow_m3h / confined_equivalent_m(aquifer_m, saturated_m)
        elif well.well_loss_h2_m5 and (capacity_m2h or "capacity_pct" in cells):
            uncorrected.append(well.id)
    remark = "Tests without a flow_m3h are taken to be free of the well loss already, in"
    return [f"{remark} {some([*dict.fromkeys(uncorrected)])}."] if uncorrected else []


def _faults(table: Table, index: int, dated: bool) -> list[Problem]:
    cells, clock = table.rows[index].values, "date" if dated else "age_years"
    tested = _capacity_m2h(cells) is not None or "capacity_pct" in cells
    rules = [
        (clock not in cells and (tested or "rehab_date" not in cells), clock, "A value is required.", ""),
        (cells.get("age_years", 0) > 200, "age_years", "No well is so old.", "Calendar years go in `date`."),
        ("rehab_date" in cells and not dated, "rehab_date", "The tests have no dates.", "Add `date`."),
        ("drawdown_m" in cells and not tested, "flow_m3h", "A drawdown needs its flow.", ""),
        (cells.get("rehab_count", 0) > _MAX_REHABILITATIONS, "rehab_count", "Too many.", "Check the count."),
        (
            not (tested or "drawdown_m" in cells or cells.get("rehabilitated") or "rehab_date" in cells),
            None,
            "The row is neither a test nor a rehabilitation.",
            "Give a capacity, or write yes under `rehabilitated`.",
        ),
    ]
    return [
        table.problem(index, column, message, mend or "Fill it in.")
        for broken, column, message, mend in rules
        if broken
    ]


def _capacity_m2h(cells: dict[str, Any]) -> float | None:
    if "specific_capacity_m2h" not in cells and "flow_m3h" in cells and cells.get("drawdown_m"):
        return cells["flow_m3h"] / cells["drawdown_m"]
    return cells.get("specific_capacity_m2h")


def _history(table: Table, indices: list[int], dated: bool, notices: list[str]) -> History:
    def years_of(index: int) -> float:
        cells = table.rows[index].values
        return calendar_years(cells.get("date") or cells["rehab_date"]) if dated else cells["age_years"]

    def order(index: int) -> tuple[float, int, bool]:
        cells = table.rows[index].values
        return years_of(index), cells.get("rehab_count", 0), cells.get("rehabilitated", False)

    rows = [table.rows[index].values for index in indices]
    history = History(rows[0]["well"], in_pct=not any(map(_capacity_m2h, rows)))
    history.new_capacity_m2h = next(filter(None, (row.get("new_specific_capacity_m2h") for row in rows)), None)
    # Without counts, the order of the rows says whether a test came before a rehabilitation of the same day.
    ordered = sorted(indices, key=order if "rehab_count" in table.columns else years_of)
    known = sorted({calendar_years(row["rehab_date"]) for row in rows if "rehab_date" in row})
    count, before = 0, years_of(ordered[0]) if dated else 0.0
    for index in ordered:
        cells, years = table.rows[index].values, years_of(index)
        own_date = "rehab_date" in cells and calendar_years(cells["rehab_date"]) == years
        due = [time for time in known if time < years or (time == years and own_date)]
        known = known[len(due) :]
        if cells.get("rehabilitated") and not due and "since_rehab_years" not in cells:
            due = [years]
        more = cells.get("rehab_count", count + bool(cells.get("rehabilitated"))) - count
        if more < 0:
            mend = "Count all rehabilitations since the well was drilled."
            raise InputError(table.problem(index, "rehab_count", "The count falls.", mend))
        if more and not due:
            due = _counted_times(more, before, years, cells.get("since_rehab_years"))
            if more > 1 or "since_rehab_years" not in cells:
                notices.append(f"{history.well}: rehabilitations without a date are spread evenly.")
        history.events += map(Event, due)
        count, before = count + len(due), years
        if (capacity := _capacity(table, index, history)) is not None:
            history.events.append(Event(years, capacity, table.rows[index].number))
    history.events += map(Event, known)
    return history


def _counted_times(count: int, before: float, years: float, since_years: float | None) -> list[float]:
    """Rehabilitations between two tests, of which at most the last has a known time."""
    if since_years is None:
        return np.linspace(before, years, count + 2)[1:-1].tolist()
    return np.linspace(before, np.clip(years - since_years, before, years), count + 1)[1:].tolist()


def _capacity(table: Table, index: int, history: History) -> float | None:
    cells = table.rows[index].values
    if history.in_pct:
        return cells.get("capacity_pct")
    if _capacity_m2h(cells) is None and "capacity_pct" in cells:
        message = "Other tests of this well are in m²/h."
        raise InputError(table.problem(index, "capacity_pct", message, "Give them all in one unit."))
    return _capacity_m2h(cells)
