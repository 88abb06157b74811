"""Two usual ways of running a field, stepped through the same months for the same demand."""

from dataclasses import dataclass, replace

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.hydraulics import State, solve_states
from lifecycle.optimise.plan.renewals import REHABILITATION, Renewal, renewing
from lifecycle.optimise.plan.replay import Replay
from lifecycle.optimise.plan.setting import Setting
from lifecycle.optimise.plan.shares import Modes
from lifecycle.optimise.plan.starts import Starts
from lifecycle.optimise.plan.work import Account
from lifecycle.physics.ageing import economic_life_months, pump_wear
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.ageing import Ageing, states_of
from lifecycle.simulate.stepper import Renew

_USUAL_INTERVAL_YEARS = 10
_SHORTEST_INTERVAL_MONTHS = 24
# Which pumps run feeds back on their wear, so few months are guessed at once.
_WINDOW_MONTHS = 60


@dataclass(frozen=True)
class Baseline:
    replay: Replay
    description: str
    keeps_caps: bool


def fixed_interval(setting: Setting) -> Baseline:
    """Table order; each pump that wears is replaced at a fixed age, or as soon after as the caps allow."""
    network, work, plan = setting.network, setting.work, setting.network.scenario.plan
    wearing = np.flatnonzero(network.available & (network.pumps.wear_pct_per_year[network.model] > 0))
    interval = round(MONTHS_PER_YEAR * (plan.baseline_interval_years or _USUAL_INTERVAL_YEARS)) or 1
    if (
        plan.baseline_interval_years is None
        and plan.max_replacements
        and setting.objective == "energy"
        and wearing.size
    ):
        turns = -(-plan.max_replacements // wearing.size)
        interval = max(-(-setting.months // (turns + 1)), _SHORTEST_INTERVAL_MONTHS)
    fitted_in, models = -MONTHS_PER_YEAR * network.pump_age_years, network.model.copy()
    jobs: list[Renewal] = []
    used: dict[Account, float] = {}
    for month in range(setting.months):
        for job in work.fixed:
            if job.month == month and job.model != REHABILITATION:
                fitted_in[job.unit], models[job.unit] = month, job.model
        for unit in sorted(wearing[month - fitted_in[wearing] >= interval], key=fitted_in.__getitem__):
            job = Renewal(month, int(unit), int(models[unit]))
            if work.book(job, used):
                jobs.append(job)
                fitted_in[unit] = month
    every = sorted([*work.fixed, *jobs])
    played = replace(_run_in_order(setting, renewing(every)), renewals=every)
    description = (
        "Wells are started in table order at full speed. "
        f"Pumps are replaced every {interval / MONTHS_PER_YEAR:.3g} years, as far as the caps allow."
    )
    return Baseline(played, description, keeps_caps=True)


def economic_rule(setting: Setting) -> Baseline:
    """Order of kWh/m³; each pump is replaced when it has run for its economic life, whatever the caps."""
    life_years = _economic_life_months(setting) / MONTHS_PER_YEAR
    renew_fixed = renewing(setting.work.fixed)

    def renew(ageing: Ageing) -> Ageing:
        ageing = renew_fixed(ageing)
        return ageing.changed(ageing.run_years >= life_years, run_years=0.0)

    played = _run_in_order(setting, renew, by_efficiency=True)
    run_years = np.concatenate([setting.start.run_years, *(ageing.run_years for ageing in played.history[:-1])])
    renewed = np.argwhere((run_years[1:] == 0) & (run_years[:-1] > 0)).tolist()
    jobs = {Renewal(month, unit, int(played.history[month].model[0, unit])) for month, unit in renewed}
    jobs -= set(setting.work.fixed)
    description = (
        "Wells are started at full speed in order of their kWh/m³, ranked each year. "
        "A pump is replaced when the energy that "
        "its wear wastes pays for a new one, and at the latest when its flow has halved."
    )
    played = replace(played, renewals=sorted([*setting.work.fixed, *jobs]))
    return Baseline(played, description, setting.work.keeps_caps(jobs))


def _economic_life_months(setting: Setting) -> Floats:
    """By pump, from wear alone with all running. Without prices, only the halved flow counts."""
    network, state = setting.network, states_of([setting.start])
    ages = np.arange(setting.months + int(MONTHS_PER_YEAR * network.pump_age_years.max()) + 2)
    wear = pump_wear(network.pumps.wear_pct_per_year[network.model], ages[:, None] / MONTHS_PER_YEAR)
    solution = solve_states(network, np.tile(network.max_speed, (len(wear), 1)), state.replace(wear=wear))
    flow_m3h = solution.flow_m3h
    kwh_per_m3 = solution.power_kw[:2] / np.maximum(flow_m3h[:2], 1e-9)
    price_in_kwh = network.pumps.price[network.model] / max(setting.blind_days.price_per_kwh.mean(), 1e-12)
    rise = np.maximum(kwh_per_m3[1] - kwh_per_m3[0], 1e-12)
    loss_m3h = (flow_m3h[0] - flow_m3h[1]) * (wear[1] > 0)
    by_rule = economic_life_months(flow_m3h[0], loss_m3h, rise, np.nan_to_num(price_in_kwh, nan=1e30))
    # Flow falls faster and faster, so it halves sooner than the rule's straight line says.
    halved = (flow_m3h < flow_m3h[0] / 2) & (wear > 0)
    return np.maximum(np.minimum(by_rule, np.where(halved.any(axis=0), halved.argmax(axis=0), np.inf)), 1)


def _run_in_order(setting: Setting, renew: Renew, by_efficiency: bool = False) -> Replay:
    """Start pumps in table order, or in that of each year's first month's kWh/m³, whatever the time of day.

    `setting` has no drives.
    """
    network = setting.network
    rank = np.tile(np.arange(network.unit_count), (setting.months, 1))

    def offer(numbers: Ints, state: State) -> tuple[Modes, float]:
        all_on = solve_states(network, np.tile(network.max_speed, (len(numbers), 1)), state)
        if by_efficiency and numbers[0] % MONTHS_PER_YEAR == 0:
            flow_m3h = all_on.flow_m3h[0]
            unit_cost = np.where(flow_m3h > 0, all_on.power_kw[0] / np.maximum(flow_m3h, 1e-9), np.inf)
            rank[numbers[0] :] = unit_cost.argsort(kind="stable").argsort()
        return Starts(setting, state, setting.needed_m3h[numbers], rank[numbers], all_on.flow_m3h).modes(), 0.0

    window = MONTHS_PER_YEAR if by_efficiency else _WINDOW_MONTHS
    return Replay.run(setting, setting.blind_days, offer, renew, guess=None, window=window)
