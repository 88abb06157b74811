import numpy as np
import pytest

from lifecycle.physics import pump


def test_one_point_gives_epanets_parabola():
    law = pump.power_law_through(np.array([100.0]), np.array([60.0]))
    assert pump.rated_head_m(np.array([0.0, 100, 200]), law)[0] == pytest.approx([80, 60, 0])


def test_three_points_from_no_flow_give_the_power_law_through_them():
    flows_m3h, heads_m = np.array([0.0, 120, 150]), np.array([100.0, 90, 83])
    law = pump.power_law_through(flows_m3h, heads_m)
    assert law.exponent == pytest.approx(np.log(1.7) / np.log(1.25))
    assert pump.rated_head_m(flows_m3h, law)[0] == pytest.approx(heads_m)


@pytest.mark.parametrize(
    ("flows_m3h", "heads_m"),
    [([10, 20, 30], [50, 45, 30]), ([0, 20], [50, 30]), ([0, 20, 30], [50, 55, 30]), ([0, 1, 2, 3], [9, 8, 6, 1])],
)
def test_other_points_are_no_power_law(flows_m3h, heads_m):
    assert pump.power_law_through(np.array(flows_m3h, float), np.array(heads_m, float)) is None


def test_a_polyline_goes_on_beyond_both_ends():
    heads_m, slopes = pump.interpolated_head_m(np.array([0, 15, 40]), np.array([10, 20, 30]), np.array([50, 45, 30]))
    assert heads_m == pytest.approx([55, 47.5, 15])
    assert slopes == pytest.approx([-0.5, -0.5, -1.5])


def test_wear_lowers_only_the_shutoff_term_at_any_speed():
    rated_m = pump.rated_head_m(60 / 0.8, pump.HeadLaw(70.0, 0.3, 0.005))[0]
    assert pump.head_at_speed_m(rated_m, 70, 0.1, 0.8) == pytest.approx(70 * 0.9 * 0.64 + 0.3 * 0.8 * 60 - 0.005 * 3600)


def test_sarbu_and_borzas_efficiency():
    assert pump.efficiency_at_speed(np.array([0.8, 0.8, 0.0]), np.array([1, 0.5, 0.5])) == pytest.approx(
        [0.8, 1 - 0.2 * 2**0.1, 0.01]
    )


def test_a_cubic_metre_lifted_367_m_takes_a_kilowatt_hour():
    assert pump.hydraulic_power_kw(1.0, 367.0) == pytest.approx(1.0, rel=1e-3)
