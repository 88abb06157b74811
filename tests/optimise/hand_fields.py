"""Wells that share no pipe and have one efficiency, so that everything about them can be worked out by hand."""

import math

from lifecycle import Scenario

SHUTOFF_M, FALL_H2_M5, CAPACITY_M2H, EFFICIENCY, PRICE_PER_KWH = 80.0, 0.004, 10.0, 0.7, 0.1


def flow_m3h(lift_m):
    """Where 80 − 0.004·Q² = lift + Q/10."""
    linear = 1 / CAPACITY_M2H
    return (math.sqrt(linear**2 + 4 * FALL_H2_M5 * (SHUTOFF_M - lift_m)) - linear) / (2 * FALL_H2_M5)


def kwh_per_m3(lift_m):
    return 9.81 / 3600 * (lift_m + flow_m3h(lift_m) / CAPACITY_M2H) / EFFICIENCY


def hand_field(lifts_m, demand_m3h, *, wells=None, pump=None, plan=None, **tables):
    """Wells A, B and so on lift their water by `lifts_m`. `wells` adds to their rows, by id. Nothing ages."""
    rows = [
        {"id": name, "node": "plant", "pump": "P", "ground_m": 100, "static_depth_m": lift_m}
        | {"specific_capacity_m2h": CAPACITY_M2H, **(wells or {}).get(name, {})}
        for name, lift_m in zip("ABCDEF", lifts_m, strict=False)
    ]
    return Scenario(
        headloss="hazen-williams",
        wells=rows,
        pumps=[{"id": "P", "head_c_m": SHUTOFF_M, "head_a_h2_m5": FALL_H2_M5, "price": 5000, **(pump or {})}],
        pump_points=[{"pump": "P", "flow_m3h": 80, "efficiency": EFFICIENCY}],
        outlets=[{"node": "plant", "head_m": 100}],
        plan={"years": 1, "max_replacements": 0, **(plan or {})},
        **{"demand": {"flow_m3h": demand_m3h}, "tariff": {"price_per_kwh": PRICE_PER_KWH}, **tables},
    )
