"""The equations of [energy-saving-thesis], the row of wells in [intake-design-guide], and other closed forms."""

import numpy as np
import pytest

import lifecycle
from tests.hydraulics.cases import PUMP, field, larger_root, throttle


def test_one_well_follows_equation_6():
    c, lift_m, q, s = 80, 40, 10, 0.004 + 0.001 + 0.0005
    flow_m3h = (np.sqrt(1 / q**2 + 4 * s * (c - lift_m)) - 1 / q) / (2 * s)
    point = lifecycle.solve(field(wells=[{"well_loss_h2_m5": 0.0005}]))
    assert point.flow_m3h == pytest.approx(flow_m3h, rel=1e-8)
    assert point.wells.drawdown_m["W"] == pytest.approx(flow_m3h / q + 0.0005 * flow_m3h**2)


def test_a_worn_pump_on_a_drive_draws_what_a_new_one_would():
    n, wear = 0.9, 0.1
    scenario = field(pump={"wear_pct_per_year": 2}, wells=[{"vfd": True, "pump_age_years": 5}])
    flow_m3h = larger_root(0.005, 0.1, 80 * (1 - wear) * n**2 - 40)
    x = flow_m3h / n / np.sqrt(80 / (3 * 0.004))
    efficiency = 1 - (1 - 0.8 * x * (2 - x)) * n**-0.1
    new_head_m = 80 * n**2 - 0.004 * flow_m3h**2
    well = lifecycle.solve(scenario, speeds={"W": n}).wells.loc["W"]
    assert well.flow_m3h == pytest.approx(flow_m3h)
    assert well.head_m == pytest.approx(new_head_m - 80 * wear * n**2)
    assert well.power_kw == pytest.approx(9.81 * flow_m3h * new_head_m / 3600 / (efficiency * 0.9 * 0.97))
    assert well.efficiency == pytest.approx(efficiency * well.head_m / new_head_m)


def test_shaft_power_follows_equation_56():
    point = lifecycle.solve(field(pump={"power_a_kw": 6, "power_b": 0.3, "power_alpha": 0.85}))
    assert point.power_kw == pytest.approx((6 + 0.3 * point.flow_m3h**0.85) / 0.9)


def test_each_tabulated_model_keeps_its_own_points():
    def points(pump, column, values):
        return [{"pump": pump, "flow_m3h": flow, column: value} for flow, value in values.items()]

    table = points("A", "head_m", {20: 70, 60: 60, 100: 40, 140: 0}) + points("A", "efficiency", {50: 0.5, 150: 0.7})
    table += points("B", "head_m", {0: 50, 1000: 10}) + points("B", "power_kw", {0: 10, 100: 20})
    wells = [{"id": name, "pump": name, "node": "plant"} for name in ("A", "P", "B")]
    scenario = field(wells=wells, pumps=[{"id": "A"}, PUMP, {"id": "B"}], pump_points=table)
    solved = lifecycle.solve(scenario).wells
    assert solved.flow_m3h.tolist() == pytest.approx([50 / 0.6, larger_root(0.004, 0.1, 40), 10 / 0.14])
    assert solved.efficiency["A"] == pytest.approx(0.5 + 0.002 * (50 / 0.6 - 50))
    assert solved.power_kw["B"] == pytest.approx(10 + 1 / 0.14)


def test_pumps_in_one_borehole_share_its_drawdown():
    twins = [{"id": name, "borehole": "hole", "well_loss_h2_m5": 2e-4} for name in "AB"]
    total_m3h = larger_root(0.004 / 4 + 0.001 + 2e-4, 0.1, 40)
    wells = lifecycle.solve(field(wells=twins)).wells
    assert wells.flow_m3h.tolist() == pytest.approx([total_m3h / 2] * 2)
    assert wells.drawdown_m.tolist() == pytest.approx([0.1 * total_m3h + 2e-4 * total_m3h**2] * 2)


