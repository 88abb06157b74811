"""The stepper solves many months at once; it must end where a plain loop does."""

import numpy as np
import pytest

import lifecycle
from lifecycle.hydraulics import network_of, solve_states
from lifecycle.simulate.ageing import Ageing
from lifecycle.simulate.jobs import Rehabilitation, Replacement, carrying_out
from lifecycle.simulate.stepper import Usage, step_months
from tests.fields import random_field


def plain_loop(field, months, share_of, renewals=()):
    """A new scenario for every month, aged by hand. Returns each month's flows, and the years run at the end."""
    run_years = np.array([well.pump_age_years for well in field.wells])
    clogging, flows_m3h = np.zeros(len(run_years)), []
    for month in range(months):
        for job in (job for job in renewals if job.month == month):
            if job.action == "rehabilitate":
                clogging[job.unit] *= 1 - field.wells[job.unit].rehab_recovery
            else:
                run_years[job.unit] = 0
        wells = [
            well.replace(
                pump_age_years=years,
                specific_capacity_m2h=well.specific_capacity_m2h / np.exp(exponent),
                static_depth_m=well.static_depth_m + well.level_decline_m_per_year * month / 12,
            )
            for well, years, exponent in zip(field.wells, run_years, clogging, strict=True)
        ]
        pipes = [
            p.replace(length_m=p.length_m * (1 + p.resistance_growth * np.log10(1 + month / 12))) for p in field.pipes
        ]
        flows_m3h.append(lifecycle.solve(field.replace(wells=wells, pipes=pipes)).solution.flow_m3h[0])
        run_years += share_of(flows_m3h[-1]) / 12
        clogging += [well.clogging_per_year / 12 for well in field.wells]
    return np.array(flows_m3h), run_years


@pytest.mark.slow
def test_a_forecast_in_which_pumps_stall_one_by_one():
    field = random_field(3, 5, ageing=True, interference=True).replace_rows("pumps", {"*": {"wear_pct_per_year": 5}})
    expected_m3h, _ = plain_loop(field, 96, lambda flow_m3h: flow_m3h > 0)
    assert len(set((expected_m3h > 0).sum(axis=1))) > 2
    np.testing.assert_allclose(lifecycle.forecast(field, years=8).solution.flow_m3h, expected_m3h, atol=1e-3)


@pytest.mark.parametrize("window", [None, 1, 7])
def test_running_time_that_depends_on_the_flows_with_renewals(window):
    field = random_field(5, 3, ageing=True)
    network = network_of(field)
    renewals = [Replacement(10, 0, int(network.model[0])), Rehabilitation(21, 1)]

    def share_of(flow_m3h):
        return field.demand.flow_m3h / flow_m3h.sum(axis=-1, keepdims=True) * np.array([1, 0.5, 0])

    flows_m3h = np.zeros((36, 3))

    def operate(months, state):
        flows_m3h[months] = solve_states(network, np.ones(3), state).flow_m3h
        return Usage(share_of(flows_m3h[months]), share_of(flows_m3h[months]) * flows_m3h[months])

    history = step_months(Ageing.at_start(network, 36), 36, operate, carrying_out(renewals), window=window)
    expected_m3h, run_years = plain_loop(field, 36, share_of, renewals)
    np.testing.assert_allclose(flows_m3h, expected_m3h, atol=1e-5)
    np.testing.assert_allclose(history[-1].run_years[0], run_years, atol=1e-7)
    assert history[-1].run_years[0, 2] == field.wells[2].pump_age_years
