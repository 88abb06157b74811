"""Head and efficiency curves, and the wear so far, from the points of a pump audit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifecycle.arrays import Floats
from lifecycle.calibrate.fitting import Fit, fit_curve, rms
from lifecycle.calibrate.records import (
    Source,
    below_range,
    numbers,
    read_readings,
    refuse,
    require_any,
    some,
    unknown_ids,
)
from lifecycle.calibrate.result import Calibration, Estimate
from lifecycle.calibrate.updating import rounded, with_efficiency_scaled, with_own_pump, with_wear
from lifecycle.errors import InputError, NoAnswerError, Problem
from lifecycle.formats.tables.reader import Column, Table
from lifecycle.hydraulics import network_of
from lifecycle.hydraulics.pumps import PumpCatalogue
from lifecycle.physics import pump as physics
from lifecycle.scenario import Scenario
from lifecycle.scenario.rows import Pump, PumpPoint, PumpUnit
from lifecycle.scenario.sections import FileOptions

_COLUMNS = [
    Column("well", "text", required=True, aliases=("pump", "booster", "id")),
    Column("flow_m3h", required=True),
    *map(Column, ("head_m", "speed", "efficiency", "overall_efficiency", "power_kw")),
]
_EXAMPLE = "pump,flow_m3h,head_m (repeat --pump-audit and --columns for a second file, such as of efficiencies)"
# A head curve has three coefficients, so it takes a fourth flow to show that they describe the pump.
_LEAST_CURVE_POINTS = 4
# Past these misfits the worn catalogue curve does not describe the pump: a share of the shut-off head, and of 1.
_HEAD_MISFIT, _EFFICIENCY_MISFIT = 0.02, 0.03
# Less than this is lost in the rounding of a gauge's reading.
_NEGLIGIBLE_WEAR_PCT = 0.1
# A smaller share of the efficiency than this is within the error of an audit's meters.
_EFFICIENCY_TOLERANCE = 0.015


@dataclass
class _Audit:
    """One pump's readings, brought to rated speed, and the fits to them."""

    id: str
    heads: pd.DataFrame
    efficiencies: pd.DataFrame
    head_fit: Fit | None = None
    efficiency_fit: Fit | None = None
    wear: Estimate | None = None
    efficiency_loss: Estimate | None = None
    follows_catalogue: bool = True


def fit_pump_audit(
    source: Source, scenario: Scenario | None, options: FileOptions, *, catalogue: Source | None = None
) -> Calibration:
    """Fit each audited pump's wear, its loss of efficiency and, from three flows on, its curves.

    The new pumps' curves come from the scenario, or else from a `catalogue` table like the audit's. With a scenario,
    the result holds a copy whose pumps give the audited heads and powers.
    """
    if scenario and catalogue:
        raise InputError(Problem("The scenario has the new pumps' curves.", "Leave it out.", column="--catalogue"))
    table, warnings = _read(source, options), list[str]()
    units = {unit.id: unit for unit in scenario.units} if scenario else {}
    if scenario:
        refuse(unknown_ids(table, "well", units))
    curves = scenario or _catalogue(_read(catalogue, options) if catalogue else None, warnings)
    pumps = PumpCatalogue(curves)
    models = {name: pumps.index[unit.pump] for name, unit in units.items()} if scenario else pumps.index
    audits = []
    for name, points in _rated_points(table, pumps, models, units).groupby("id", sort=False):
        heads, efficiencies = (points[points.quantity == quantity].copy() for quantity in ("head_m", "efficiency"))
        audits.append(audit := _Audit(name, heads, efficiencies))
        if name in models:
            _compare(audit, pumps, models[name], _has_efficiency(curves, pumps.rows[models[name]]))
        _fit_curves(audit)
    estimates = [found for audit in audits for found in _estimates(audit)]
    if not estimates:
        raise NoAnswerError("No pump has three flows for a curve, or a head within its catalogue curve. Add points.")
    warnings = [*table.notices, *warnings, *_remarks(audits, bool(scenario))]
    if scenario:
        scenario = _updated(scenario, audits, warnings)
    readings = pd.concat([part for audit in audits for part in (audit.heads, audit.efficiencies)])
    columns = ["row", "id", "quantity", "flow_m3h", "measured", "fitted", "catalogue"]
    return Calibration("pump-audit", table.name, estimates, readings.reindex(columns=columns), scenario, warnings)


