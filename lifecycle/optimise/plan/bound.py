"""A lower bound on the objective of every plan: the Lagrangian dual, maximised by a subgradient method."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lifecycle import progress
from lifecycle.arrays import Floats
from lifecycle.optimise.plan.lagrangian import LagrangianRelaxation, Multipliers, aligned_steps
from lifecycle.optimise.plan.periods import Days, Periods
from lifecycle.optimise.plan.relaxed_wells import FieldLimits
from lifecycle.optimise.plan.replay import Replay
from lifecycle.optimise.plan.search import Search
from lifecycle.optimise.plan.well_programme import Resolution
from lifecycle.optimise.solvers import Deadline


@dataclass(frozen=True)
class BoundSettings:
    """The multipliers are sought on a coarse copy of the problem. Any multipliers give a valid bound."""

    # Wells times stages of the coarse copy, and its fewest and most stages. More tighten the bound by under 0.1 %.
    coarse_cells: int = 800
    coarse_stages: tuple[int, int] = (25, 60)
    # Clogging levels, age nodes and clogging nodes; and flows and speeds.
    coarse_states: tuple[int, int, int] = (24, 12, 6)
    coarse_grid: tuple[int, int] = (24, 7)
    # On the fine problem each of these roundings costs the bound about 0.1 %.
    fine_states: tuple[int, int, int] = (128, 28, 10)
    fine_grid: tuple[int, int] = (56, 17)
    # States times steps of the fine problem, which sets how finely running time is counted, up to so many steps.
    fine_cells: float = 1e9
    most_steps: int = 12
    # Steps of the subgradient method, each scaled by the root mean square of its recent subgradients, as in Adam.
    iterations: int = 60
    # A multiplier moves by up to this share of itself in the first step, and in the last.
    first_step: float = 0.06
    last_step: float = 0.004
    # The caps' and the rules' first multipliers are rougher, and move so many times as fast.
    haste: float = 4.0
    momentum: float = 0.7
    # The planes under the shared work follow the relaxation's mean flows after every so many steps.
    relinearise_every: int = 10


# Among many wells the subgradient is smooth, so that fewer steps do. The fewer nodes cost the bound under 0.1 %.
_MANY_WELLS, _FOR_MANY_WELLS = 50, BoundSettings(iterations=36, fine_states=(128, 20, 7))
# A smaller change of the demand from month to month is lost among the other changes of the marginal cost.
_LEAST_SEASONAL_STEP = 0.015


class Bound(NamedTuple):
    """On the objective: kWh, or present cost. None where there is no bound, and `sentence` then says why."""

    value: float | None
    sentence: str


def lower_bound(played: Replay, search: Search, deadline: Deadline) -> Bound:
    if reason := _why_none(played):
        return Bound(None, f"There is no bound, because {reason}.")
    if deadline.passed:
        return Bound(None, "There is no bound, because the time limit left no time to prove one.")
    settings = _FOR_MANY_WELLS if played.problem.network.unit_count > _MANY_WELLS else BoundSettings()
    with progress.task("Proving a bound", settings.iterations + 1) as advance:
        value = _dual_bound(played, search, settings, deadline, advance)
    if value is None or not np.isfinite(value):
        reason = (
            "the time limit left no time to prove one" if deadline.passed else "the pipes alone could not be solved"
        )
        return Bound(None, f"There is no bound, because {reason}.")
    if value <= 0 < (played.costs["cost"] or 0.0 if played.problem.counts_money else played.energy_kwh):
        return Bound(None, "There is no bound, because the relaxation gave none above zero.")
    water = "gives at least as much water as this one in every month" if played.shortfall_m3 else "meets the demand"
    figure = "cost less" if played.problem.counts_money else "use less energy (shown per m³ of this plan's water)"
    return Bound(
        value,
        f"No plan that {water} within the limits, rules and caps can {figure}, with any jobs, wells and speeds, "
        "in the full nonlinear model with this scenario's inputs.",
    )


def _why_none(played: Replay) -> str:
    problem, network = played.problem, played.problem.network
    reasons = {
        "it is proven only for fields of wells without boosters": network.unit_count > network.wells.count,
        "the network has control valves or emitters": not network.is_passive,
        "only the pumps hold the pressure in part of the network": problem.requirements.zones.is_closed.any(),
        "the plan does not keep every limit and rule": not played.keeps_limits or played.breaches,
        "the plan delivers no water": not played.volume_m3,
        "some prices are negative": problem.counts_money and (problem.days.price_per_kwh < 0).any(),
        "the tariff has tiers or a ratchet": problem.counts_money and problem.tariff and not problem.tariff.is_linear,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _stages(played: Replay, stride: int) -> Periods:
    """The demand is what the plan delivers. Blocks of the day are kept only where their prices matter."""
    problem = played.problem
    days = problem.days
    if not problem.counts_money or not np.ptp(days.price_per_kwh, axis=1).any():
        days = Days.whole(
            days.price_per_kwh.min(axis=1, keepdims=True) + np.zeros(24), np.ones(24), days.shape.shape[2]
        )
    stages = problem.exact_periods(stride, days)
    # Where the plan is short, in no block need the relaxation give more than its worst month's lack allows.
    given_m3h = problem.needed_m3h[:, 0, None] * days.shape[:, :, 0] - played.shortfall_m3h[:, None] / days.share
    given_m3h = np.add.reduceat(np.maximum(given_m3h, 0), stages.first_month) / stages.length[:, None]
    weight = (
        days.price_per_kwh[stages.month] * problem.calendar.discount[stages.month, None]
        if problem.counts_money
        else stages.weight
    )
    return replace(stages, needed_m3h=given_m3h[:, :, None], weight=weight)


def _dual_bound(
    played: Replay, search: Search, settings: BoundSettings, deadline: Deadline, advance: progress.Advance
) -> float | None:
    problem, units = played.problem, played.problem.network.unit_count
    limits = FieldLimits(problem)
    if not np.isfinite(limits.lift_m).all():
        return None
    stride = int(problem.periods(int(np.clip(settings.coarse_cells // units, *settings.coarse_stages))).length[0])
    months, stages = _stages(played, 1), _stages(played, stride)
    steps = aligned_steps(months.day_share)
    # With few wells, each must run for part of every stage, which takes finer steps to say.
    coarse_steps = steps * (-(-6 // steps) if units <= 2 else 1)
    coarse = LagrangianRelaxation(
        problem, limits, stages, Resolution(coarse_steps, *settings.coarse_states), settings.coarse_grid, False
    )
    flow_m3h: Floats = np.add.reduceat(played.usage.mean_flow_m3h, stages.first_month) / stages.length[:, None]
    if not coarse.linearise_at(flow_m3h):
        return None
    best, flow_m3h = _ascend(coarse, _first_multipliers(coarse, search), flow_m3h, settings, deadline, advance)
    if deadline.passed:
        return None

    cells = units * problem.months**2 * settings.fine_states[0] * max(map(len, problem.work.options), default=0) / 4 + 1
    steps *= int(np.clip(np.sqrt(settings.fine_cells / cells) // steps, 1, max(settings.most_steps // steps, 1)))
    fine = LagrangianRelaxation(
        problem, limits, months, Resolution(steps, *settings.fine_states), settings.fine_grid, True
    )
    season = months.mean_needed_m3h / np.maximum(stages.mean_needed_m3h, 1e-9)[stages.containing(months.month)]
    if not fine.linearise_at(_by_month(flow_m3h, stages) * season):
        return None
    # The value of water follows the demand through the seasons as it does in the plan, and follows the price.
    elasticity = _elasticity(search)
    price, monthly_price = (
        np.maximum(periods.weight.mean(axis=1, keepdims=True), 1e-300) for periods in (stages, months)
    )
    level = (stages.mean_needed_m3h + 1e-9) ** elasticity * price
    demand = _by_month(best.demand / level, stages) * (months.mean_needed_m3h + 1e-9) ** elasticity * monthly_price
    work = (_by_month(best.work[:, None] / price, stages) * monthly_price)[:, 0]
    return fine.value(best._replace(demand=demand, work=work, rules=fine.rules.duals_like(coarse.rules, best.rules)))


def _by_month(values: Floats, stages: Periods) -> Floats:
    """Columns by stage, interpolated between the stages' middles."""
    middles, months = stages.first_month + (stages.length - 1) / 2, np.arange(stages.length.sum())
    return np.column_stack([np.interp(months, middles, column) for column in values.T])


