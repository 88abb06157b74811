"""A plan's tables. Their rows follow the order of the scenario's own tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from lifecycle.arrays import Ints
from lifecycle.hydraulics import Network
from lifecycle.optimise.plan.job_value import JobValue
from lifecycle.optimise.plan.replay import Replay
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.jobs import Job
from lifecycle.simulate.tabulate import months_table, pumps_table
from lifecycle.simulate.throttling import throttle_m

if TYPE_CHECKING:
    import pandas as pd


def by_month(played: Replay, with_firm_capacity: bool = True) -> pd.DataFrame:
    calendar = played.problem.calendar
    columns = {
        "shortfall_m3": played.shortfall_m3h * calendar.hours,
        "capacity_m3h": played.capacity_m3h,
        "electricity_cost": played.bills,
    }
    if with_firm_capacity:
        columns |= {"firm_capacity_m3h": played.firm_capacity_m3h, "failure_cost": played.failure_costs}
    return months_table(calendar, played.flow_m3h, played.power_kw, **columns)


def by_mode(played: Replay, network: Network) -> pd.DataFrame:
    """A row for each running pump of each mode. What the shares leave of a month, the field rests."""
    import pandas as pd

    modes, order = played.modes, _table_order(played, network)
    working = np.flatnonzero(modes.running.any(axis=1))
    working = working[np.lexsort([-played.share[working], modes.period[working]])]
    number = np.arange(len(working)) - np.searchsorted(modes.period[working], modes.period[working])
    row, column = np.nonzero(modes.running[working][:, order])
    mode, unit = working[row], order[column]
    throttled_m = throttle_m(played.problem.network, modes.solution, played.state.take(modes.period))
    return pd.DataFrame(
        {
            "month": modes.period[mode],
            "mode": number[row],
            "share": played.share[mode],
            "well": np.array(network.unit_ids)[column],
            **{name: getattr(modes.solution, name)[mode, unit] for name in ("speed", "flow_m3h", "power_kw")},
            "throttle_m": throttled_m[mode, unit],
        }
    )


def by_job(played: Replay, values: Mapping[Job, JobValue]) -> pd.DataFrame:
    """`cost` is the price in the job's month, not discounted; `pump` is the model in place after the job."""
    import pandas as pd

    problem, network, rows = played.problem, played.problem.network, []
    for job in played.jobs:
        on_pump, value = job.unit >= 0, values[job]
        well = network.unit_ids[job.unit] if on_pump else None
        pump = network.pumps.rows[played.history[job.month].model[0, job.unit]].id if on_pump else None
        what = job.month, problem.calendar.dates[job.month], well, job.action, pump, job.price(network)
        rows.append((*what, job in problem.work.fixed, *value, getattr(job, "pipe", None), job.quoted_price))
    columns = ["month", "date", "well", "action", "pump", "cost", "fixed", *JobValue._fields, "pipe", "price"]
    return pd.DataFrame(rows, columns=columns).astype({"price": float})


def by_pump(played: Replay, network: Network) -> pd.DataFrame:
    """A row for each month and pump. Flow and power are the month's means; speed and drawdown, those running."""
    solution, running, order, wells = (
        played.modes.solution,
        played.modes.running,
        _table_order(played, network),
        network.wells.count,
    )
    run_share = played.usage.run_share
    while_running = 1 / np.where(run_share > 0, run_share, 1.0)
    columns = {
        "flow_m3h": played.usage.mean_flow_m3h,
        "drawdown_m": played.monthly(solution.drawdown_m * running[:, :wells]) * while_running[:, :wells],
        "power_kw": played.monthly(solution.power_kw),
        "run_share": np.minimum(run_share, 1.0),
        "speed": played.monthly(solution.speed * running) * while_running,
        "wear_pct": 100 * played.state.wear,
    }
    return pumps_table(
        network, len(run_share), **{name: array[:, order[: array.shape[1]]] for name, array in columns.items()}
    )


def by_year(played: Replay) -> pd.DataFrame:
    """What is spent in each twelve months from the start, not discounted."""
    import pandas as pd

    problem, starts = played.problem, np.arange(0, played.problem.months, MONTHS_PER_YEAR)
    work = np.zeros(problem.months)
    np.add.at(work, [job.month for job in played.jobs], [job.price(problem.network) for job in played.jobs])
    parts = {"electricity_cost": played.bills, "work_cost": work, "failure_cost": played.failure_costs}
    yearly = {name: np.add.reduceat(monthly, starts) for name, monthly in parts.items()}
    dates = problem.calendar.dates[::MONTHS_PER_YEAR]
    return pd.DataFrame({"year": np.arange(len(starts)), "date": dates, **yearly, "cost": sum(yearly.values())})


def _table_order(played: Replay, network: Network) -> Ints:
    """For each pump of the user's `network`, its number in the problem."""
    number = {name: unit for unit, name in enumerate(played.problem.network.unit_ids)}
    return np.array([number[name] for name in network.unit_ids])
