"""What the reader of a plan must know."""

import numpy as np

from lifecycle.optimise.plan.baselines import Baseline
from lifecycle.optimise.plan.replay import Replay
from lifecycle.scenario.notices import notices
from lifecycle.simulate.ageing import states_of
from lifecycle.simulate.findings import Finding, findings
from lifecycle.simulate.tariff import tariff_warnings

_CUT_SHORT = {"time limit": "The time limit ended the search", "interrupted": "The search was interrupted"}


def plan_findings(played: Replay) -> list[tuple[str, Finding]]:
    """Each finding about the modes in use, with its first date."""
    setting, modes = played.setting, played.modes
    state = states_of(played.history[:-1]).take(modes.period)
    return [
        (setting.calendar.dates[modes.period[finding.state]], finding)
        for finding in findings(setting.network, modes.solution, state)
    ]


def plan_warnings(played: Replay, baselines: dict[str, Baseline], status: str) -> list[str]:
    setting = played.setting
    scenario = setting.network.scenario
    said = [*notices(scenario), *tariff_warnings(scenario), *setting.work.warnings]
    if status in _CUT_SHORT:
        said.append(f"{_CUT_SHORT[status]}: this is the best plan so far, and parts of its explanation may be missing.")
    if (short := np.flatnonzero(played.shortfall_m3h)).size:
        said.append(
            f"The plan falls short of demand by {played.shortfall_m3:,.0f} m³ in all, first in "
            f"{setting.calendar.dates[short[0]]} (month {short[0]}). Allow more work, ease a limit, or add a well."
        )
        if setting.objective == "cost" and scenario.plan.budget_per_year is None and played.renewals:
            said.append("Water comes before money: without a budget, jobs ease the shortfall at almost any cost.")
    if not played.keeps_limits:
        said.append("In some months no choice of pumps keeps every limit; the plan breaks them as little as it can.")
    said += [f"From {date}, {finding.message}" for date, finding in plan_findings(played)]
    for name, baseline in baselines.items():
        if baseline.keeps_caps and baseline.replay.outdoes(played) and not scenario.plan.only_fixed_jobs:
            reason = "pays no drive losses" if baseline.replay.keeps_limits else "breaks limits that the plan keeps"
            said.append(f"The baseline '{name}' does better than the plan, because it {reason}.")
    return said
