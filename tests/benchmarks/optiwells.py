"""The public EPANET models as imported, and what `dispatch` and `plan` find in the audited OptiWells field."""

import csv
from itertools import product

import numpy as np

import lifecycle
from tests.benchmarks.harness import Row, public_file
from tests.exchange.public_models import differences_pct

MODELS = {"anytown/any-town.inp": 0.1, "van-zyl/van_zyl.inp": 0.1, "optiwells/Example2.inp": 0.5}
# The model's own demands add up to 420 m³/h. The other flows, and all that follows, are assumed.
DEMANDS_M3H = (200, 420, 700)
WEAR_PCT_PER_YEAR, YEARS = 1.0, 10


def with_catalogue(field):
    """Each pump may be replaced by a new one of its catalogue curves, whose efficiency is from wire to water."""
    points = []
    for name, column, scale in (("Pump", "head_m", 1), ("GlobalPumpEfficiency", "efficiency", 0.01)):
        with public_file(f"optiwells/Manufacturer_{name}.csv").open() as file:
            points += [
                {"pump": f"new {row['ID']}", "flow_m3h": float(row["X_Value"]), column: scale * float(row["Y_Value"])}
                for row in csv.DictReader(file)
            ]
    models = []
    for name in dict.fromkeys(point["pump"] for point in points):
        flows_m3h = [point["flow_m3h"] for point in points if point["pump"] == name]
        models.append(
            {"id": name, "motor_efficiency": 1, "min_flow_m3h": min(flows_m3h), "max_flow_m3h": max(flows_m3h)}
        )
    field = field.replace(
        pumps=[*field.pumps, *models],
        pump_points=[*field.pump_points, *points],
        wells=[well.replace(replacement_pumps=[f"new {well.id}"]) for well in field.wells],
        demand={"flow_m3h": DEMANDS_M3H[1]},
    )
    return field.replace_rows("pumps", {"*": {"wear_pct_per_year": WEAR_PCT_PER_YEAR}})


def renewed(field, names):
    return field.replace_rows("wells", {name: {"pump": f"new {name}"} for name in names})


def described(point, than):
    running = ", ".join(point.wells.index[point.wells.flow_m3h > 0])
    return f"{point.kwh_per_m3:.3f} kWh/m³ ({100 * (point.kwh_per_m3 / than - 1):+.0f} %) with {running}"


def run():
    for name, limit_pct in MODELS.items():
        field, flow_pct, power_pct = differences_pct(public_file(name))
        measured = f"flow {flow_pct:.3f} %, power {power_pct:.3f} %"
        yield Row(
            f"{name}: worst pump in any on/off pattern",
            measured,
            f"{limit_pct} %",
            max(flow_pct, power_pct) < limit_pct,
        )

    field, names = with_catalogue(field), [well.id for well in field.wells]
    all_on = lifecycle.solve(field)
    yield Row("all pumps on", f"{all_on.flow_m3h:.1f} m³/h at {all_on.kwh_per_m3:.3f} kWh/m³")
    patterns = lifecycle.solve_many(field, list(product([0, 1], repeat=len(names)))[1:])
    flows_m3h = patterns.flow_m3h.sum(axis=1)
    for demand_m3h in DEMANDS_M3H:
        enough = (patterns.power_kw.sum(axis=1) / flows_m3h)[flows_m3h >= demand_m3h]
        yield Row(
            f"{demand_m3h} m³/h: all patterns that give it", f"{np.min(enough):.3f} to {np.max(enough):.3f} kWh/m³"
        )
        for label, pumps in (("audited", field), ("all new", renewed(field, names))):
            best = lifecycle.dispatch(pumps, demand_m3h)
            yield Row(f"{demand_m3h} m³/h: `dispatch`, {label} pumps", described(best, all_on.kwh_per_m3))
    driven = lifecycle.dispatch(field.replace_rows("wells", {"*": {"vfd": True}}))
    yield Row("`dispatch`, a drive on every pump", f"{described(driven, all_on.kwh_per_m3)}, gap {driven.gap:.1%}")
    for name in names:
        point = lifecycle.solve(renewed(field, [name]))
        yield Row(f"all on, {name} alone renewed", f"{point.kwh_per_m3:.3f} kWh/m³")
    for cap in (0, 1, 2, 6):
        plan = lifecycle.plan(field.replace(plan={"years": YEARS, "max_replacements": cap}))
        jobs = ", ".join(f"{job.well} in month {job.month}" for job in plan.events.itertuples()) or "no work"
        yield Row(f"`plan`, at most {cap} new pumps", f"{plan.kwh_per_m3:.3f} kWh/m³: {jobs}")
