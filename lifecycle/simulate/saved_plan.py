"""The field at some month of a plan that was saved as `events.csv` and `operation.csv`."""

from os import PathLike
from pathlib import Path

import numpy as np

from lifecycle.errors import InputError, Problem, suggest
from lifecycle.formats.tables.reader import Column, Table, read_table
from lifecycle.hydraulics import Network
from lifecycle.simulate.ageing import REHABILITATION, Ageing, Renewal, renewing
from lifecycle.simulate.stepper import Usage, age_through, run_steadily

_MONTH = Column("month", "integer", required=True)
_WELL = Column("well", "text", required=True)
_EVENTS = [
    _MONTH,
    _WELL,
    Column("action", "choice", required=True, choices=("replace", "rehabilitate")),
    Column("pump", "text"),
]
_OPERATION = [_MONTH, _WELL, Column("share", required=True), Column("flow_m3h", required=True)]


def plan_files(folder: str | PathLike[str]) -> list[Path]:
    """The files of a saved plan that are read; `folder` may also name one of the files in it."""
    path = Path(folder)
    files = [(path.parent if path.is_file() else path) / name for name in ("events.csv", "operation.csv")]
    for file in files:
        if not file.is_file():
            mend = "Name the folder that `lifecycle plan` wrote its results to."
            raise InputError(Problem(f"There is no {file.name} in '{file.parent}'.", mend, column="plan"))
    return files


def ageing_at(network: Network, month: int, plan: str | PathLike[str] | None = None) -> Ageing:
    """The start of `month`: as a saved plan leaves it, or else after running all along with nothing renewed."""
    if plan is not None:
        return aged_by_plan(network, plan, month)
    start = Ageing.at_start(network, month)
    return run_steadily(start, month, network.default_speed)[0][-1] if month else start


def saved_renewals(network: Network, folder: str | PathLike[str]) -> list[Renewal]:
    return _renewals(network, read_table(plan_files(folder)[0], _EVENTS, ignore_unknown=True))


def aged_by_plan(network: Network, folder: str | PathLike[str], month: int) -> Ageing:
    """The start of `month`, after its jobs, with each pump worn by the time for which the plan ran it."""
    renew = renewing(saved_renewals(network, folder))
    usage = _usage(network, read_table(plan_files(folder)[1], _OPERATION, ignore_unknown=True), month)
    return renew(age_through(Ageing.at_start(network, month), usage, renew)[-1])


def _renewals(network: Network, table: Table) -> list[Renewal]:
    models = network.model.copy()
    renewals = []
    for index in np.argsort(table.column("month"), kind="stable"):
        row = table.rows[index].values
        unit = place_of(table, index, "well", network.unit_ids, "well or booster")
        if row["action"] == "replace" and "pump" in row:
            models[unit] = place_of(table, index, "pump", list(network.pumps.index), "pump")
        if row["action"] == "rehabilitate" and unit >= network.wells.count:
            raise InputError(table.problem(index, "action", "A booster has no well.", "Write replace."))
        model = int(models[unit]) if row["action"] == "replace" else REHABILITATION
        renewals.append(Renewal(row["month"], unit, model))
    return renewals


def _usage(network: Network, table: Table, months: int) -> Usage:
    """(months, 1, pumps)"""
    planned = max(table.column("month"), default=-1) + 1
    if months > planned:
        message = f"The plan has {planned} months, and does not reach month {months}."
        raise InputError(Problem(message, "Choose an earlier month, or plan further.", file=table.name))
    usage = np.zeros((2, months, 1, network.unit_count))
    for index, row in enumerate(row.values for row in table.rows):
        unit = place_of(table, index, "well", network.unit_ids, "well or booster")
        if not 0 <= row["share"] <= 1 + 1e-6:
            message = f"{row['share']:g} is not a share of a month."
            raise InputError(table.problem(index, "share", message, "Give a number from 0 to 1."))
        if 0 <= row["month"] < months:
            usage[:, row["month"], 0, unit] += row["share"], row["share"] * row["flow_m3h"]
    return Usage(*usage)


def place_of(table: Table, index: int, column: str, known: list[str], noun: str) -> int:
    """The number of the name in a cell."""
    name = table.rows[index].values[column]
    # Results are written with a quote before a name that a spreadsheet would take for a formula.
    for spelling in (name, name.removeprefix("'")):
        if spelling in known:
            return known.index(spelling)
    mend = f"{suggest(name, known)} Is this the scenario that the plan was made for?"
    raise InputError(table.problem(index, column, f"There is no {noun} '{name}'.", mend))
