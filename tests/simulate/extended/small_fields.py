"""Fields whose flows and powers have closed forms, and the rules of switching written out plainly."""

from itertools import groupby

import numpy as np

from lifecycle.scenario import Scenario

LIFT_M, CAPACITY_M2H, SQUARE_H2_M5, EFFICIENCY = 30.0, 10.0, 0.002, 0.7
TANK_DIAMETER_M = 10.0
TANK_AREA_M2 = np.pi * TANK_DIAMETER_M**2 / 4


def flow_m3h(shutoff_m, lift_m=LIFT_M):
    """Of a well at full speed: shutoff − a·Q² = lift + Q/q."""
    linear = 1 / CAPACITY_M2H
    return (np.sqrt(linear**2 + 4 * SQUARE_H2_M5 * (shutoff_m - lift_m)) - linear) / (2 * SQUARE_H2_M5)


def power_kw(flow, lift_m=LIFT_M):
    """At any speed."""
    return 9.81 * flow * (lift_m + flow / CAPACITY_M2H) / 3600 / EFFICIENCY


def hourly_tariff(prices, **more):
    periods = [
        {"from": f"{hour:02}:00", "to": f"{hour + 1:02}:00", "price_per_kwh": price}
        for hour, price in enumerate(prices)
    ]
    return {"price_per_kwh": 0.1, "periods": periods, **more}


def wells_to_storage(shutoffs_m, demand_m3h, prices=(), storage=None, drives=False, **sections):
    """Wells that deliver straight into the outlet, and so do not feel each other."""
    settings = {"demand": {"flow_m3h": demand_m3h}, "storage": storage, "tariff": hourly_tariff(prices)}
    return Scenario(**_wells(shutoffs_m, drives), outlets=[{"node": "top", "head_m": 120}], **settings | sections)


def wells_to_tank(shutoffs_m, demand_m3h, prices=(), level_m=2.0, drives=False, **sections):
    """The lift is LIFT_M plus the level, from 1 to 4 m. A town draws on the tank through a pipe."""
    levels = {"min_level_m": 1, "max_level_m": 4, "initial_level_m": level_m}
    return Scenario(
        **_wells(shutoffs_m, drives),
        tanks=[{"node": "top", "bottom_m": 120, "diameter_m": TANK_DIAMETER_M, **levels}],
        pipes=[{"id": "main", "from": "top", "to": "town", "length_m": 100, "diameter_mm": 300, "hazen_c": 130}],
        nodes=[{"id": "town", "elevation_m": 90, "demand_m3h": demand_m3h}],
        **{"tariff": hourly_tariff(prices)} | sections,
    )


def _wells(shutoffs_m, drives):
    well = {"node": "top", "ground_m": 100, "static_depth_m": 10, "specific_capacity_m2h": CAPACITY_M2H}
    well |= {"vfd": True, "vfd_efficiency": 1.0, "min_speed": 0.5} if drives else {}
    names = [f"W{number}" for number in range(len(shutoffs_m))]
    return {
        "headloss": "hazen-williams",
        "wells": [{"id": name, "pump": name, **well} for name in names],
        "pumps": [
            {"id": name, "head_c_m": shutoff_m, "head_a_h2_m5": SQUARE_H2_M5, "speed_lowers_efficiency": False}
            for name, shutoff_m in zip(names, shutoffs_m, strict=True)
        ],
        "pump_points": [{"pump": name, "flow_m3h": at, "efficiency": EFFICIENCY} for name in names for at in (0, 500)],
    }


def keeps_switching_limits(on, max_starts=np.inf, run_steps=1, rest_steps=1, repeats=True):
    """For one pump's hourly states."""
    spells = [[bool(state), len(list(steps))] for state, steps in groupby(on)]
    if repeats:
        if len(spells) == 1:
            return True
        if spells[0][0] == spells[-1][0]:
            spells[0][1] += spells.pop()[1]
        most_starts = sum(state for state, _ in spells)
    else:
        starts = np.flatnonzero(np.diff(on, prepend=False) & on)
        most_starts = np.bincount(starts // 24, minlength=1).max()
        # The horizon cuts the last spell short, and the first rest began long ago.
        spells = spells[(not on[0]) : -1]
    return most_starts <= max_starts and all(steps >= (run_steps if state else rest_steps) for state, steps in spells)
