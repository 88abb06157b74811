import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import exp1, k0

import lifecycle
from lifecycle.hydraulics import network_of, solve_states
from lifecycle.hydraulics.transient import step_responses_h_m2
from lifecycle.physics.aquifer import transient_response_h_m2, well_function
from lifecycle.simulate.ageing import Ageing, states_of
from lifecycle.simulate.stepper import Usage, step_months
from tests.fields import random_field

MONTH_H, STORATIVITY, CAPACITY_M2H = 730.5, 2e-4, 5.0


def field(wells, transmissivity_m2h, pump, spacing_m=100, aquifer=None, **sections):
    """A row of wells that deliver straight into the outlet, 25 m above their static level."""
    shared = {"node": "o", "ground_m": 100, "static_depth_m": 5, "specific_capacity_m2h": CAPACITY_M2H, "pump": "p"}
    sand = {"id": "sand", "kind": "confined", "conductivity_m_day": transmissivity_m2h, "thickness_m": 24}
    return lifecycle.Scenario(
        headloss="hazen-williams",
        outlets=[{"node": "o", "head_m": 120}],
        pumps=[{"id": "p", **pump}],
        aquifers=[sand | {"storativity": STORATIVITY} | (aquifer or {})],
        wells=[shared | {"id": f"w{n}", "aquifer": "sand", "x_m": spacing_m * n, "y_m": 0} for n in range(wells)],
        **sections,
    )


STEEP = {"head_c_m": 1e6, "head_a_h2_m5": 400}
ORDINARY = {"head_c_m": 80, "head_a_h2_m5": 0.004}


def theis(distance_m, hours, transmissivity_m2h):
    u = distance_m**2 * STORATIVITY / (4 * transmissivity_m2h * np.maximum(hours, 1e-300))
    return exp1(u) / (4 * np.pi * transmissivity_m2h)


def hantush(u, leak):
    return quad(lambda y: np.exp(-np.exp(y) - leak**2 / 4 / np.exp(y)), np.log(u), 7, limit=200)[0]


@pytest.mark.parametrize(("u", "value"), [(1e-10, 22.4486), (1e-4, 8.6332), (0.01, 4.0379), (0.1, 1.8229), (1, 0.2194)])
def test_theis_matches_the_tables(u, value):
    assert well_function(u) == pytest.approx(value, abs=6e-5)


@pytest.mark.parametrize(
    ("u", "leak", "value"),
    [
        (1e-4, 0.01, 8.3983),
        (1e-3, 0.05, 5.7965),
        (0.01, 0.1, 3.8150),
        (0.1, 0.5, 1.4422),
        (1e-6, 1, 0.8420),
        (1, 1, 0.1855),
    ],
)
def test_hantush_matches_the_table(u, leak, value):
    assert well_function(u, leak) == pytest.approx(value, abs=2e-4)


def test_hantush_matches_the_tables_row_of_three_digits():
    leaks = np.array([0.01, 0.04, 0.1, 0.2, 0.4, 0.6, 1, 1.5, 2])
    printed = [7.19, 6.45, 4.85, 3.51, 2.23, 1.55, 0.842, 0.427, 0.228]
    np.testing.assert_allclose(well_function(4e-4, leaks), printed, rtol=4e-3)


def test_hantush_matches_its_integral_everywhere():
    u, leak = np.meshgrid(np.logspace(-13, 1, 15), np.logspace(-6, 1, 8))
    np.testing.assert_allclose(well_function(u, leak), np.vectorize(hantush)(u, leak), rtol=1e-6, atol=1e-9)


def drawdowns(result):
    return result.wells.pivot(index="month", columns="well", values="drawdown_m").to_numpy()


def test_a_constant_rate_follows_theis_in_the_well_and_beside_it():
    found = drawdowns(lifecycle.forecast(field(2, 10, STEEP), 5, on=["w0"]))
    hours = MONTH_H * np.arange(1, 60)
    own = 1 / CAPACITY_M2H + theis(0.15, hours, 10) - theis(0.15, 24, 10)
    np.testing.assert_allclose(found[1:], 50 * np.c_[own, theis(100, hours, 10)], rtol=1e-3)
    np.testing.assert_allclose(found[0], [50 / CAPACITY_M2H, 0], rtol=1e-3)


def test_a_leaky_aquifer_settles_at_de_glees_drawdown():
    found = drawdowns(lifecycle.forecast(field(2, 10, STEEP, aquifer={"leakage_factor_m": 2000}), 2, on=["w0"]))
    assert found[-1, 1] == pytest.approx(50 * k0(100 / 2000) / (2 * np.pi * 10), rel=1e-3)


