"""A plan's operation as arrays, from its table or from the folder that it was saved in."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.errors import InputError, Problem
from lifecycle.formats.tables.reader import Column, read_table
from lifecycle.hydraulics import Network
from lifecycle.simulate.ageing import Renewal
from lifecycle.simulate.months import MAX_MONTHS
from lifecycle.simulate.operating_point import MAX_SPEED
from lifecycle.simulate.saved_plan import place_of, plan_files, saved_renewals

_COLUMNS = [
    Column("month", "integer", required=True),
    *(Column(name, "text", required=True) for name in ("mode", "well")),
    *(Column(name, required=True) for name in ("share", "speed")),
]
_GREATEST = {"month": MAX_MONTHS - 1, "share": 1 + 1e-6, "speed": MAX_SPEED}


class Modes(NamedTuple):
    """One month: each mode's share of it, and (modes, pumps) speeds."""

    share: Floats
    speeds: Floats


def modes_by_month(network: Network, rows: Iterable[Mapping[str, Any]], months: int) -> list[Modes]:
    """From the rows of a plan's `operation`."""
    units = {name: unit for unit, name in enumerate(network.unit_ids)}
    # For each month and mode: the speeds, and lastly the share.
    found: list[dict[Any, Floats]] = [defaultdict(lambda: np.zeros(len(units) + 1)) for _ in range(months)]
    for row in rows:
        found[row["month"]][row["mode"]][[units[row["well"]], -1]] = row["speed"], row["share"]
    arrays = (np.reshape([*modes.values()], (-1, len(units) + 1)) for modes in found)
    return [Modes(array[:, -1], array[:, :-1]) for array in arrays]


def read_plan(network: Network, folder: str | PathLike[str]) -> tuple[list[Renewal], list[Modes]]:
    operation_file = plan_files(folder)[1]
    table = read_table(operation_file, _COLUMNS, ignore_unknown=True)
    if not table.rows:
        raise InputError(Problem("The plan runs no pump.", "Make it again.", table.name))
    for index, row in enumerate(table.rows):
        row.values["well"] = network.unit_ids[place_of(table, index, "well", network.unit_ids, "well or booster")]
        for name, greatest in _GREATEST.items():
            if not 0 <= row.values[name] <= greatest:
                raise InputError(table.problem(index, name, "It is out of range.", f"Give 0 to {greatest:.4g}."))
    modes = modes_by_month(network, (row.values for row in table.rows), max(table.column("month")) + 1)
    return saved_renewals(network, folder), modes
