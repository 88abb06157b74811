import numpy as np
import pytest

from lifecycle.physics import ageing, aquifer


def test_wear_is_linear_in_running_time_and_ends_at_all_of_the_head():
    assert ageing.pump_wear(2.0, np.array([0, 5, 80])) == pytest.approx([0, 0.1, 1])


def test_resistance_has_grown_by_its_coefficient_after_nine_years():
    assert ageing.resistance_factor(0.3, np.array([0, 9])) == pytest.approx([1, 1.3])


def test_sharp_and_walskis_c():
    # e/D of 0.001 gives C = 18 + 3 × 37.2, and ten times the roughness takes 37.2 off.
    assert ageing.aged_hazen_c(129.6, 300, np.array([0, 2.7])) == pytest.approx([129.6, 92.4])


def test_the_thesis_economic_life():
    worth = 0.2 * 40_000 / (720 * 0.0005)
    life = ageing.economic_life_months(400.0, np.array([0.2]), np.array([0.0005]), 40_000)
    assert life == pytest.approx((400 - np.sqrt(400**2 - 4 * worth)) / (2 * 0.2))


def test_a_dear_pump_goes_at_half_its_flow_and_one_that_does_not_wear_never():
    life = ageing.economic_life_months(100.0, np.array([0.5, 0]), np.array([1e-4, 0]), 1e9)
    assert life == pytest.approx([100, np.inf])


def test_unconfined_drawdown_is_dupuits():
    # M² − h² = 2·M·s', so with M = 50 and h = 30, s' is 16.
    assert aquifer.unconfined_drawdown_m(16.0, 50.0) == pytest.approx((20, 5 / 3))
    assert aquifer.unconfined_drawdown_m(16.0, np.inf) == pytest.approx((16, 1))
