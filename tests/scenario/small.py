"""The smallest sound scenario, as arguments to change one at a time."""

from lifecycle import Scenario

WELL = {"id": "w", "node": "a", "ground_m": 100, "static_depth_m": 10, "specific_capacity_m2h": 5, "pump": "p"}
PUMP = {"id": "p", "head_c_m": 80, "head_a_h2_m5": 0.01, "peak_efficiency": 0.7, "motor_efficiency": 0.9}
PIPE = {"id": "m", "from": "a", "to": "out", "length_m": 100, "diameter_mm": 150, "hazen_c": 120}
TANK = {"node": "t", "bottom_m": 120, "diameter_m": 8, "min_level_m": 1, "max_level_m": 5, "initial_level_m": 2}
AQUIFER = {"id": "q", "kind": "confined", "conductivity_m_day": 20, "thickness_m": 30}


def small(**changes):
    tables = {"wells": [WELL], "pumps": [PUMP], "pipes": [PIPE], "outlets": [{"node": "out", "head_m": 120}]}
    return Scenario(**{"headloss": "hazen-williams", **tables, **changes})


def well(**changes):
    return {"wells": [WELL | changes]}


def pump(**changes):
    return {"pumps": [PUMP | changes]}


def pipe(**changes):
    return {"pipes": [PIPE | changes]}


def tank(**changes):
    return {"tanks": [TANK | changes], "pipes": [PIPE, PIPE | {"id": "up", "to": "t"}]}


def two_wells(first, second):
    return {"wells": [WELL | first, WELL | {"id": "v"} | second]}


def points(*rows):
    """A pump given by rows of flow, head, efficiency and power."""
    names = ("flow_m3h", "head_m", "efficiency", "power_kw")
    curve = [{"pump": "p", **dict(zip(names, row, strict=False))} for row in rows]
    return pump(head_c_m=None, head_a_h2_m5=None) | {"pump_points": curve}