def _read(source: Source, options: FileOptions) -> Table:
    table = read_readings(source, _COLUMNS, options, _EXAMPLE)
    require_any(table, "head_m")
    problems = below_range(table, ["speed", "power_kw"], ["flow_m3h", "head_m"])
    for name, most in (("efficiency", 1), ("overall_efficiency", 1), ("speed", 2)):
        mend = f"Give a fraction, or name the column {name}_pct."
        beyond = np.flatnonzero(numbers(table, name) > most)[:1]
        problems += [table.problem(index, name, f"It is above {most}.", mend) for index in beyond]
    refuse(problems)
    if (np.fmin(numbers(table, "efficiency"), numbers(table, "overall_efficiency")) < 0).any():
        table.notices += (f"{table.name}: negative efficiencies are left out.",)
    return table


def _catalogue(table: Table | None, warnings: list[str]) -> Scenario:
    """A scenario of nothing but pump curves. With no motor known, efficiencies stand as they are given."""
    points: list[PumpPoint] = []
    if table:
        warnings += table.notices
        means = _rated_points(table, None, {}, {}).groupby(["id", "flow_m3h", "quantity"]).measured.mean()
        points = [PumpPoint(pump=name, flow_m3h=flow, **{key: value}) for (name, flow, key), value in means.items()]
    names = dict.fromkeys(point.pump for point in points if point.head_m and point.flow_m3h)
    pumps = tuple(Pump(id=name) for name in names)
    return Scenario.model_construct(headloss="shevelev", pumps=pumps, pump_points=tuple(points))


def _has_efficiency(curves: Scenario, pump: Pump) -> bool:
    tabulated = any(point.efficiency or point.power_kw for point in curves.pump_points if point.pump == pump.id)
    return tabulated or bool(pump.peak_efficiency or pump.power_alpha)


def _rated_points(
    table: Table, pumps: PumpCatalogue | None, models: dict[str, int], units: dict[str, PumpUnit]
) -> pd.DataFrame:
    """A row for each head and each efficiency, at rated speed and without motor and drive where they are known."""
    rows = []
    for index, row in enumerate(table.rows):
        cells, name = row.values, row.values["well"]
        flow_m3h, head_m, speed = cells["flow_m3h"], cells.get("head_m"), cells.get("speed", 1.0)
        overall = cells.get("overall_efficiency")
        if overall is None and head_m is not None and "power_kw" in cells:
            overall = physics.hydraulic_power_kw(flow_m3h, head_m) / cells["power_kw"]
        electrical, lowered = 1.0, True
        if pumps and name in units:
            unit, model = units[name], models[name]
            electrical = pumps.motor_efficiency[model] * (unit.vfd_efficiency if unit.vfd else 1.0)
            lowered = pumps.speed_lowers_efficiency[model]
        efficiency = cells.get("efficiency", overall and overall / electrical)
        if efficiency and efficiency > 1:
            message = f"The pump's efficiency would be {efficiency:.2f}."
            raise InputError(table.problem(index, None, message, "Check the units of flow, head and power."))
        if head_m is not None:
            rows.append((row.number, name, "head_m", flow_m3h / speed, head_m / speed**2))
        if efficiency and efficiency > 0:
            # The law of speed is its own inverse at the inverse speed.
            rated = physics.efficiency_at_speed(efficiency, 1 / speed if lowered else 1.0)
            rows.append((row.number, name, "efficiency", flow_m3h / speed, float(rated)))
    return pd.DataFrame(rows, columns=["row", "id", "quantity", "flow_m3h", "measured"]).assign(fitted=np.nan)


