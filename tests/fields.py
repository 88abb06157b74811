"""Seeded random fields. The same arguments always give the same scenario."""

import math

import numpy as np

from lifecycle.scenario import Scenario

SPACING_M = 250.0
OUTLET_HEAD_M = 125.0
# What the mains may lose between the furthest well and the outlet.
MAINS_LOSS_M = 12.0
MATERIALS = ("steel", "cast-iron", "steel-new", "cast-iron-new", "asbestos-cement", "plastic")
PIPE_AGEING = {
    "shevelev": {"resistance_growth": 0.2},
    "darcy-weisbach": {"roughness_growth_mm_per_year": 0.05},
    "hazen-williams": {"roughness_growth_mm_per_year": 0.05},
}


def random_field(
    seed,
    wells=5,
    *,
    headloss="shevelev",
    interference=False,
    unconfined=False,
    drives=0.0,
    limits=False,
    ageing=False,
    humps=True,
    years=25,
    demand_share=0.6,
):
    """Rows of wells that join one trunk main, with neighbouring rows looped at their far ends.

    `drives` is the share of wells with a drive. `limits` gives flow windows, drawdown limits and pump depths.
    `ageing` gives all four rates, prices, one other pump that fits each well, and caps on the work.
    The demand is `demand_share` of what the pumps were sized for.
    """
    rng = np.random.default_rng(seed)
    per_row = math.ceil(math.sqrt(wells))
    duty_m3h = rng.uniform(40, 110, wells)
    with_drive = rng.permutation(wells) < round(drives * wells)
    well_rows, pump_rows = [], []
    for number, flow_m3h in enumerate(duty_m3h):
        row, place = divmod(number, per_row)
        well = _well(rng, number, row, place, flow_m3h) | {"vfd": bool(with_drive[number])}
        lift_m = OUTLET_HEAD_M - well["ground_m"] + well["static_depth_m"] + flow_m3h / well["specific_capacity_m2h"]
        head_m = lift_m + 2 + 0.6 * MAINS_LOSS_M + 3 * interference
        pumps = [
            random_pump(rng, name, flow_m3h, head_m * rng.uniform(1.0, oversize), humps)
            for name, oversize in [(f"P{number}", 1.25), (f"P{number}b", 1.1)][: 1 + ageing]
        ]
        if interference or unconfined:
            well["aquifer"] = "sand"
        if limits:
            drawdown_m = flow_m3h / well["specific_capacity_m2h"] + 3 * interference
            well["max_drawdown_m"] = drawdown_m * rng.uniform(1.15, 2.2) * (1 + ageing)
            well["pump_depth_m"] = well["static_depth_m"] + drawdown_m * rng.uniform(1.3, 2.5) * (1 + ageing) + 2
            window = {
                "min_flow_m3h": flow_m3h * rng.uniform(0.3, 0.7),
                "max_flow_m3h": flow_m3h * rng.uniform(1.25, 1.6),
            }
            pumps = [pump | window for pump in pumps]
        if ageing:
            well |= _well_ageing(rng) | {"replacement_pumps": [pumps[1]["id"]]}
            pumps = [p | {"wear_pct_per_year": rng.uniform(0.8, 3), "price": rng.uniform(4e3, 9e3)} for p in pumps]
        well_rows.append(well)
        pump_rows += pumps
    aquifer = {"id": "sand", "kind": "unconfined" if unconfined else "confined", "thickness_m": 60}
    aquifer |= {"conductivity_m_day": rng.uniform(12, 25), "radius_of_influence_m": 700 if interference else None}
    caps = {"max_replacements": math.ceil(wells * years / 12), "max_rehabilitations": math.ceil(wells * years / 25)}
    return Scenario(
        name=f"Random field {seed}",
        headloss=headloss,
        wells=well_rows,
        pumps=pump_rows,
        pipes=_mains(rng, duty_m3h, per_row, PIPE_AGEING[headloss] if ageing else {}),
        outlets=[{"node": "plant", "head_m": OUTLET_HEAD_M}],
        aquifers=[aquifer] if interference or unconfined else [],
        demand={"flow_m3h": demand_share * duty_m3h.sum()},
        tariff={"price_per_kwh": 0.12},
        plan={"years": years, "discount_rate": 0.04, **(caps if ageing else {})},
    )


def random_pump(rng, name, flow_m3h, head_m, humps=True):
    """A pump whose curve passes through the given duty, about where it is most efficient."""
    shutoff_m = head_m * rng.uniform(1.2, 1.45)
    rise = rng.uniform(0.05, 0.5) * head_m / flow_m3h if humps and rng.random() < 0.5 else 0.0
    return {
        "id": name,
        "head_c_m": shutoff_m,
        "head_b_h_m2": rise,
        "head_a_h2_m5": (shutoff_m + rise * flow_m3h - head_m) / flow_m3h**2,
        "peak_efficiency": rng.uniform(0.65, 0.82),
        "bep_flow_m3h": flow_m3h * rng.uniform(0.95, 1.2),
        "motor_efficiency": rng.uniform(0.82, 0.92),
    }


def pipe_wall(rng, prefix=""):
    """What each of the three head-loss laws needs."""
    wall = {
        "material": str(rng.choice(MATERIALS)),
        "roughness_mm": rng.uniform(0.02, 1),
        "hazen_c": rng.uniform(95, 140),
    }
    return {prefix + name: value for name, value in wall.items()}


