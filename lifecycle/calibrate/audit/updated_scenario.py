"""Brings the user's own scenario to the state that the log shows at its end."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.calibrate.audit.levels import Known
from lifecycle.calibrate.audit.new_scenario import (
    GREATEST_LOSS,
    PumpRates,
    demand_and_shares,
    drive_keys,
    pump_rates,
    typical_pump,
    well_keys,
)
from lifecycle.calibrate.audit.notes import Notes
from lifecycle.calibrate.audit.pumps import SHUTOFF_RATIO
from lifecycle.calibrate.audit.well import WellFit
from lifecycle.calibrate.records import some
from lifecycle.calibrate.updating import rounded, with_own_pump, with_wells
from lifecycle.errors import InputError, Problem, in_latin, suggest
from lifecycle.formats.tables.units import squeeze
from lifecycle.hydraulics import network_of, solve_states
from lifecycle.scenario import Scenario

# The pressures depend on the flows, which depend on the wear found from the pressures. This settles within 0.1 %.
_PASSES = 4
# A pump that lifts this share of its shut-off head more than its catalogue is another pump.
_GREATEST_SURPLUS = 0.03
# Below this loss of efficiency, how far the pump lies from its catalogue says nothing about the kind of its wear.
_TELLING_LOSS = 0.02
_OLDEST_PUMP_YEARS = 30.0
_DOUBTFUL_PRESSURE_M = 3.0


class _Running(NamedTuple):
    """By well, with all wells running at the yearly mean of the seasons."""

    flow_m3h: Floats
    pressure_m: Floats
    riser_h2_m5: Floats


def match_wells(names: list[str], scenario: Scenario, source: str) -> dict[str, str]:
    """The scenario's id for each name in the log that has one, whatever its case, spaces or a leading "well"."""

    def plain(name: str) -> str:
        return squeeze(in_latin(name.upper())).removeprefix("well")

    ids = [well.id for well in scenario.wells]
    loose = {plain(name): name for name in ids if name not in names}
    matches = {name: name if name in ids else loose.pop(plain(name), "") for name in names}
    if not any(matches.values()):
        message = f"The scenario has none of the log's wells, such as '{names[0]}'."
        raise InputError(Problem(message, suggest(names[0], ids), source))
    return {name: match for name, match in matches.items() if match}


def known_from(scenario: Scenario) -> dict[str, Known]:
    """What the scenario can add to each well's log."""
    running = _running(scenario)
    return {
        well.id: Known(
            well.well_loss_h2_m5,
            well.static_depth_m,
            well.level_decline_m_per_year,
            well.new_specific_capacity_m2h and well.new_specific_capacity_m2h * well.interference_factor,
            float(running.pressure_m[place]) if running.flow_m3h[place] > 0 else None,
        )
        for place, well in enumerate(scenario.wells)
    }


def updated_scenario(
    scenario: Scenario, fits: list[WellFit], recoveries: Mapping[str, Mapping[str, float]], start: str, notes: Notes
) -> Scenario:
    """A copy that starts in the month `start`, with the wells, pumps, demand and shares of the log."""
    wells = {well.id: well for well in scenario.wells}
    if strangers := [fit.well for fit in fits if fit.well not in wells]:
        notes.notices.append(f"The scenario lacks these wells of the log, and does not gain them: {some(strangers)}.")
    fits = [fit for fit in fits if fit.well in wells]
    if unlogged := [name for name in wells if name not in {fit.well for fit in fits}]:
        notes.notices.append(
            f"These wells of the scenario are not in the log, and keep their values: {some(unlogged)}."
        )
    changes = {
        fit.well: _well_changes(fit, wells[fit.well].interference_factor) | dict(recoveries.get(fit.well, {}))
        for fit in fits
    }
    scenario = with_wells(scenario, changes).replace_rows("wells", {fit.well: drive_keys(fit) for fit in fits})
    scenario = _with_logged_pumping_levels(scenario, fits)
    pumped = [fit for fit in fits if fit.shows_flow or fit.pump.efficiency]
    for fit in pumped:
        scenario = with_own_pump(scenario, fit.well)
    catalogue, remarks = scenario, dict[str, str]()
    for _ in range(_PASSES):
        scenario, remarks = _with_logged_pumps(catalogue, pumped, _running(scenario))
    for well, remark in remarks.items():
        notes.remark(well, remark)
    covers_field = not any(wells[name].available and wells[name].default_speed for name in unlogged)
    return _starting(_with_demand(scenario, fits, covers_field, notes), start, notes)


