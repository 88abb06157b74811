"""The well field's sheet, in the order of the guide's section 3."""

import math
from typing import Any

import numpy as np

from lifecycle import progress
from lifecycle.design.brief import OutOfRangeError
from lifecycle.design.pipes import bore_mm
from lifecycle.design.pumps import Model
from lifecycle.design.sheet import Sheet
from lifecycle.design.wellfield.brief import WellfieldBrief
from lifecycle.design.wellfield.catalogue import read_catalogue
from lifecycle.design.wellfield.field import riser_size_mm
from lifecycle.design.wellfield.inflow import Inflow
from lifecycle.design.wellfield.layouts import LAYOUTS
from lifecycle.design.wellfield.life import Life, Option, best_option, most_flow_m3h
from lifecycle.design.wellfield.screen import choose_screen, size_screen
from lifecycle.design.wellfield.wells import Wells, choose_wells, fewest_wells, room_m
from lifecycle.design.wellfield.zones import add_zones
from lifecycle.errors import NoAnswerError
from lifecycle.hydraulics import solve_states
from lifecycle.physics.constants import HOURS_PER_DAY
from lifecycle.physics.friction import velocity_m_s
from lifecycle.simulate.limits import violation


def design_wellfield(brief: WellfieldBrief, sheet: Sheet) -> None:
    site = brief.site
    if site.delivery_head_m < (level_m := site.ground_m - site.static_depth_m):
        mend = f"Give a level on the datum of ground_m, of at least {level_m:g} m."
        raise OutOfRangeError("site.delivery_head_m", "It lies below the water in the wells.", mend)
    catalogue = read_catalogue(brief, sheet)
    inflow = Inflow(brief)
    _one_well(brief, inflow, sheet)
    wells = _number_of_wells(brief, inflow, choose_screen(brief, sheet), sheet)
    _drawdown(wells, sheet)
    option = _choose_layout(wells, catalogue, sheet)
    _pump(option, bool(catalogue), sheet)
    _replay(option, sheet)
    add_zones(wells, sheet)
    _say_what_is_assumed(brief, option, catalogue, sheet)


def _one_well(brief: WellfieldBrief, inflow: Inflow, sheet: Sheet) -> None:
    sheet.begin("One well")
    rule = "given" if brief.aquifer.radius_of_influence_m else "1.5·√(a·t), a = K·m/μ"
    sheet.add("radius_of_influence_m", "Radius of influence R", rule, inflow.radius_of_influence_m)
    sheet.add("allowed_drawdown_m", "Allowed drawdown", f"{inflow.allowed_share:g}·H", inflow.allowed_drawdown_m)
    sheet.add("perfect_yield_m3_day", "Yield of a perfect well", "Dupuit", inflow.yield_m3_day(0.0))
    rule = "by l/m and m/r" if brief.wells.penetration_resistance is None else "given"
    sheet.add("penetration_resistance", "Resistance ξ₁", rule, inflow.penetration_resistance)
    sheet.add("yield_m3_day", "Yield of a real well", "with ξ₁ and ξ₂", inflow.yield_m3_day(inflow.resistance))
    capacity_m2h = inflow.specific_capacity_m2h(inflow.resistance)
    sheet.add("specific_capacity_m2h", "Specific capacity", "2π·K·m / (ln(R/r) + ξ₁ + ξ₂)", capacity_m2h)


def _number_of_wells(brief: WellfieldBrief, inflow: Inflow, screen_m3h: float, sheet: Sheet) -> Wells:
    sheet.begin("Number of wells")
    by_screen = math.ceil(brief.flow_m3h / screen_m3h)
    wells = choose_wells(brief, inflow, by_screen)
    for age, suffice in (("new", Wells.suffice_new), ("aged", Wells.suffice_aged)):
        if fewest := fewest_wells(brief, inflow, suffice, wells.widening):
            rule = "fewest within the drawdown"
            sheet.add(f"wells_for_{age}_aquifer", f"For the aquifer, {age}", rule, fewest.working)
    sheet.add("wells_for_screens", "For the screens", "demand / what one takes", by_screen)
    given = brief.wells
    sheet.add("working_wells", "Working wells", "given" if given.working else "enough for all", wells.working)
    rule = "1 up to 12 wells, then 10 %" if given.standby is None else "given"
    sheet.add("standby_wells", "Standby wells", rule, wells.standby)
    rule = "by grain size and flow" + (f", times {wells.widening}" if wells.widening > 1 else "")
    sheet.add("spacing_m", "Spacing", "given" if brief.site.spacing_m else rule, wells.spacing_m)
    sheet.add("well_flow_m3_day", "Each well's share", "demand / working", brief.demand_m3_day / wells.working)
    sheet.at_most("well_flow_m3h", "Each well's flow q", "while it pumps", wells.flow_m3h, given.max_flow_m3h)
    size_screen(wells.flow_m3h / screen_m3h, sheet)
    return wells


