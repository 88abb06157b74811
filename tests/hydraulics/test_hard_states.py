"""Each hard state gives the right answer or a named reason."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq

import lifecycle
from lifecycle.hydraulics import Outcome, network_of, newton, solve_states
from tests import formulas
from tests.fields import pipe_wall
from tests.hard_states import Audit, hard_field, hard_states, tally
from tests.hydraulics.cases import HUMPED, PUMP, field, larger_root, throttle

SAND = {"id": "sand", "kind": "unconfined", "conductivity_m_day": 20, "thickness_m": 20}


def test_all_wells_off():
    point = lifecycle.solve(field(), on=[])
    assert (point.flow_m3h, point.power_kw, point.kwh_per_m3) == (0, 0, None)
    assert point.wells.status["W"] == "off"
    assert point.nodes.head_m["head"] == pytest.approx(120)


def test_a_dead_end_carries_nothing_and_holds_the_head():
    stub = {"id": "stub", "from": "head", "to": "end", "length_m": 500, "diameter_mm": 100, "hazen_c": 100}
    point = lifecycle.solve(field(pipes=[stub]))
    assert point.flow_m3h == pytest.approx(larger_root(0.005, 0.1, 40))
    assert point.pipes.flow_m3h["stub"] == 0
    assert point.nodes.head_m["end"] == pytest.approx(point.nodes.head_m["head"])


def test_a_pump_against_a_shut_check_valve_is_named():
    point = lifecycle.solve(field(valves=[throttle("main", "plant", "head", 0.001) | {"status": "check"}]))
    assert (point.flow_m3h, point.power_kw) == (0, 0)
    assert point.wells.status["W"] in ("blocked", "cannot lift")


def test_a_pump_too_weak_to_lift_leaves_its_neighbour_alone():
    scenario = field(wells=[{}, {"id": "weak", "pump": "small"}], pumps=[PUMP, PUMP | {"id": "small", "head_c_m": 42}])
    point = lifecycle.solve(scenario)
    assert point.wells.flow_m3h.tolist() == pytest.approx([larger_root(0.005, 0.1, 40), 0])
    assert (point.wells.status["weak"], point.wells.power_kw["weak"]) == ("cannot lift", 0)
    assert any("weak" in warning and "cannot lift" in warning for warning in point.warnings)


@pytest.mark.parametrize("lift_m", [30, 50, 63.8])
def test_a_humped_pump_takes_the_larger_flow(lift_m):
    point = lifecycle.solve(field(lift_m, pump=HUMPED))
    assert point.flow_m3h == pytest.approx(larger_root(0.0185, 0.1 - 1.4, 41 - lift_m))
    assert any("could not start" in warning for warning in point.warnings) == (lift_m > 41)


def test_a_humped_pump_that_just_misses_cannot_lift():
    assert lifecycle.solve(field(63.9, pump=HUMPED)).wells.status["W"] == "cannot lift"


@pytest.mark.parametrize("seed", range(30))
def test_the_largest_flow_is_found_wherever_there_is_one(seed):
    """Against root finding, for lifts up to the top of the hump and past it, from cold and from a wrong guess."""
    rng = np.random.default_rng(seed)
    pump = hard_field(seed).pumps[0] if seed % 3 == 0 else None
    riser = {"riser_length_m": 50, "riser_diameter_mm": rng.uniform(60, 150), **pipe_wall(rng, "riser_")}
    well = {"specific_capacity_m2h": rng.uniform(1, 30), "pump": pump.id if pump else "P", **riser}
    tables = {"pumps": hard_field(seed).pumps, "pump_points": hard_field(seed).pump_points} if pump else {}
    hump = HUMPED | {"head_b_h_m2": rng.uniform(0.3, 1.6)}
    scenario = field(0, 0.0005, hump, [well], headloss=["shevelev", "darcy-weisbach"][seed % 2], **tables)

    def spare_m(flow_m3h, lift_m=0.0):
        losses_m = formulas.pipe_loss_m(scenario.headloss, scenario.wells[0], flow_m3h, "riser_") + 0.0005 * flow_m3h**2
        drawdown_m = flow_m3h / well["specific_capacity_m2h"]
        return formulas.pump_head_m(scenario, well["pump"], flow_m3h) - losses_m - drawdown_m - lift_m

    grid_m3h = np.linspace(0, 600, 60_001)
    spares_m = spare_m(grid_m3h)
    lifts_m = spares_m.max() * np.concatenate([np.linspace(0.2, 0.98, 14), [0.995, 0.9995, 1.0005, 1.05]])
    lifting = [np.flatnonzero(spares_m > lift_m) for lift_m in lifts_m]
    expected = [
        brentq(spare_m, *grid_m3h[at[-1] : at[-1] + 2], args=(lift_m,)) if at.size else 0
        for at, lift_m in zip(lifting, lifts_m, strict=True)
    ]
    network = network_of(scenario)
    state = network.initial_state.replace(outlet_head_m=80 + lifts_m[:, None])
    for guess_m3h in (None, np.zeros((1, 2)), np.full((1, 2), 5.0)):
        assert solve_states(network, np.ones(1), state, guess_m3h).flow_m3h[:, 0] == pytest.approx(expected, abs=1e-3)


def test_humped_twins_that_cannot_both_run_leave_one_running():
    point = lifecycle.solve(field(55, 0.006, HUMPED, [{"id": "A"}, {"id": "B"}]))
    assert sorted(point.wells.flow_m3h) == pytest.approx([0, larger_root(0.0235, -1.3, -14)])


@pytest.mark.parametrize("pump", [None, HUMPED])
def test_identical_pumps_in_parallel_share_equally(pump):
    law = PUMP | {"head_b_h_m2": 0} | (pump or {})
    each_m3h = larger_root(law["head_a_h2_m5"] + 25e-4, 0.1 - law["head_b_h_m2"], law["head_c_m"] - 40)
    point = lifecycle.solve(field(40, 1e-4, pump, [{"id": f"W{k}"} for k in range(5)]))
    assert point.wells.flow_m3h.tolist() == pytest.approx([each_m3h] * 5)


def test_a_well_run_dry_is_named():
    point = lifecycle.solve(field(wells=[{"aquifer": "sand", "specific_capacity_m2h": 2}], aquifers=[SAND]))
    assert (point.flow_m3h, point.power_kw, point.wells.status["W"]) == (0, 0, "dry")
    assert any("runs dry" in warning for warning in point.warnings)


def test_a_well_close_to_dry_still_runs():
    def spare_m(flow_m3h):
        return 40 - 0.005 * flow_m3h**2 - (20 - np.sqrt(400 - 40 * flow_m3h / 6.6))

    point = lifecycle.solve(field(wells=[{"aquifer": "sand", "specific_capacity_m2h": 6.6}], aquifers=[SAND]))
    assert point.flow_m3h == pytest.approx(brentq(spare_m, 0, 66 - 1e-9))
    assert point.wells.drawdown_m["W"] > 18


def closed_zone():
    booster = {"id": "B", "from": "plant", "to": "zone", "pump": "P"}
    return field(boosters=[booster], nodes=[{"id": "zone", "demand_m3h": 50}])


def test_a_demand_that_nothing_reaches_is_named():
    with pytest.raises(lifecycle.NoAnswerError, match=r"No water reaches.*zone"):
        lifecycle.solve(closed_zone(), on=["W"])


def test_one_bad_state_does_not_spoil_a_batch():
    points = lifecycle.solve_many(closed_zone(), [[1, 1], [1, 0], [0, 1]])
    assert points.reason.tolist() == ["converged", "demand cut off", "converged"]
    np.testing.assert_allclose(points.flow_m3h, [[larger_root(0.005, 0.1, 40), 50], [0, 0], [0, 50]])


def test_a_state_that_overflows_does_not_spoil_a_batch():
    network = network_of(field())
    solution = solve_states(network, np.ones(1), network.initial_state.replace(outlet_head_m=[[np.nan], [120]]))
    assert solution.outcome.tolist() == [Outcome.NO_CONVERGENCE, Outcome.CONVERGED]
    assert solution.flow_m3h[:, 0] == pytest.approx([0, larger_root(0.005, 0.1, 40)])
    assert np.isfinite(solution.head_m).all()


def test_an_unfinished_iteration_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_ITERATIONS", 2)
    with pytest.raises(lifecycle.NoAnswerError, match="did not converge"):
        lifecycle.solve(field())


@pytest.mark.slow
def test_a_slice_of_the_random_hard_states():
    """With the seeds that once cycled at a well's dry edge, on a level curve, or in a shut-in zone."""
    counts, faults = tally([*range(25), 40, 44, 89, 124, 144, 339, 416, 773], 100)
    assert faults == []
    assert all(counts[name] for name in ("demand cut off", "pump dry", "pump blocked", "pump cannot lift"))


@pytest.mark.parametrize("name", ["link_flow_m3h", "head_m", "flow_m3h"])
def test_the_audit_sees_a_small_error(name):
    network = network_of(hard_field(1))
    speeds, state = hard_states(network, 1, 20)
    solution = solve_states(network, speeds, state, tank_limits=True)
    assert Audit(network, state, dataclasses.replace(solution, **{name: getattr(solution, name) * 1.001})).faults()


@pytest.mark.parametrize("lift_m", [20, 45, 150])
def test_a_curve_that_bends_upwards(lift_m):
    """Of constant power, Q·H = 4,000. From a large flow, Newton's method overshoots such a curve to nothing."""
    points = [{"pump": "P", "flow_m3h": 4000 / head_m, "head_m": head_m} for head_m in np.geomspace(600, 2, 300)]
    point = lifecycle.solve(field(lift_m, 0, pumps=[{"id": "P"}], pump_points=points))
    assert point.flow_m3h == pytest.approx(larger_root(0.1, lift_m, 4000), rel=1e-3)