def _compare(audit: _Audit, pumps: PumpCatalogue, model: int, has_efficiency: bool) -> None:
    """Wear is the mean fall of the head, where the catalogue has a curve, over the shut-off head."""
    first_m3h, last_m3h = pumps.tabulated_range_m3h(model)
    last_m3h = min(last_m3h, pumps.runout_m3h[model])

    def worn(points: pd.DataFrame, wear: float) -> Any:
        return pumps.duty(np.full(len(points), model), points.flow_m3h.to_numpy(), 1.0, wear)

    heads, efficiencies = (
        points[points.flow_m3h.between(first_m3h, last_m3h)] for points in (audit.heads, audit.efficiencies)
    )
    if heads.empty:
        return
    fit = fit_curve(lambda wear: worn(heads, wear[0]).head_m, heads.measured.to_numpy(), [0.0])
    audit.wear, wear = fit.estimate(audit.id, "wear_pct", 0, lambda share: 100 * share), fit.values[0]
    audit.heads.loc[heads.index, "catalogue"] = worn(heads, 0).head_m
    audit.heads.loc[heads.index, "fitted"] = worn(heads, wear).head_m
    misfit_m = rms(heads.measured - worn(heads, max(wear, 0)).head_m)
    audit.follows_catalogue = misfit_m < _HEAD_MISFIT * pumps.shutoff_m[model]
    if len(efficiencies):
        audit.efficiencies.loc[efficiencies.index, "fitted"] = fitted = worn(efficiencies, wear).efficiency
        audit.follows_catalogue &= rms(efficiencies.measured - fitted) < _EFFICIENCY_MISFIT
    if len(efficiencies) and has_efficiency:
        audit.efficiencies.loc[efficiencies.index, "catalogue"] = new = worn(efficiencies, 0).efficiency
        loss = fit_curve(lambda points: new - points[0] / 100, efficiencies.measured.to_numpy(), [0.0])
        audit.efficiency_loss = loss.estimate(audit.id, "efficiency_loss_pct", 0)


def _fit_curves(audit: _Audit) -> None:
    heads, efficiencies = audit.heads, audit.efficiencies
    if heads.flow_m3h.nunique() >= 3 and heads.measured.any():
        flow_m3h, top_m = heads.flow_m3h.to_numpy(), heads.measured.max()
        fit = audit.head_fit = fit_curve(
            lambda law: physics.rated_head_m(flow_m3h, physics.HeadLaw(*law))[0],
            heads.measured.to_numpy(),
            [top_m, 0.0, top_m / 2 / flow_m3h.max() ** 2],
            ([1e-3, -np.inf, 1e-12], np.inf),
        )
        heads["fitted"] = physics.rated_head_m(flow_m3h, physics.HeadLaw(*fit.values))[0]
    if efficiencies.flow_m3h.nunique() >= 3:
        fit = audit.efficiency_fit = _fit_efficiency(efficiencies.flow_m3h.to_numpy(), efficiencies.measured.to_numpy())
        efficiencies["fitted"] = physics.parabolic_efficiency(efficiencies.flow_m3h, *fit.values)


def _fit_efficiency(flow_m3h: Floats, efficiency: Floats) -> Fit:
    start, bounds = [0.7, flow_m3h.max()], ([physics.LEAST_EFFICIENCY, 1e-6], [1.0, np.inf])
    return fit_curve(lambda law: physics.parabolic_efficiency(flow_m3h, *law), efficiency, start, bounds)


def _estimates(audit: _Audit) -> list[Estimate]:
    estimates = [found for found in (audit.wear, audit.efficiency_loss) if found]
    for fit, names in (
        (audit.head_fit, ("head_c_m", "head_b_h_m2", "head_a_h2_m5")),
        (audit.efficiency_fit, ("peak_efficiency", "bep_flow_m3h")),
    ):
        estimates += [fit.estimate(audit.id, name, place) for place, name in enumerate(names) if fit]
    return estimates