def _drawdown(wells: Wells, sheet: Sheet) -> None:
    brief, inflow = wells.brief, wells.inflow
    outside_m, inside_m = (wells.drawdowns_m(xi) for xi in (inflow.penetration_resistance, inflow.resistance))
    aged_m = wells.drawdowns_m(inflow.resistance, inflow.worst_clogging)
    sheet.details["wells"] = [
        {"id": str(name), "x_m": place.real, "y_m": place.imag, "drawdown_m": new, "aged_drawdown_m": aged}
        for name, place, new, aged in zip(
            np.array(wells.ids)[wells.works], wells.places[wells.works], outside_m, aged_m, strict=True
        )
    ]
    sheet.begin("Drawdown and setting depth")
    sheet.add("drawdown_m", "Deepest drawdown", "superposition", outside_m.max())
    sheet.add("least_drawdown_m", "Least drawdown", "superposition", outside_m.min())
    sheet.add("screen_loss_m", "Loss in the screen", "by ξ₂", inside_m.max() - outside_m.max())
    sheet.add("gap_loss_m", "Loss past the motor", "(0.04·l/gap + 0.3)·v²/2g", wells.gap_loss_m)
    rule = "all that, clogging and decline"
    sheet.at_most("aged_drawdown_m", "Drawdown, aged", rule, wells.fall_m(aged=True), inflow.allowed_drawdown_m)
    rule = f"level + drawdown + losses + {brief.wells.submergence_m:g} m"
    sheet.add("new_setting_depth_m", "Setting depth, new", rule, wells.setting_depth_m(aged=False))
    deepest_m = brief.site.static_depth_m + room_m(brief, inflow) + brief.wells.submergence_m
    depth_m = wells.setting_depth_m(aged=True)
    sheet.at_most("setting_depth_m", "Setting depth", "the same, aged", depth_m, deepest_m)
    if brief.aquifer.kind == "confined" and wells.fall_m(aged=True) > inflow.head_m - brief.aquifer.thickness_m:
        sheet.remarks.append(
            "The aged water level falls below the aquifer's top, where the confined formula understates drawdown."
        )


def _choose_layout(wells: Wells, catalogue: list[Model], sheet: Sheet) -> Option:
    mains = wells.brief.mains
    options = _options(wells, catalogue, sheet)
    rows = {name: _layout_row(option) for name, option in options.items()}
    name = mains.layout or min(
        rows, key=lambda name: (-min(rows[name]["flow_left_pct"], mains.min_flow_left_pct), rows[name]["cost"])
    )
    sheet.details["layouts"] = [row | {"chosen": other == name} for other, row in rows.items()]
    pipes = sheet.details["mains"] = [
        {
            "id": main.id,
            "length_m": main.length_m,
            "diameter_mm": main.size_mm,
            "flow_m3h": main.flow_m3h,
            "velocity_m_s": velocity_m_s(main.flow_m3h, bore_mm(main.size_mm, mains.material) / 1e3),
        }
        for main in options[name].life.mains
    ]
    sheet.begin("Mains")
    sheet.add("layout", "Layout", "given" if mains.layout else "cheapest that survives a failure", name)
    sheet.add("max_diameter_mm", "Widest main", "standard sizes", max(pipe["diameter_mm"] for pipe in pipes))
    fastest_m_s = max(pipe["velocity_m_s"] for pipe in pipes)
    sheet.at_most("max_velocity_m_s", "Highest velocity", "q/F", fastest_m_s, mains.max_velocity_m_s)
    sheet.add("mains_loss_m", "Loss from the farthest well", "Shevelev, new", rows[name]["mains_loss_m"])
    for key, step in (
        ("flow_left_pct", "Flow with the worst main out"),
        ("flow_left_on_one_line_pct", "Flow with a delivery line out"),
    ):
        sheet.at_least(key, step, "aged, standby started", rows[name][key], mains.min_flow_left_pct)
    return options[name]


def _options(wells: Wells, catalogue: list[Model], sheet: Sheet) -> dict[str, Option]:
    options, unserved = {}, {}
    with progress.task("Comparing layouts", len(LAYOUTS)) as advance:
        for name in LAYOUTS:
            life = Life(wells, name)
            if option := best_option(life, catalogue):
                options[name] = option
            else:
                unserved[name] = life
            advance(1)
    wanted = wells.brief.mains.layout
    if not options or wanted in unserved:
        easiest = min(unserved, key=lambda name: (name != wanted, unserved[name].needed_head_m.max()))
        raise NoAnswerError(_why_no_pump(unserved[easiest], catalogue))
    sheet.remarks += [f"No pump in the catalogue suits the {name} layout; it is left out." for name in unserved]
    return options


