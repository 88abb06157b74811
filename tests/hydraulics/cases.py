"""Fields small enough to solve by hand."""

import numpy as np

from lifecycle.scenario import Scenario

PUMP = {"id": "P", "head_c_m": 80, "head_a_h2_m5": 0.004, "peak_efficiency": 0.8, "motor_efficiency": 0.9}
# Well 12б of Petrovshchina has a hump like this one: 69 m at the top, over a shut-off head of 41 m.
HUMPED = {"head_c_m": 41, "head_b_h_m2": 1.4, "head_a_h2_m5": 0.0175}
WELL = {"id": "W", "node": "head", "pump": "P", "ground_m": 100, "static_depth_m": 20, "specific_capacity_m2h": 10}


def throttle(name, start, end, resistance):
    """A link that loses exactly resistance·Q², with Q in m³/h."""
    minor_loss = resistance * 2 * 9.81 * (3600 * np.pi / 4 * 0.2**2) ** 2
    return {"id": name, "from": start, "to": end, "diameter_mm": 200, "minor_loss": minor_loss}


def field(lift_m=40, resistance=0.001, pump=None, wells=({},), **more):
    """Wells on one main to an outlet `lift_m` above their static level."""
    tables = {
        "wells": [WELL | well for well in wells],
        "pumps": [PUMP | (pump or {})],
        "valves": [throttle("main", "head", "plant", resistance)],
        "outlets": [{"node": "plant", "head_m": 80 + lift_m}],
    }
    return Scenario(**{"headloss": "hazen-williams"} | tables | more)


def larger_root(square, linear, constant):
    """Of square·Q² + linear·Q = constant."""
    return (np.sqrt(linear**2 + 4 * square * constant) - linear) / (2 * square)