def _remarks(audits: list[_Audit], with_scenario: bool) -> list[str]:
    remarks = {
        "The wear is unknown, as no head can be compared with a catalogue curve": [
            audit.id for audit in audits if not audit.wear
        ],
        "These pumps lift more than their catalogue says, and count as unworn": [
            audit.id for audit in audits if audit.wear and audit.wear.value < -_NEGLIGIBLE_WEAR_PCT
        ],
        "Wear alone does not explain how these pumps differ from their catalogue": [
            audit.id for audit in audits if not audit.follows_catalogue
        ],
    }
    said = [f"{text}: {some(ids)}." for text, ids in remarks.items() if ids]
    if not with_scenario and any(audit.efficiency_fit for audit in audits):
        said.append("Without a scenario no motor is known: efficiencies from the power drawn include its losses.")
    return said


def _updated(scenario: Scenario, audits: list[_Audit], warnings: list[str]) -> Scenario:
    wear_pct = {audit.id: float(np.clip(audit.wear.value, 0, 90)) for audit in audits if audit.wear}
    scenario = worn = with_wear(scenario, wear_pct, warnings)
    for audit in audits:
        if not audit.follows_catalogue and audit.heads.flow_m3h.nunique() >= _LEAST_CURVE_POINTS and audit.head_fit:
            scenario = _with_audited_model(scenario, audit, audit.head_fit, wear_pct[audit.id] / 100)
        factor = _efficiency_factor(scenario, audit)
        if abs(factor - 1) > _EFFICIENCY_TOLERANCE:
            scenario = with_efficiency_scaled(scenario, audit.id, factor)
    catalogue = {unit.id: unit.pump for unit in worn.units}
    if own := [unit.id for unit in scenario.units if unit.pump != catalogue[unit.id]]:
        warnings.append(
            f"These pumps get a model of their own, and keep the catalogue's as a replacement: {some(own)}."
        )
    return scenario


def _efficiency_factor(scenario: Scenario, audit: _Audit) -> float:
    """The audited efficiency over that of the scenario's pump at month 0; 1 if the audit has none."""
    network = network_of(scenario)
    unit, state = network.unit_ids.index(audit.id), network.initial_state
    flow_m3h, model = audit.efficiencies.flow_m3h.to_numpy(), network.model[unit]
    efficiency = network.pumps.duty(np.full(len(flow_m3h), model), flow_m3h, 1.0, state.wear[0, unit]).efficiency
    efficiency = efficiency * (1 - state.efficiency_loss[0, unit])
    return float(audit.efficiencies.measured[efficiency > 0].sum() / efficiency.sum()) if efficiency.any() else 1.0


def _with_audited_model(scenario: Scenario, audit: _Audit, head_fit: Fit, wear: float) -> Scenario:
    """The unworn pump that, at this wear, gives the audited curves."""
    scenario = with_own_pump(scenario, audit.id)
    name = next(unit.pump for unit in scenario.units if unit.id == audit.id)
    worn_c_m, b, a = head_fit.values
    curves: dict[str, Any] = rounded({"head_c_m": worn_c_m / (1 - wear), "head_b_h_m2": b, "head_a_h2_m5": a})
    points = [
        point.replace(head_m=None) if point.pump == name else point
        for point in scenario.pump_points
        if point.pump != name or ((point.efficiency or point.power_kw) and not audit.efficiency_fit)
    ]
    if audit.efficiency_fit:
        flow_m3h = audit.efficiencies.flow_m3h.to_numpy()
        worn_m = np.maximum(physics.rated_head_m(flow_m3h, physics.HeadLaw(worn_c_m, b, a))[0], 0.1 * worn_c_m)
        unworn = audit.efficiencies.measured.to_numpy() * (1 + wear * curves["head_c_m"] / worn_m)
        peak, bep_m3h = _fit_efficiency(flow_m3h, unworn).values
        curves |= rounded({"peak_efficiency": peak, "bep_flow_m3h": bep_m3h})
        curves |= dict.fromkeys(("power_a_kw", "power_b", "power_alpha"))
    pumps = [pump.replace(**curves) if pump.id == name else pump for pump in scenario.pumps]
    return scenario.replace(pumps=pumps, pump_points=points)
