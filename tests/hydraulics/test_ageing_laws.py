"""What every ageing law must do, and the values of those that no other test covers."""

import numpy as np
import pytest

import lifecycle
from lifecycle.hydraulics import network_of, solve_states
from lifecycle.hydraulics.ageing_laws import LAWS, Ages, aged
from lifecycle.physics.pump import drive_input_kw
from tests.fields import random_field
from tests.optimise.hand_fields import flow_m3h, hand_field, kwh_per_m3

NETWORK = network_of(random_field(0, 3, headloss="darcy-weisbach", humps=False))
YEARS = np.arange(0, 120)[:, None] / 12
every_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law.rate)


def state_under(law, rate, years=YEARS):
    """Every clock runs with the calendar."""
    by_pump, by_link = years + np.zeros(3), years + np.zeros(NETWORK.link_count)
    ages = Ages(years, np.tile(NETWORK.model, (len(years), 1)), by_pump, by_pump, 0 * by_pump, by_link)
    return aged(NETWORK, {law.rate: rate + 0 * law.rates(NETWORK)}, ages)


def effect(law, rate, years=YEARS):
    return getattr(state_under(law, rate, years), law.changes) - getattr(NETWORK.new_state, law.changes)


@every_law
def test_a_rate_of_zero_changes_nothing_and_is_the_default(law):
    assert not effect(law, 0.0).any()
    assert not law.rates(NETWORK).any()


@every_law
def test_ageing_starts_from_nothing_and_only_grows_or_else_repeats_each_year(law):
    change = effect(law, 0.1)
    if law.seasonal:
        assert change[12:] == pytest.approx(change[:-12], abs=1e-12)
        assert change.max() > 0 > change.min()
    else:
        assert not change[0].any()
        assert (np.diff(change, axis=0) > 0).all()


@every_law
def test_a_higher_rate_does_more(law):
    assert (np.abs(effect(law, 0.2)) >= np.abs(effect(law, 0.1))).all()


@every_law
def test_a_century_at_a_wild_rate_stays_finite(law):
    state = state_under(law, 3.0, np.array([[100.0]]))
    assert np.isfinite(solve_states(NETWORK, np.ones(3), state).power_kw).all()


@every_law
def test_ageing_never_gives_more_water_or_takes_less_energy_for_it(law):
    """The lower bound of a plan rests on this."""
    state, order = state_under(law, 0.1), effect(law, 0.1)[:, 0].argsort(kind="stable")
    solution = solve_states(NETWORK, np.tile([1.0, 0, 0], (len(YEARS), 1)), state).take(order)
    assert (np.diff(solution.flow_m3h[:, 0]) < 1e-6).all()
    assert (np.diff(solution.power_kw[:, 0] / solution.flow_m3h[:, 0]) > -1e-9).all()


def test_lost_efficiency_raises_the_power_and_leaves_the_flow():
    point = lifecycle.solve(
        hand_field((30,), 0, wells={"A": {"pump_age_years": 5}}, pump={"efficiency_loss_pct_per_year": 2})
    )
    assert (point.flow_m3h, point.kwh_per_m3) == pytest.approx((flow_m3h(30), kwh_per_m3(30) / 0.9))


def test_the_level_is_lowest_in_its_month():
    months = lifecycle.forecast(
        hand_field((30,), 0, wells={"A": {"level_swing_m": 4, "level_deepest_month": 7}})
    ).months
    assert months.flow_m3h[[0, 3, 6]].tolist() == pytest.approx([flow_m3h(26), flow_m3h(30), flow_m3h(34)])


def test_a_drive_at_part_load_has_the_us_does_efficiencies():
    output_kw = np.array([100, 50, 25])
    assert output_kw / drive_input_kw(output_kw, 100, 0.96) == pytest.approx([0.96, 0.94, 0.90], abs=2e-3)


@pytest.mark.parametrize(("speed", "more_pct"), [(1, 0), (0.8, 3), (0.6, 8)])
def test_part_load_losses_are_those_of_a_manufacturers_model(speed, more_pct):
    """With no static lift the load falls with the cube of the speed. The figures are known to about two points."""
    plain = hand_field(
        (0,),
        0,
        wells={"A": {"vfd": True, "specific_capacity_m2h": 1e6, "well_loss_h2_m5": 0.008}},
        pump={"motor_efficiency": 0.86},
    )
    sized = plain.replace_rows("pumps", {"P": {"motor_kw": lifecycle.solve(plain).power_kw * 0.86 * 0.97}})
    ratio = lifecycle.solve(sized, speeds={"A": speed}).power_kw / lifecycle.solve(plain, speeds={"A": speed}).power_kw
    assert 100 * (ratio - 1) == pytest.approx(more_pct, abs=2 if more_pct else 1e-6)
