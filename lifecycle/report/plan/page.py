"""The page of a plan."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lifecycle.report.diagrams.network import network_gallery
from lifecycle.report.diagrams.pump_curves import pump_blocks
from lifecycle.report.plan.answer import baseline_name, plan_answer, plan_figures
from lifecycle.report.plan.comparison import (
    baselines_table,
    comparison_blocks,
    drive_savings_table,
    in_money,
    tradeoff_chart,
)
from lifecycle.report.render.page import Chart, Column, Page, Section, Table
from lifecycle.report.render.wording import counted, listed, money, month_name
from lifecycle.report.sections.assumptions import ageing_assumptions, hydraulic_assumptions
from lifecycle.report.sections.timelines import by_pump, energy_chart, periods_table, pump_map, supply_chart
from lifecycle.simulate.tariff import currency_of

if TYPE_CHECKING:
    from lifecycle.optimise.plan import Plan

_ACTIONS = {"replace": "replace the pump", "rehabilitate": "rehabilitate the well"}
_AIMS = {"energy": "the least kWh/m³", "cost": "the least present cost of electricity and work"}


def plan_page(plan: Plan) -> Page:
    return Page(
        "Operation and renewal plan",
        plan.scenario.name,
        plan_answer(plan),
        plan_figures(plan),
        baselines_table(plan),
        _sections(plan),
        [
            _aim(plan),
            "A reservoir evens out each month, so the field may change between a few modes of operation, or rest.",
            "Every figure comes from running the chosen decisions through the full hydraulic model.",
            *ageing_assumptions(),
            *hydraulic_assumptions(plan.scenario),
        ],
    )


def _aim(plan: Plan) -> str:
    settings = plan.scenario.plan
    caps = [
        counted(count, noun) + ending
        for count, noun, ending in (
            (settings.max_replacements, "replacement", ""),
            (settings.max_rehabilitations, "rehabilitation", ""),
            (settings.max_jobs_per_month, "job", " a month"),
        )
        if count is not None
    ]
    if settings.budget_per_year is not None:
        caps.append(f"{money(settings.budget_per_year, currency_of(plan.scenario))} of work a year")
    within = f", with at most {listed(caps)}" if caps else ""
    return f"The plan first delivers as much of the demand as it can, and then seeks {_AIMS[plan.objective]}{within}."


def _sections(plan: Plan) -> Iterator[Section]:
    calendar = plan.calendar
    policies = {"this plan": plan.months} | {baseline_name(key): table for key, table in plan.baseline_months.items()}
    capacities = {name: table["capacity_m3h"].to_numpy() for name, table in policies.items()}
    caption = "The most that the field could deliver within its limits. It falls with age and rises with each job."
    yield Section("Capacity against demand", [supply_chart(calendar, capacities, caption)])
    if plan.kwh_per_m3 is not None:
        energies = {name: table["kwh_per_m3"].to_numpy() for name, table in policies.items()}
        caption = "Electricity for each m³, month by month, under the plan and under the baselines."
        yield Section("Energy per m³", [energy_chart(calendar, energies, caption)])
    speeds, running = _maps(plan)
    yield Section("Which pumps run", [speeds] if speeds else ["No pump changes its speed.", running])
    yield Section("Jobs by date", [_jobs_table(plan) if len(plan.events) else "The plan has no jobs."])
    yield Section("Against the baselines", list(comparison_blocks(plan)))
    if plan.kwh_per_m3 is not None and len(plan.tradeoff) > 1:
        yield Section("What the work buys", [tradeoff_chart(plan)])
    if plan.drive_savings:
        yield Section("What drives would save", [drive_savings_table(plan)])
    yield from _field_sections(plan)
    if speeds:
        yield Section("Running times", [running], folded=True)
    yield Section("Totals by period", [periods_table(calendar, plan.months)], folded=True)


def _maps(plan: Plan) -> tuple[Chart | None, Chart]:
    """That of the speeds, if they differ at all, and that of the running times."""
    share = by_pump(plan.wells, "run_share")
    speed = by_pump(plan.wells, "speed").where(share > 0)
    dates, marks = plan.calendar.dates, "with the jobs marked. White is a month at rest."
    caption = f"The share of each month for which each pump runs, {marks}"
    running = pump_map("running", caption, 100 * share.where(share > 0), dates, "running, % of the month", plan.events)
    if not speed.min(axis=None) < speed.max(axis=None) - 1e-6:
        return None, running
    caption = f"Each pump's mean speed while it runs, month by month, {marks}"
    return pump_map("speeds", caption, 100 * speed, dates, "speed, % of rated", plan.events), running


def _jobs_table(plan: Plan) -> Table:
    in_place = {unit.id: unit.pump for unit in plan.scenario.units}
    rows = []
    for job in plan.events.sort_values("month", kind="stable").itertuples():
        model = ""
        if job.action == "replace":
            model = job.pump if job.pump == in_place[job.well] else f"{job.pump}, in place of {in_place[job.well]}"
            in_place[job.well] = job.pump
        rows.append((job.date, job.well, _ACTIONS[job.action] + " (fixed beforehand)" * job.fixed, model, job.cost))
    return Table(["Date", "Where", "Job", "New pump", Column(in_money("Price", plan), 0)], rows)


def _field_sections(plan: Plan) -> Iterator[Section]:
    last = len(plan.calendar) - 1
    first_point = plan.operating_point(0)
    when = [f" as the field mostly runs in {month_name(plan.calendar.dates[month])}" for month in (0, last)]
    yield Section("Pump and system curves", list(pump_blocks(first_point, when[0])))
    yield Section("Network", [network_gallery(first_point, when[0])])
    if last:
        yield Section("The curves at the end", list(pump_blocks(plan.operating_point(last), when[1])), folded=True)