def _well_changes(fit: WellFit, interference_factor: float) -> dict[str, float]:
    keys = well_keys(fit)
    if not fit.shows_flow:
        return {key: value for key, value in keys.items() if key.startswith(("static", "level"))}
    for key in keys.keys() & {"specific_capacity_m2h", "new_specific_capacity_m2h"}:
        keys[key] /= interference_factor
    # The log's rate is that of the exponential law.
    return keys | ({"clogging_slowdown": 0.0} if "clogging_per_year" in keys else {})


def _running(scenario: Scenario) -> _Running:
    network = network_of(scenario)
    wells, count = network.wells, network.wells.count
    speeds = np.array([unit.default_speed or (place < count) for place, unit in enumerate(scenario.units)], dtype=float)
    state = network.initial_state
    state = state.replace(level_drop_m=0 * state.level_drop_m, clogging=0 * state.clogging)
    solution = solve_states(network, (speeds * network.available)[None], state)
    flow_m3h, head_m = solution.flow_m3h[0, :count], solution.head_m[0, network.end[:count]]
    riser_m = solution.pump_head_m[0, :count] - (head_m - wells.static_level_m + solution.drawdown_m[0])
    riser_h2_m5 = np.where(flow_m3h > 0, np.maximum(riser_m, 0) / np.maximum(flow_m3h, 1e-9) ** 2, 0.0)
    return _Running(flow_m3h, head_m - wells.static_level_m - wells.static_depth_m, riser_h2_m5)


def _drawdown_m(scenario: Scenario, fits: list[WellFit], solved_m3h: Floats) -> tuple[Floats, Floats]:
    """By well: the logged flow, or else the solved one; and the scenario's drawdown at those flows."""
    wells = network_of(scenario).wells
    logged = {fit.well: float(fit.duty(fit.end).flow_m3h) for fit in fits if fit.shows_flow}
    flow_m3h = np.array([logged.get(well.id, solved) for well, solved in zip(scenario.wells, solved_m3h, strict=True)])
    return flow_m3h, wells.drawdown(flow_m3h[:, None], wells.resistance_h_m2(np.zeros((wells.count, 1))), 0.0)[0][:, 0]


def _with_logged_pumping_levels(scenario: Scenario, fits: list[WellFit]) -> Scenario:
    """A logged static level already holds the neighbours' drawdown, which the scenario would add once more."""
    flow_m3h, modelled_m = _drawdown_m(scenario, fits, _running(scenario).flow_m3h)
    places, changes = {well.id: place for place, well in enumerate(scenario.wells)}, {}
    for fit in (fit for fit in fits if fit.shows_flow and fit.shows_levels and fit.shows_pumping_depth):
        place, end = places[fit.well], fit.end
        depth_m = end.static_depth_m + fit.levels.drawdown_at_m(flow_m3h[place], end.log_resistance)
        changes[fit.well] = {"static_depth_m": depth_m - modelled_m[place]}
    return with_wells(scenario, changes)


