"""Carries fitted values into a copy of the scenario."""

from collections.abc import Mapping
from typing import Any

from lifecycle.scenario import Scenario
from lifecycle.scenario.rows import Well

# A scenario holds wear as a rate times a running time. With neither given, one must be assumed.
ASSUMED_WEAR_PCT_PER_YEAR = 1.0


def rounded(values: Mapping[str, float]) -> dict[str, float]:
    """To the five digits that are worth writing down."""
    return {name: float(f"{value:.5g}") for name, value in values.items()}


def wells_by_name(scenario: Scenario) -> dict[str, Well]:
    """Records may name a well or its borehole."""
    return {name: well for well in scenario.wells for name in (well.borehole, well.id) if name}


def with_wells(scenario: Scenario, changes: Mapping[str, Mapping[str, float]]) -> Scenario:
    """Change the named wells, and the other pumps of their boreholes alike."""
    named = wells_by_name(scenario)
    by_hole = {named[name].borehole or named[name].id: rounded(change) for name, change in changes.items()}
    rows: dict[str, dict[str, Any]] = {}
    for well in scenario.wells:
        if change := by_hole.get(well.borehole or well.id):
            values = vars(well) | change
            if new_m2h := values["new_specific_capacity_m2h"]:
                change = change | {"new_specific_capacity_m2h": max(new_m2h, values["specific_capacity_m2h"])}
            rows[well.id] = change
    return scenario.replace_rows("wells", rows)


def with_wear(scenario: Scenario, wear_pct: Mapping[str, float], warnings: list[str]) -> Scenario:
    """Give wells and boosters this wear at month 0, through their pumps' rates and their running times.

    Where running times are known they set the model's rate. Each running time is then the one that fits.
    """
    worn = [unit for unit in scenario.units if unit.id in wear_pct]
    rates: dict[str, dict[str, float]] = {}
    ages: dict[str, dict[str, float]] = {}
    for pump in scenario.pumps:
        units = [unit for unit in worn if unit.pump == pump.id]
        aged = [unit for unit in units if unit.pump_age_years > 0]
        rate = pump.wear_pct_per_year
        if aged_pct := sum(wear_pct[unit.id] for unit in aged):
            rate = min(aged_pct / sum(unit.pump_age_years for unit in aged), 100)
        elif not rate and any(wear_pct[unit.id] for unit in units):
            rate = ASSUMED_WEAR_PCT_PER_YEAR
            warnings.append(
                f"Pump '{pump.id}' is assumed to wear by {rate:g} % a year, so that the scenario can hold its wear. "
                "Give pump_age_years to have the rate fitted."
            )
        if units and rate:
            rates[pump.id] = rounded({"wear_pct_per_year": rate})
            ages |= {unit.id: rounded({"pump_age_years": wear_pct[unit.id] / rate}) for unit in units}
    scenario = scenario.replace_rows("pumps", rates)
    for table in ("wells", "boosters"):
        scenario = scenario.replace_rows(table, {row.id: ages.get(row.id, {}) for row in getattr(scenario, table)})
    return scenario