def bore_mm(flow_m3h, gradient):
    """Roughly the diameter in which a flow loses the given head per metre."""
    return 1e3 * (0.00175 * (flow_m3h / 3600) ** 2 / gradient) ** 0.2


def random_town(seed, headloss="hazen-williams", side=4):
    """A looped grid with demands, check valves and a throttle, between wells, a booster station and two tanks."""
    rng = np.random.default_rng(seed)
    grid = [f"n{x}-{y}" for x in range(side) for y in range(side)]
    # A comb joins every node; the other streets make the loops, and only they may be shut or one-way.
    comb = [(f"n{x}-{y}", f"n{x}-{y + 1}") for x in range(side) for y in range(side - 1)]
    comb += [(f"n{x}-0", f"n{x + 1}-0") for x in range(side - 1)]
    cross = [(f"n{x}-{y}", f"n{x + 1}-{y}")[:: rng.choice([1, -1])] for x in range(side - 1) for y in range(1, side)]
    spans = [
        (*ends, "open") for ends in [*comb, ("tower", grid[-1]), (grid[side - 1], "counter"), ("station", grid[0])]
    ]
    spans += [(*ends, str(rng.choice(["open", "check", "closed"], p=[0.6, 0.3, 0.1]))) for ends in cross]
    pipes = [
        {"id": f"p{number}", "from": start, "to": end, "status": status, **pipe_wall(rng)}
        | {"length_m": rng.uniform(100, 900), "diameter_mm": rng.choice([150, 200, 250, 300])}
        | {"minor_loss": rng.choice([0, 3.0])}
        for number, (start, end, status) in enumerate(spans)
    ]
    drive = {"vfd": True, "max_speed": 1.1}
    wells = [_well(rng, number, 0, number, 70) | {"node": str(rng.choice(grid))} | drive for number in range(3)]
    boosters = [
        {"id": f"B{number}", "from": "low", "to": "station", "pump": f"S{number}", **drive} for number in (0, 1)
    ]
    pumps = [random_pump(rng, f"P{number}", 70, rng.uniform(80, 100), humps=False) for number in range(3)]
    pumps += [random_pump(rng, f"S{number}", rng.uniform(100, 200), 52, humps=False) for number in (0, 1)]
    tank = {"diameter_m": 12, "min_level_m": 0.5, "max_level_m": 6}
    return Scenario(
        name=f"Random town {seed}",
        headloss=headloss,
        wells=wells,
        boosters=boosters,
        pumps=pumps,
        pipes=pipes,
        valves=[{"id": "throttle", "from": grid[1], "to": grid[-2], "diameter_mm": 150, "minor_loss": 40}],
        outlets=[{"node": "low", "head_m": 95}],
        tanks=[
            {"node": node, "bottom_m": rng.uniform(132, 140), "initial_level_m": rng.uniform(1, 5), **tank}
            for node in ("tower", "counter")
        ],
        nodes=[{"id": node, "elevation_m": rng.uniform(90, 105), "demand_m3h": rng.uniform(0, 40)} for node in grid],
    )


def _well(rng, number, row, place, flow_m3h):
    static_depth_m = rng.uniform(10, 35)
    return {
        "id": f"W{number}",
        "node": f"N{number}",
        "pump": f"P{number}",
        "ground_m": rng.uniform(98, 108),
        "static_depth_m": static_depth_m,
        "specific_capacity_m2h": flow_m3h / rng.uniform(3, 10),
        "well_loss_h2_m5": rng.uniform(0, 1) / flow_m3h**2,
        "riser_length_m": static_depth_m + 20,
        "riser_diameter_mm": bore_mm(flow_m3h, 0.03),
        **pipe_wall(rng, "riser_"),
        "x_m": (place + 1 + rng.uniform(-0.2, 0.2)) * SPACING_M,
        "y_m": (row + rng.uniform(-0.2, 0.2)) * SPACING_M,
    }


def _well_ageing(rng):
    return {
        "clogging_per_year": rng.uniform(0.01, 0.05),
        "level_decline_m_per_year": rng.uniform(0, 0.12),
        "pump_age_years": rng.uniform(0, 5),
        "rehab_price": rng.uniform(6e3, 12e3),
        "rehab_recovery": rng.uniform(0.6, 0.9),
    }


def _mains(rng, duty_m3h, per_row, growth):
    wells = len(duty_m3h)
    gradient = min(MAINS_LOSS_M / (SPACING_M * (per_row + math.ceil(wells / per_row))), 0.006)
    spans = []
    for first in range(0, wells, per_row):
        last, trunk = min(first + per_row, wells) - 1, f"T{first // per_row}"
        spans.append((trunk, f"T{first // per_row - 1}" if first else "plant", duty_m3h[first:].sum()))
        for number in range(first, last + 1):
            spans.append(
                (f"N{number}", f"N{number - 1}" if number > first else trunk, duty_m3h[number : last + 1].sum())
            )
        if first:
            spans.append((f"N{last}", f"N{last - per_row}", duty_m3h[last]))
    return [
        {"id": f"{start}-{end}", "from": start, "to": end, "length_m": SPACING_M * rng.uniform(0.8, 1.2)}
        | {"diameter_mm": round(bore_mm(flow_m3h, gradient), -1), **pipe_wall(rng), **growth}
        for start, end, flow_m3h in spans
    ]