def test_levels_recover_by_theis_after_a_shutdown():
    network = network_of(field(2, 10, STEEP))

    def operate(months, state):
        return Usage.of(solve_states(network, np.outer(months < 12, [1.0, 0.0]), state))

    history = step_months(Ageing.at_start(network, 36), 36, operate)
    found = solve_states(network, np.zeros(2), states_of(history[13:])).drawdown_m
    months = np.arange(13, 37)
    np.testing.assert_allclose(found.T, [50 * np.log(months / (months - 12)) / (4 * np.pi * 10)] * 2, rtol=1e-3)


@pytest.mark.slow
def test_a_plans_replay_remembers_its_own_pumping_and_its_rest():
    demand = {"flow_m3h": 60, "monthly": [1, 1.2, 0.8, 1, 1, 1, 0, 0, 0, 1, 1, 1]}
    scenario = field(2, 40, ORDINARY, 300, demand=demand, plan={"max_replacements": 0, "max_rehabilitations": 0})
    plan = lifecycle.plan(scenario, 1)
    flows = plan.wells.pivot(index="month", columns="well", values="flow_m3h").to_numpy()
    assert flows.sum(axis=1) == pytest.approx(60 * np.array(demand["monthly"]), rel=1e-3)
    for month in range(1, 12):
        hours, changes = MONTH_H * (month - np.arange(month)), np.diff(flows[:month], axis=0, prepend=0)
        expected_m = (theis(0.15, hours, 40) - theis(0.15, 24, 40)) @ changes + theis(300, hours, 40) @ changes[:, ::-1]
        np.testing.assert_allclose(plan.history[month].remembered_drawdown_m[0], expected_m, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("wells", "transmissivity_m2h"), [(8, 8), (12, 4)])
def test_a_tight_field_does_not_swing_and_follows_a_solution_in_short_steps(wells, transmissivity_m2h):
    flow_m3h = lifecycle.forecast(field(wells, transmissivity_m2h, ORDINARY), 2).months.flow_m3h.to_numpy()
    assert (np.diff(flow_m3h) < 0).all()
    # The same physics in fully implicit steps of three days.
    places, steps = np.arange(wells), 230
    distance_m = np.maximum(100.0 * np.abs(places - places[:, None]), 0.15)
    response = theis(distance_m, MONTH_H / 10 * np.arange(1, steps + 1)[:, None, None], transmissivity_m2h)
    response += np.eye(wells) * (1 / CAPACITY_M2H - theis(0.15, 24, transmissivity_m2h))
    changes, now_m3h, totals = np.zeros((steps, wells)), np.zeros(wells), []
    for step in range(steps):
        before_m = np.einsum("kij,kj->i", response[step::-1], changes[: step + 1])
        for _ in range(8):
            trial = now_m3h + changes[step]
            surplus_m = 55 - 0.004 * trial**2 - before_m - response[0] @ changes[step]
            changes[step] += np.linalg.solve(response[0] + np.diag(0.008 * trial), surplus_m)
        now_m3h = now_m3h + changes[step]
        totals.append(now_m3h.sum())
    np.testing.assert_allclose(flow_m3h[1:], totals[9::10], rtol=0.04)
    np.testing.assert_allclose(flow_m3h[6:], totals[59::10], rtol=0.01)


def test_solve_says_what_month_0_leaves_out():
    scenario = field(2, 40, ORDINARY)
    assert any("do not yet draw each other down" in text for text in lifecycle.solve(scenario).warnings)
    assert not any("storativity" in text for text in lifecycle.solve(scenario, month=1).warnings)


def test_wells_that_their_aquifer_could_not_feed_are_refused():
    with pytest.raises(lifecycle.InputError, match="too tight"):
        lifecycle.solve(field(15, 0.3, {"head_c_m": 80, "head_a_h2_m5": 0.0005}, 30))


@pytest.mark.parametrize("leakage_factor_m", [None, 300])
def test_the_responses_of_a_large_field_are_interpolated_closely(leakage_factor_m):
    large = random_field(0, 40, interference=True)
    aquifer = large.aquifers[0].replace(storativity=1e-3, leakage_factor_m=leakage_factor_m)
    wells = network_of(large).wells
    steps = step_responses_h_m2(wells, aquifer, np.arange(40), 3)[2]
    distance_m = wells.distances_m(np.arange(40))
    apart, transmissivity = np.isfinite(distance_m), aquifer.conductivity_m_day * aquifer.thickness_m / 24
    exact = transient_response_h_m2(distance_m[apart], 3 * 730.5, transmissivity, 1e-3, leakage_factor_m or np.inf)
    assert len(np.unique(distance_m)) > 500
    np.testing.assert_allclose(steps[apart], exact, atol=1e-7 * exact.max())
