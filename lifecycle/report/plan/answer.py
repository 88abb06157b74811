"""A plan's answer, in sentences that a manager can act on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lifecycle.report.render.page import KeyFigure
from lifecycle.report.render.wording import counted, duration, large, listed, money, month_name, number, percent
from lifecycle.report.sections.assumptions import caveat
from lifecycle.simulate.tariff import currency_of

if TYPE_CHECKING:
    from lifecycle.optimise.plan import Plan

_BASELINE_NAMES = {"fixed_interval": "fixed-interval practice", "economic_rule": "the economic rule"}
_STOPPED = {"time limit": "The search stopped at its time limit", "interrupted": "The search was interrupted"}
# A smaller difference from a baseline, as a share, is called none.
_SAME = 5e-4


def baseline_name(key: str) -> str:
    return _BASELINE_NAMES.get(key, key.replace("_", " "))


def plan_answer(plan: Plan) -> list[str]:
    stopped = f"{_STOPPED[plan.status]}: this is the best plan found so far." if plan.status in _STOPPED else ""
    said = (
        _outcome(plan),
        stopped,
        f"{_supply(plan)} {_work(plan)}",
        _money(plan),
        _context(plan),
        caveat(plan.scenario),
    )
    return [*filter(None, said)]


def plan_figures(plan: Plan) -> list[KeyFigure]:
    baseline = plan.baselines[plan.saving["baseline"]]
    currency = currency_of(plan.scenario)
    figures = [KeyFigure("Energy per m³", number(plan.kwh_per_m3, 4), "kWh/m³")]
    if (saved := _saved_share(plan.kwh_per_m3, baseline["kwh_per_m3"])) is not None:
        figures.append(KeyFigure("Energy saved", percent(saved), "", f"on {baseline_name(plan.saving['baseline'])}"))
    rehabilitations = f"and {counted(plan.rehabilitations, 'rehabilitation')}"
    figures.append(KeyFigure("New pumps", str(plan.replacements), "", rehabilitations))
    if plan.cost is not None:
        figures.append(KeyFigure("Present cost", large(plan.cost), currency))
    if plan.first_shortfall_month is None:
        return [*figures, KeyFigure("Shortfall", "none")]
    since = f"first in {plan.calendar.dates[plan.first_shortfall_month]}"
    return [*figures, KeyFigure("Shortfall", large(plan.shortfall_m3), "m³", since)]


def _saved_share(planned: float | None, otherwise: float | None) -> float | None:
    return None if planned is None or not otherwise else (otherwise - planned) / abs(otherwise)


def _difference(saved: float, words: tuple[str, str, str] = ("the same as", "less than", "more than")) -> str:
    same, less, more = words
    return same if abs(saved) < _SAME else f"{percent(abs(saved))} {less if saved > 0 else more}"


def _outcome(plan: Plan) -> str:
    horizon = duration(len(plan.calendar))
    if plan.kwh_per_m3 is None:
        return f"The field delivers no water in {horizon}."
    said = f"Over {horizon} this plan pumps water for {number(plan.kwh_per_m3, 4)} kWh/m³"
    name = plan.saving["baseline"]
    otherwise = plan.baselines[name]["kwh_per_m3"]
    if (saved := _saved_share(plan.kwh_per_m3, otherwise)) is None:
        return f"{said}."
    return f"{said}, {_difference(saved)} {baseline_name(name)} ({number(otherwise, 4)} kWh/m³)."


def _context(plan: Plan) -> str:
    """What the comparison means, and how it turns out against the other baseline."""
    if plan.kwh_per_m3 is None:
        return ""
    said = "Fixed-interval practice starts the wells in a set order at full speed, and replaces pumps by their age."
    rule = plan.baselines["economic_rule"]
    shares = {
        "energy per m³": _saved_share(plan.kwh_per_m3, rule["kwh_per_m3"]),
        "cost": _saved_share(plan.cost, rule["cost"]),
    }
    compared = [
        f"{name} is {_difference(saved, ('the same', 'lower', 'higher'))}"
        for name, saved in shares.items()
        if saved is not None
    ]
    if not compared:
        return said
    short = f", but falls {large(rule['shortfall_m3'])} m³ short" if rule["shortfall_m3"] >= 1 else ""
    return (
        f"{said} The economic rule starts the best wells first and replaces a pump when that pays{short}. "
        f"Against that rule, the plan's {' and its '.join(compared)}."
    )


def _supply(plan: Plan) -> str:
    name = plan.saving["baseline"]
    baseline_m3, demand_m3 = plan.baselines[name]["shortfall_m3"], plan.months["demand_m3"].sum()
    if plan.first_shortfall_month is None:
        said = "It meets the demand in every month"
    else:
        first = month_name(plan.calendar.dates[plan.first_shortfall_month])
        missing = f"{large(plan.shortfall_m3)} m³ ({percent(plan.shortfall_m3 / demand_m3, 2)})"
        said = f"It cannot meet all the demand: {missing} is missing, first in {first}"
    if abs(baseline_m3 - plan.shortfall_m3) <= 1e-5 * demand_m3:
        return f"{said}."
    return f"{said}; {baseline_name(name)} falls {large(baseline_m3)} m³ short."


def _work(plan: Plan) -> str:
    if plan.events.empty:
        return "It replaces no pump and rehabilitates no well."
    counts = (plan.replacements, "pump replacement"), (plan.rehabilitations, "well rehabilitation")
    first = plan.events[plan.events["month"] == plan.events["month"].min()]
    jobs = []
    for action, wording in (("replace", "a new pump for"), ("rehabilitate", "rehabilitation of")):
        if wells := first.loc[first["action"] == action, "well"].tolist():
            jobs.append(f"{wording} {listed(wells, 5)}")
    return (
        f"It calls for {listed([counted(*count) for count in counts if count[0]])}. "
        f"The first work is due in {month_name(first['date'].iloc[0])}: {', and '.join(jobs)}."
    )


def _money(plan: Plan) -> str:
    if plan.cost is None:
        return "The scenario lacks prices, so no cost is given."
    name = plan.saving["baseline"]
    net = ", less the life left in the equipment," if plan.residual_value else ""
    said = f"Electricity and work{net} have a present cost of {money(plan.cost, currency_of(plan.scenario))}"
    saved = _saved_share(plan.cost, plan.baselines[name]["cost"])
    if saved is None:
        return f"{said}."
    hint = " This plan seeks the least energy; for the least cost, use --objective cost."
    return f"{said}, {_difference(saved)} with {baseline_name(name)}." + hint * (
        plan.objective == "energy" and saved < -_SAME
    )
