"""Control valves and pressure-dependent outflows against closed forms. The well gives 80 − Q/10 − 0.004·Q² of lift."""

import numpy as np
import pytest

import lifecycle
from lifecycle.hydraulics import network_of, solve_states
from tests.exchange.models import imported
from tests.exchange.random_models import random_model
from tests.hydraulics.cases import field, larger_root, throttle

OPEN_M3H = larger_root(0.005, 0.1, 40)
NODES = [{"id": name, "elevation_m": 100} for name in ("head", "mid")]


def behind(kind, setting=None, **more):
    """The valve leads from the wellhead into a main that loses 0.001·Q² on its way to a head of 120 m."""
    valve = {"id": "v", "from": "head", "to": "mid", "diameter_mm": 200, "kind": kind, "setting": setting}
    return field(**{"valves": [valve, throttle("main", "mid", "plant", 0.001)], "nodes": NODES} | more)


@pytest.mark.parametrize(
    ("kind", "setting", "flow_m3h"),
    [
        ("prv", 22.5, 50),
        ("prv", 50, OPEN_M3H),
        ("prv", 15, 0),
        ("psv", 45, 50),
        ("psv", 10, OPEN_M3H),
        ("psv", 70, 0),
        ("fcv", 33, 33),
        ("fcv", 500, OPEN_M3H),
        ("pbv", 12, larger_root(0.005, 0.1, 28)),
        ("throttle", throttle("", "", "", 0.002)["minor_loss"], larger_root(0.007, 0.1, 40)),
    ],
)
def test_each_status(kind, setting, flow_m3h):
    assert lifecycle.solve(behind(kind, setting)).flow_m3h == pytest.approx(flow_m3h, abs=1e-5)


@pytest.mark.parametrize(("cracking_m", "flow_m3h"), [(5, larger_root(0.005, 0.3, 35)), (45, 0)])
def test_a_general_purpose_valve_needs_its_first_loss_to_open(cracking_m, flow_m3h):
    points = [{"valve": "v", "flow_m3h": flow, "headloss_m": cracking_m + 0.2 * flow} for flow in (0, 100)]
    assert lifecycle.solve(behind("gpv", valve_points=points)).flow_m3h == pytest.approx(flow_m3h, abs=1e-5)


def test_a_valve_that_cannot_keep_its_setting_stands_open_and_is_named():
    valve = {"id": "v", "from": "head", "to": "mid", "diameter_mm": 200, "kind": "fcv", "setting": 5}
    nodes = [NODES[0], NODES[1] | {"demand_m3h": 20}]
    point = lifecycle.solve(field(valves=[valve, throttle("main", "head", "plant", 0.001)], nodes=nodes))
    assert (point.pipes.flow_m3h["v"], point.pipes.headloss_m["v"]) == pytest.approx((20, 0), abs=1e-5)
    assert any(line.startswith("v: the valve cannot keep its setting") for line in point.warnings)


def test_valves_on_wells_that_interfere_each_keep_their_flow():
    aquifer = {"id": "q", "kind": "confined", "conductivity_m_day": 8, "thickness_m": 30, "radius_of_influence_m": 900}
    wells = [{"id": name, "node": name, "aquifer": "q", "x_m": 9 * place, "y_m": 0} for place, name in enumerate("AB")]
    valves = [
        {"id": f"v{name}", "from": name, "to": "plant", "diameter_mm": 99, "kind": "fcv", "setting": flow}
        for name, flow in (("A", 20), ("B", 35))
    ]
    points = lifecycle.solve_many(field(wells=wells, valves=valves, aquifers=[aquifer]), [[1, 1], [0, 1], [0.98, 1]])
    np.testing.assert_allclose(points.flow_m3h, [[20, 35], [0, 35], [20, 35]], atol=1e-5)


def test_an_emitter_and_a_pressure_driven_demand_at_a_known_pressure():
    # The loss-free main holds the node at 20 m of pressure.
    nodes = [{"id": "head", "elevation_m": 100, "demand_m3h": 30}]
    emitters, law = (
        [{"node": "head", "flow_m3h": 0.5, "exponent": 1.2}],
        {"min_pressure_m": 4, "required_pressure_m": 68},
    )
    point = lifecycle.solve(field(resistance=0, nodes=nodes, emitters=emitters, pressure_demand=law))
    assert point.flow_m3h - point.pipes.flow_m3h["main"] == pytest.approx(0.5 * 20**1.2 + 30 * (16 / 64) ** 0.5)


def test_only_a_network_without_them_is_plain():
    assert network_of(behind("throttle")).is_plain
    assert not network_of(behind("prv", 30)).is_plain
    assert not network_of(field(nodes=NODES[:1], emitters=[{"node": "head", "flow_m3h": 1}])).is_plain


@pytest.mark.parametrize("seed", [3, 4, 244])
def test_a_state_is_the_same_alone_and_in_a_batch(tmp_path, seed):
    network = network_of(imported(tmp_path, random_model(seed)).scenario)
    speeds = np.array([[1, 1], [0, 1], [1, 0], [0, 0], [0.8, 1.1]])
    batch = solve_states(network, speeds)
    assert batch.converged.all()
    np.testing.assert_allclose(
        batch.link_flow_m3h, [solve_states(network, row).link_flow_m3h[0] for row in speeds], atol=1e-2
    )
