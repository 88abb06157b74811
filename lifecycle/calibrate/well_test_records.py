"""Reads step tests and pumping tests. In both, a row's flow has held since the reading before it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.calibrate.raw_files import STEP_START
from lifecycle.calibrate.records import Source, below_range, chosen, numbers, read_readings, refuse, require_any
from lifecycle.errors import InputError, Problem
from lifecycle.formats.tables.reader import Column, Table
from lifecycle.scenario.sections import FileOptions

_FLOW = Column("flow_m3h", required=True, aliases=("rate_m3h", "discharge_m3h"))
_LEVELS = (
    Column("drawdown_m"),
    Column("water_depth_m", aliases=("depth_m", "depth_to_water_m", "dynamic_depth_m", "pumping_depth_m")),
    Column("static_depth_m", aliases=("rest_depth_m",)),
)
_STEP_COLUMNS = [_FLOW, *_LEVELS, Column("time_h"), Column("well", "text"), Column("step", "text")]
_PUMPING_COLUMNS = [
    *(_FLOW, *_LEVELS, Column("time_h", required=True)),
    Column("distance_m", required=True),
    Column("piezometer", "text"),
]
_STEP_EXAMPLE = "time_s,drawdown_m,flow_m3d=1000/2000/3000 --step-minutes 180"
_PUMPING_EXAMPLE = (
    "time_min,-drawdown_m,flow_m3d=800,distance_m=30 (the minus turns falling heads into drawdowns; "
    "repeat --pumping-test and --columns for each piezometer's file)"
)
# Readings times changes of rate. Each pair costs a well function in every step of the fit.
_MAX_RESPONSES = 2_000_000


class Pumping(NamedTuple):
    """The changes of rate, and (readings, changes) the hours since each, or 0 before it."""

    change_m3h: Floats
    elapsed_h: Floats

    @classmethod
    def of(cls, table: Table) -> "Pumping":
        """A rate begins at its step's start where that is given, and otherwise at the reading before its first."""
        hours, flow_m3h = numbers(table, "time_h"), numbers(table, "flow_m3h")
        order = np.argsort(hours, kind="stable")
        change_m3h, since_h = np.diff(flow_m3h[order], prepend=0), np.append(0, hours[order][:-1])
        since_h = np.where(np.isnan(starts_h := numbers(table, STEP_START)[order]), since_h, starts_h)
        changes = change_m3h != 0
        if changes.sum() * len(hours) > _MAX_RESPONSES:
            message = f"{len(hours)} readings with {changes.sum()} changes of rate are too many."
            raise InputError(Problem(message, "Give each step its mean flow, or thin the readings.", table.name))
        return cls(change_m3h[changes], np.maximum(hours[:, None] - since_h[changes], 0))

    def superposed(self, response: Callable[[Floats], Floats]) -> Floats:
        """The sum over all changes of rate of the `response` to a unit rate after so many hours."""
        begun = self.elapsed_h > 0
        return (response(np.where(begun, self.elapsed_h, 1.0)) * begun) @ self.change_m3h


def read_step_test(source: Source, options: FileOptions, well: str | None) -> Table:
    """The readings of the one well that was tested, each with a `drawdown_m`."""
    return _checked(read_readings(source, _STEP_COLUMNS, options, _STEP_EXAMPLE), well)


def read_pumping_test(source: Source, options: FileOptions) -> Table:
    """The readings of all piezometers, each with a `drawdown_m`."""
    return _checked(read_readings(source, _PUMPING_COLUMNS, options, _PUMPING_EXAMPLE))


def _checked(table: Table, well: str | None = None) -> Table:
    if names := dict.fromkeys(filter(None, table.column("well"))):
        name = chosen({name: name for name in names}, well, "well")
        table.rows = [row for row in table.rows if row.values.get("well", name) == name]
    problems = below_range(table, ["distance_m"], ["time_h", "flow_m3h"])
    if (untimed := np.isnan(numbers(table, "time_h"))).any() and not untimed.all():
        problems.append(table.problem(int(untimed.argmax()), "time_h", "Other readings have a time.", "Fill it in."))
    refuse(problems)
    require_any(table, "drawdown_m", "water_depth_m")
    _drawdowns_from_depths(table)
    if not (numbers(table, "flow_m3h") * (numbers(table, "time_h") != 0)).any():
        raise InputError(Problem("Nothing was pumped.", "Give each reading the flow that led to it.", table.name))
    if np.median(numbers(table, "drawdown_m")) <= 0:
        mend = "Give the fall of the level from rest as a positive number, or write -drawdown_m in --columns."
        raise InputError(Problem("Most drawdowns are 0 or negative.", mend, table.name, column="drawdown_m"))
    return table


def _drawdowns_from_depths(table: Table) -> None:
    """A piezometer's level at rest is its `static_depth_m`, or else its last depth before the pumping began.

    The rows that give only a level at rest are then dropped.
    """
    rest_m, kept, problems = {}, [], []
    started = min((row.values.get("time_h", 0) for row in table.rows if row.values["flow_m3h"]), default=0)
    for index in np.argsort(np.nan_to_num(numbers(table, "time_h")), kind="stable").tolist():
        cells = table.rows[index].values
        gauge, hours = (cells.get("piezometer"), cells.get("distance_m")), cells.get("time_h")
        if "static_depth_m" in cells:
            rest_m[gauge] = cells["static_depth_m"]
        if "drawdown_m" not in cells and "water_depth_m" not in cells:
            problems.append(table.problem(index, "drawdown_m", "A value is required.", "Fill it in."))
        elif "drawdown_m" in cells:
            kept.append(index)
        elif hours == 0 or (not cells["flow_m3h"] and (gauge not in rest_m if hours is None else hours < started)):
            rest_m[gauge] = cells.get("static_depth_m", cells["water_depth_m"])
            # A reading at rest after time 0 also says when the pumping began.
            if hours:
                cells["drawdown_m"] = 0.0
                kept.append(index)
        elif gauge in rest_m:
            cells["drawdown_m"] = cells["water_depth_m"] - rest_m[gauge]
            kept.append(index)
        else:
            mend = "Add a row at time 0 with the depth before pumping, or a column static_depth_m."
            raise InputError(table.problem(index, "water_depth_m", "The level at rest is unknown.", mend))
    refuse(problems)
    table.rows = [table.rows[index] for index in sorted(kept)]