def _elasticity(search: Search) -> float:
    """Of the plan's marginal cost of water by the demand, from one month to the next."""
    operation = search.best
    value = operation.decisions.shares.demand_value.max(axis=2).mean(axis=1) / operation.periods.weight.mean(axis=1)
    change, of_demand = (
        np.diff(np.log(np.maximum(series, 1e-9))) for series in (value, operation.periods.mean_needed_m3h[:, 0])
    )
    moved = np.abs(of_demand) > _LEAST_SEASONAL_STEP
    return float(np.clip(np.median(change[moved] / of_demand[moved]), 0, 3)) if moved.any() else 0.0


def _first_multipliers(relaxation: LagrangianRelaxation, search: Search) -> Multipliers:
    """From the plan's own dual prices, without those of a shortfall."""
    operation, problem, stages = search.best, relaxation.problem, relaxation.stages
    shares, (mode, block) = operation.decisions.shares, operation.uses
    usual = problem.usual_value * stages.weight / np.median(stages.weight)
    value = (
        shares.demand_value.max(axis=2)
        if shares.price.shape[1] == stages.hours.shape[1]
        else shares.demand_value.mean(axis=(1, 2))[:, None]
    )
    value = np.clip(value, 0, 5 * usual.max())
    demand = np.add.reduceat(value, stages.first_month) / stages.length[:, None]
    flow_m3h, share = operation.decisions.modes.flow_m3h[mode], shares.share[mode, block, None]
    per_m3_m = np.clip(operation.cost_curves.head_cost / np.maximum(flow_m3h, 1e-9), 0, None)
    work = np.median(per_m3_m[(flow_m3h > 0) & (share > 0)]) * usual.mean(axis=1) / np.median(usual)
    caps = search.pricing.multipliers if search.pricing else np.zeros(len(problem.work.room))
    rules: Floats = np.zeros(len(relaxation.rules))
    if len(rules):
        rules = relaxation.rules.duals_like(operation.rules, np.minimum(operation.rule_duals, 2 * problem.usual_value))
    return Multipliers(np.maximum(demand, 0.2 * usual), work, rules, caps, np.zeros(len(relaxation.required)))