def _why_no_pump(life: Life, catalogue: list[Model]) -> str:
    flow_m3h, heads_m = life.wells.flow_m3h, life.needed_head_m
    most_m3h, name = max(((most_flow_m3h(life, model), model.row.id) for model in catalogue), default=(0, ""))
    if not most_m3h:
        mend = "None lifts that high when worn: add a stronger one, or shorten ageing.pump_life_years."
    elif most_m3h < flow_m3h:
        working = math.ceil(life.wells.brief.flow_m3h / most_m3h)
        mend = f"The most is {most_m3h:.3g} m³/h, from '{name}': add a larger one, or try wells.working = {working}."
    else:
        mend = "Those that are strong enough would run outside their range of flow: add one nearer the duty."
    return (
        f"No pump in the catalogue holds {flow_m3h:.4g} m³/h against {heads_m.min():.4g} to "
        f"{heads_m.max():.4g} m. {mend} Without pumps.catalogue, the design says what to ask for."
    )


def _layout_row(option: Option) -> dict[str, Any]:
    life = option.life
    collecting_pct, delivery_pct = option.flows_left_pct()
    return {
        "layout": life.layout,
        "length_m": sum(main.length_m for main in life.mains),
        "mains_loss_m": life.mains_loss_m,
        "pump": option.model.row.id,
        "kwh_per_m3": option.kwh_per_m3,
        **{f"{name}_cost": cost for name, cost in option.costs._asdict().items()},
        "cost": sum(option.costs),
        "flow_left_pct": collecting_pct,
        "flow_left_on_one_line_pct": delivery_pct,
    }


def _pump(option: Option, from_catalogue: bool, sheet: Sheet) -> None:
    life, wells = option.life, option.life.wells
    site = wells.brief.site
    sheet.begin("Pump")
    lift_m = site.delivery_head_m - site.ground_m + site.static_depth_m + sheet["drawdown_m"]
    sheet.add("lift_m", "Lift", "delivery − lowest level", lift_m)
    sheet.add("pump_head_m", "Pump head by the guide", "lift + loss in the mains", lift_m + life.mains_loss_m)
    sheet.add("riser_diameter_mm", "Riser", "standard size, up to 2 m/s", riser_size_mm(wells))
    rule = "solved, with the well's losses"
    sheet.add("new_duty_head_m", "Duty head, new", rule, life.needed_head_m[0].max())
    sheet.add("duty_head_m", "Duty head, aged", "in the hardest month", life.needed_head_m.max())
    rule = "least life-cycle cost in the catalogue" if from_catalogue else "duty to ask for, with wear"
    sheet.add("pump", "Pump", rule, option.model.row.id)
    speeds = option.speeds[:, wells.works]
    sheet.add("min_speed", "Lowest speed", "on its drive", speeds.min())
    sheet.add("max_speed", "Highest speed", "on its drive", speeds.max())


def _replay(option: Option, sheet: Sheet) -> None:
    """The scenario that is handed on, with its real pump, through every month."""
    brief, state = option.life.wells.brief, option.state
    solution = solve_states(option.network, option.speeds, state)
    sheet.begin(f"Over {brief.life_years} years")
    least_m3_day = solution.flow_m3h.sum(axis=1).min() * HOURS_PER_DAY * option.life.run_share
    least_pct = round(100 * least_m3_day / brief.demand_m3_day, 2)
    sheet.at_least("least_supply_pct", "Demand met in the worst month", "solved", least_pct, 100)
    broken = int(np.count_nonzero(violation(option.network, solution, state)))
    sheet.at_most("months_past_a_limit", "Months past a limit", "of well or pump", broken, 0)
    sheet.add("energy_kwh_per_m3", "Energy", "with ageing and renewals", option.kwh_per_m3)
    rule = f"present value, {brief.prices.currency}"
    sheet.add("cost", "Life-cycle cost", rule, sum(option.costs))


def _say_what_is_assumed(brief: WellfieldBrief, option: Option, catalogue: list[Model], sheet: Sheet) -> None:
    if catalogue:
        for key in ("pumps.peak_efficiency", "pumps.motor_efficiency"):
            sheet.assumed.pop(key, None)
    for section, title in (("prices.", "Assumed prices, in EUR"), ("ageing.", "Assumed ageing and renewals")):
        guesses = [
            f"{key.removeprefix(section)} = {value:g}"
            for key, value in sheet.assumed.items()
            if key.startswith(section) and not isinstance(value, str)
        ]
        if guesses:
            sheet.remarks.append(f"{title}: {', '.join(guesses)}.")
    provenance = (
        f"Designed by `lifecycle design wellfield`, with the {option.life.layout} layout. Nothing is measured: "
        "the specific capacities follow from the brief's aquifer."
        + ("" if catalogue else " The pump's curve is a generic one through the duty.")
        + (f" Assumed: {', '.join(sheet.assumed)}." if sheet.assumed else "")
    )
    sheet.scenario = option.network.scenario.replace(name=sheet.name, provenance=provenance)
