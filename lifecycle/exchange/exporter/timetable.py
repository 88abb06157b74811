"""The pump speeds of a saved schedule."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.errors import InputError, Problem, suggest
from lifecycle.formats.tables.reader import Column, Table, read_table
from lifecycle.formats.text import read_text
from lifecycle.scenario import Scenario
from lifecycle.simulate.horizon import Horizon
from lifecycle.simulate.operating_point import MAX_SPEED

_COLUMNS = [
    Column("step", "integer", required=True),
    Column("time", "text", required=True),
    Column("unit", "text", required=True),
    Column("speed", required=True),
]


@dataclass(frozen=True)
class Timetable:
    """Pump speeds for each step of a horizon."""

    horizon: Horizon
    # (steps, pumps); 0 is off.
    speeds: Floats
    # The age of the equipment that it was made for.
    month: int = 0
    files: tuple[Path, ...] = ()
    # Whether the answer was to keep the scenario's own controls, of which `speeds` are only the means.
    follows_controls: bool = False


def read_timetable(scenario: Scenario, source: str | PathLike[str]) -> Timetable:
    """`source` is a folder that `schedule` wrote, or a table with the columns of its schedule.csv."""
    path = Path(source)
    path = path / "schedule.csv" if path.is_dir() else path
    table = read_table(path, _COLUMNS, scenario.files, ignore_unknown=True)
    speeds = _speeds(table, [unit.id for unit in scenario.units])
    times = _times(table)
    summary = _summary(path.with_name("summary.json"))
    step = times[1] - times[0] if len(times) > 1 else timedelta(hours=summary.get("hours", 1))
    step_h = step / timedelta(hours=1)
    hours = summary["hours"] if 0 <= len(times) - summary.get("hours", 0) / step_h < 1 else len(times) * step_h
    horizon = Horizon.of(scenario, times[0], hours, 60 * step_h)
    files = path, path.with_name("summary.json")
    return Timetable(horizon, speeds, summary.get("month", 0), files, summary.get("follows_controls", False))


def _speeds(table: Table, units: list[str]) -> Floats:
    # Results are written with a quote before a name that a spreadsheet would take for a formula.
    place = {f"'{name}": unit for unit, name in enumerate(units)} | {name: unit for unit, name in enumerate(units)}
    steps = len(set(table.column("step")))
    speeds = np.full((steps, len(units)), np.nan)
    for index, row in enumerate(row.values for row in table.rows):
        if row["unit"] not in place:
            mend = f"{suggest(row['unit'], units)} Is this the scenario that the schedule was made for?"
            raise InputError(table.problem(index, "unit", f"There is no well or booster '{row['unit']}'.", mend))
        if not 0 <= row["step"] < steps:
            raise InputError(table.problem(index, "step", "A step is missing.", "Count the steps from 0."))
        if not 0 <= row["speed"] <= MAX_SPEED:
            raise InputError(table.problem(index, "speed", "This is not a speed.", "Give 0 for off, 1 for full speed."))
        if not np.isnan(speeds[row["step"], place[row["unit"]]]):
            raise InputError(table.problem(index, "unit", "The pump is listed twice in this step.", "Keep one row."))
        speeds[row["step"], place[row["unit"]]] = row["speed"]
    if not steps or np.isnan(speeds).any():
        step, unit = np.argwhere(np.isnan(speeds))[0] if steps else (0, None)
        message = f"Step {step} has no speed" + ("." if unit is None else f" for '{units[unit]}'.")
        raise InputError(Problem(message, "Give a row for each pump and step.", table.name))
    return speeds


def _times(table: Table) -> list[datetime]:
    """When each step begins."""
    rows = sorted({row.values["step"]: index for index, row in enumerate(table.rows)}.items())
    times: list[datetime] = []
    for _, index in rows:
        try:
            times.append(datetime.fromisoformat(table.rows[index].values["time"]))
            even = len(times) < 2 or times[-1] - times[-2] == times[1] - times[0] > timedelta(0)
        except (ValueError, TypeError):
            raise InputError(table.problem(index, "time", "This is not a time.", "Write 2027-01-15T06:00.")) from None
        if not even:
            raise InputError(table.problem(index, "time", "The steps are not equally long.", "Space them evenly."))
    return times


def _summary(path: Path) -> dict[str, Any]:
    """What the table does not hold: the last step's length, the month, and whether controls ran the pumps."""
    try:
        summary = json.loads(read_text(path).text)
        known = {"hours": float(summary["hours"]), "month": int(summary["month"])}
        return known | {"follows_controls": summary.get("follows_controls") is True}
    except (InputError, ValueError, KeyError, TypeError):
        return {}