def _with_logged_pumps(scenario: Scenario, fits: list[WellFit], running: _Running) -> tuple[Scenario, dict[str, str]]:
    """Wears each pump until it gives the logged flow for the logged energy."""
    pumps, remarks = network_of(scenario).pumps, {}
    flow_m3h, drawdown_m = _drawdown_m(scenario, fits, running.flow_m3h)
    places = {well.id: place for place, well in enumerate(scenario.wells)}
    models: dict[str, dict[str, Any]] = {}
    ages, retabulated = {}, set()
    for fit in (fit for fit in fits if flow_m3h[places[fit.well]] > 0):
        well, flow = scenario.wells[place := places[fit.well]], flow_m3h[place]
        model, speed = (
            np.array([pumps.index[well.pump]]),
            fit.end_speed if drive_keys(fit) else well.default_speed or 1.0,
        )
        pressure_m = fit.pressure.end if fit.pressure else running.pressure_m[place]
        if running.flow_m3h[place] > 0 and abs(pressure_m - running.pressure_m[place]) > _DOUBTFUL_PRESSURE_M:
            remarks[fit.well] = (
                "With all wells running, the scenario's wellhead pressure is not the logged one. Check its pipes."
            )
        head_m = well.static_depth_m + drawdown_m[place] + pressure_m + running.riser_h2_m5[place] * flow**2
        new, drive = pumps.duty(model, np.array([flow]), speed, 0.0), well.vfd_efficiency if well.vfd else 1.0
        wear = float((new.head_m[0] - head_m) / (pumps.shutoff_m[model[0]] * speed**2))
        if not -_GREATEST_SURPLUS < wear < GREATEST_LOSS or new.head_m[0] <= 0:
            keys, age_years = typical_pump(fit, well.pump, head_m, drive)
            keys |= {"head_b_h_m2": 0.0} | dict.fromkeys(
                ("power_a_kw", "power_b", "power_alpha", "min_flow_m3h", "max_flow_m3h")
            )
            retabulated.add(well.pump)
            remarks[fit.well] = (
                "The logged duty does not lie near the scenario's pump curve, which a typical one replaces."
            )
        else:
            power_share = (
                new.power_kw[0] / drive / (fit.duty(fit.end).kwh_per_m3 * flow) if fit.pump.efficiency else None
            )
            keys, age_years = _worn(fit, pumps.rows[model[0]], well.pump_age_years, max(wear, 0.0), power_share)
        models[well.pump], ages[well.id] = keys, {"pump_age_years": age_years}
    points = [point for point in scenario.pump_points if point.pump not in retabulated]
    rows = [pump.replace(**models.get(pump.id, {})) for pump in scenario.pumps]
    return scenario.replace(pumps=rows, pump_points=points).replace_rows("wells", ages), remarks


def _worn(
    fit: WellFit, pump: Any, age_years: float, wear: float, power_share: float | None
) -> tuple[dict[str, float], float]:
    """The rates and the running age that give this wear and this power. `power_share` is catalogue over logged."""
    rates = pump_rates(fit) or PumpRates(pump.wear_pct_per_year, pump.efficiency_loss_pct_per_year)
    loss = pump.efficiency_loss_pct_per_year / 100 * age_years if power_share is None else 1 - power_share
    loss = float(np.clip(loss, 0, GREATEST_LOSS))
    total = SHUTOFF_RATIO * wear + loss
    total_rate = (SHUTOFF_RATIO * rates.wear_pct_per_year + rates.efficiency_loss_pct_per_year) / 100
    age_years = total / max(total_rate, total / _OLDEST_PUMP_YEARS, 1e-9)
    if total > _TELLING_LOSS:
        rates = PumpRates(min(100 * wear / age_years, 100), min(100 * loss / age_years, 100))
    keys = rates._asdict()
    if power_share is not None:
        # What the loss of efficiency leaves unexplained, such as a pump that draws less than its catalogue says.
        rest = power_share / (1 - rates.efficiency_loss_pct_per_year / 100 * age_years)
        keys["motor_efficiency"] = min(pump.motor_efficiency * rest, 1.0)
    return rounded(keys), round(age_years, 4)


def _with_demand(scenario: Scenario, fits: list[WellFit], covers_field: bool, notes: Notes) -> Scenario:
    demand, shares = demand_and_shares(fits)
    if not covers_field or not shares:
        notes.notices.append("The log does not give the whole field's volume, so the demand and the shares are kept.")
        return scenario
    scenario = scenario.replace_rows(
        "wells", {well.id: {"current_share": shares.get(well.id, 0.0)} for well in scenario.wells}
    )
    if scenario.demand.flow_m3h is None and (scenario.node_demands or any(node.demand_m3h for node in scenario.nodes)):
        notes.notices.append("The scenario's demand stands at its nodes, and is kept.")
        return scenario
    return scenario.replace(demand=scenario.demand.replace(**demand))


def _starting(scenario: Scenario, start: str, notes: Notes) -> Scenario:
    """Jobs keep their calendar dates. Those that now lie in the past are dropped, since the log holds their effect."""
    elapsed = int((np.datetime64(start) - np.datetime64(scenario.plan.start)).astype(int))
    months = [(job, job.month_from(scenario.plan.start) - elapsed) for job in scenario.jobs]
    jobs = [job.replace(month=None if job.date else month) for job, month in months if month >= 0]
    if past := len(scenario.jobs) - len(jobs):
        notes.notices.append(f"The scenario's jobs before {start} are dropped: {past} in all.")
    return scenario.replace(plan=scenario.plan.replace(start=start), jobs=jobs)