def test_the_guides_row_of_twelve_wells():
    """Each well is held at the guide's 5,583 m³/d by a demand of its own."""
    flow_m3h, radius_m, reach_m = 67_000 / 12 / 24, 0.1, 19_063
    capacity_m2h = 2 * np.pi * (250 * 17.7 / 24) / np.log(reach_m / radius_m)
    well = {"aquifer": "first", "y_m": 0, "specific_capacity_m2h": capacity_m2h}
    scenario = field(
        pump={"head_a_h2_m5": 1e-4},
        wells=[{"id": f"W{k}", "node": f"n{k}", "x_m": 250 * k, **well} for k in range(12)],
        valves=[throttle(f"v{k}", "plant", f"n{k}", 1e-3) | {"status": "check"} for k in range(12)],
        nodes=[{"id": f"n{k}", "demand_m3h": flow_m3h} for k in range(12)],
        aquifers=[
            {"id": "first", "kind": "confined", "conductivity_m_day": 250, "thickness_m": 17.7}
            | {"radius_of_influence_m": reach_m}
        ],
    )
    drawdowns_m = lifecycle.solve(scenario).wells.drawdown_m.to_numpy()
    assert drawdowns_m[[6, 11]] == pytest.approx([9.73, 8.50], abs=0.01)
    # The guide rounds ln 10 / 2π to 0.37.
    printed_m = np.array([9.83, 9.75, 9.62, 9.40, 9.07, 8.58]) * np.log(10) / (2 * np.pi) / 0.37
    assert drawdowns_m[6:] == pytest.approx(printed_m, abs=0.04)
    assert drawdowns_m[:6] == pytest.approx(drawdowns_m[:5:-1])


def second_lift(draw_m3h, stations=1):
    """Reservoir → station → node 1 → tower, with the thesis's S_к, S_в and S'_в, and a lift of 45 m."""
    tank = {"diameter_m": 10, "min_level_m": 0, "max_level_m": 6, "initial_level_m": 3}
    return field(
        wells=(),
        outlets=[],
        boosters=[{"id": f"B{k}", "from": "reservoir", "to": "out", "pump": "P"} for k in range(stations)],
        valves=[
            throttle("k", "out", "main", 3e-4),
            throttle("v", "main", "1", 7e-4),
            throttle("t", "1", "tower", 9e-4),
        ],
        tanks=[{"node": "reservoir", "bottom_m": 100, **tank}, {"node": "tower", "bottom_m": 145, **tank}],
        nodes=[{"id": "1", "demand_m3h": draw_m3h}],
    )


@pytest.mark.parametrize("pumps", [1, 3])
def test_a_station_that_fills_a_tower_follows_equation_48(pumps):
    flow_m3h = np.sqrt((80 - 45) / (0.004 / pumps**2 + 3e-4 + 7e-4 + 9e-4))
    assert lifecycle.solve(second_lift(0, pumps)).flow_m3h == pytest.approx(flow_m3h, rel=1e-8)


@pytest.mark.parametrize(("draw_m3h", "sign"), [(30, 1), (150, -1)], ids=["the tower fills", "the tower empties"])
def test_a_draw_on_the_way_follows_equation_50(draw_m3h, sign):
    onward = sign * 9e-4
    total = 0.004 + 3e-4 + 7e-4 + onward
    root = np.sqrt((draw_m3h * onward) ** 2 + (80 - 45 - onward * draw_m3h**2) * total)
    point = lifecycle.solve(second_lift(draw_m3h))
    assert point.flow_m3h == pytest.approx((draw_m3h * onward + root) / total, rel=1e-8)
    assert point.tanks.inflow_m3h["tower"] == pytest.approx(point.flow_m3h - draw_m3h)
    assert np.sign(point.tanks.inflow_m3h["tower"]) == sign


@pytest.mark.parametrize(("inlet_m", "lift_m"), [(125, 45), (119, 40)], ids=["above the water", "under it"])
def test_a_tank_filled_from_above_sets_the_lift_by_its_inlet(inlet_m, lift_m):
    tank = {"node": "plant", "bottom_m": 118, "diameter_m": 9, "min_level_m": 0, "max_level_m": 6, "initial_level_m": 2}
    point = lifecycle.solve(field(outlets=[], tanks=[tank | {"inlet_m": inlet_m}]))
    assert point.flow_m3h == pytest.approx(larger_root(0.005, 0.1, 80 - lift_m))
