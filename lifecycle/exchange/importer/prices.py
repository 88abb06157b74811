"""EPANET's energy prices as a tariff."""

from collections import Counter
from math import lcm

import numpy as np

from lifecycle.exchange.importer.draft import Draft, Row
from lifecycle.exchange.importer.model import Link, Model, tidy
from lifecycle.scenario.windows import MINUTES_PER_DAY, clock_text

_DAY_S = 60 * MINUTES_PER_DAY


def tariff(draft: Draft, model: Model) -> Row:
    """A scenario has one tariff, which repeats daily: that of most pumps is taken."""
    section: Row = {"demand_charge_per_kw": model.demand_charge_per_kw} if model.demand_charge_per_kw else {}
    days = {pump.id: _day(model, pump) for pump in model.pumps}
    priced = Counter(day for day in days.values() if any(day))
    if not priced:
        return section
    common = priced.most_common(1)[0][0]
    payer = next(pump for pump in model.pumps if days[pump.id] == common)
    for pump in model.pumps:
        if days[pump.id] != common:
            draft.leave_out("pump price", pump.id, f"a field has one tariff, and that of pump {payer.id} is used")
    if payer.price_pattern and not _repeats_daily(model, payer.price_pattern):
        draft.approximate("price pattern", payer.price_pattern, "its first 24 hours are used for every day")
    changes = [minute for minute in range(MINUTES_PER_DAY) if common[minute] != common[minute - 1]]
    if not changes:
        return section | {"price_per_kwh": common[0]}
    periods = [
        {"from": clock_text(first), "to": clock_text(last or MINUTES_PER_DAY), "price_per_kwh": common[first]}
        for first, last in zip(changes, [*changes[1:], changes[0]], strict=True)
    ]
    return section | {"periods": periods}


def _day(model: Model, pump: Link) -> tuple[float, ...]:
    """The price at each minute after midnight."""
    elapsed_s = (np.arange(0, _DAY_S, 60) - model.clock_start_s) % _DAY_S
    return tuple(tidy(price) for price in pump.price_per_kwh * model.factor(pump.price_pattern, elapsed_s))


def _repeats_daily(model: Model, pattern: str) -> bool:
    steps = lcm(len(model.patterns[pattern]), lcm(model.pattern_step_s, _DAY_S) // model.pattern_step_s)
    elapsed_s = np.arange(steps) * model.pattern_step_s
    return bool((model.factor(pattern, elapsed_s) == model.factor(pattern, elapsed_s % _DAY_S)).all())