def _ascend(
    relaxation: LagrangianRelaxation,
    start: Multipliers,
    flow_m3h: Floats,
    settings: BoundSettings,
    deadline: Deadline,
    advance: progress.Advance,
) -> tuple[Multipliers, Floats]:
    """The mean of the last third of the iterates, which lies nearer the optimum than any one; and the mean flows."""
    problem = relaxation.problem
    job_value = 1e-3 * problem.usual_total / problem.network.unit_count
    # A multiplier of 0 still moves, as if it had this size.
    floors = Multipliers(
        0.1 * start.demand.mean() + 0 * start.demand,
        0.1 * start.work,
        0.02 * problem.usual_value + 0 * start.rules,
        job_value / problem.work.usual_claims,
        10 * job_value + start.required,
    )
    haste = Multipliers(*(factor + 0 * part for factor, part in zip((1, 2, *[settings.haste] * 3), start, strict=True)))

    def flat(parts: Multipliers) -> Floats:
        return np.concatenate([np.ravel(part) for part in parts])

    def shaped(vector: Floats) -> Multipliers:
        parts = np.split(vector, np.cumsum([part.size for part in start])[:-1])
        return Multipliers(*(part.reshape(like.shape) for part, like in zip(parts, start, strict=True)))

    point, floor, rate = flat(start), flat(floors), flat(haste)
    mean, square, kept = 0 * point, 0 * point, []
    for number, step in enumerate(np.geomspace(settings.first_step, settings.last_step, settings.iterations), start=1):
        if deadline.passed:
            break
        _, gradient, flows_m3h = relaxation.subgradient(shaped(point))
        mean += (1 - settings.momentum) * (flat(gradient) - mean)
        square += (flat(gradient) ** 2 - square) / min(number, 20)
        point = np.maximum(point + step * rate * (point + floor) * mean / (np.sqrt(square) + 1e-300), 0)
        flow_m3h = flow_m3h + (flows_m3h - flow_m3h) / (2 * settings.relinearise_every)
        if number % settings.relinearise_every == 0:
            relaxation.linearise_at(flow_m3h)
        kept.append(point)
        advance(1)
    return shaped(np.mean(kept[-settings.iterations // 3 :] or [point], axis=0)), flow_m3h
