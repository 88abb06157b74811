"""The first worked example of [intake-design-guide], value by value, and intakes of other sizes."""

import pytest

from lifecycle.design.kinds import run_design
from lifecycle.errors import InputError

# (printed value, tolerance): a unit of its last digit, or more where the guide carries a rounded value on.
GUIDE = {
    "line_flow_m3_s": (0.156, 0.001),
    "rack_area_m2": (1.22, 0.01),
    "rack_emergency_velocity_m_s": (0.2, 0.01),
    "line_max_diameter_mm": (533, 1),
    "line_diameter_mm": (500, 0),
    "low_water_velocity_m_s": (0.8, 0.01),
    "low_water_loss_m": (0.18, 0.01),
    "emergency_velocity_m_s": (1.11, 0.01),
    "emergency_loss_m": (0.25, 0.01),
    "flood_velocity_m_s": (1.59, 0.01),
    "flood_loss_m": (0.40, 0.01),
    "flushing_velocity_m_s": (4.73, 0.01),
    "flushing_flow_m3_s": (0.92, 0.01),
    "screen_area_m2": (1.01, 0.01),
    "screen_velocity_m_s": (0.24, 0.01),
    "screen_emergency_velocity_m_s": (0.34, 0.01),
    "suction_diameter_mm": (350, 0),
    "bell_diameter_m": (0.53, 0.01),
    "low_water_level_m": (101.31, 0.01),
    "emergency_level_m": (101.24, 0.01),
    "flood_level_m": (105.33, 0.01),
    "suction_level_m": (101.14, 0.01),
    "floor_level_m": (106.73, 0.01),
    "line_crown_level_m": (100.94, 0.01),
    "screen_top_level_m": (101.04, 0.01),
    "screen_foot_level_m": (99.79, 0.01),
    # By the guide's rule; its example subtracts 1 m where the rule says 0.5 m.
    "bottom_level_m": (99.79 - 0.5, 0.01),
    "main_diameter_mm": (500, 0),
    "main_loss_m": (1.29, 0.01),
    "lift_m": (14.05, 0.01),
    "pump_flow_m3h": (0.104 * 3600, 1),
    "pump_head_m": (21.34, 0.01),
}


@pytest.fixture(scope="module")
def example():
    return run_design("river")


@pytest.mark.parametrize("key", GUIDE)
def test_the_worked_example(example, key):
    printed, tolerance = GUIDE[key]
    assert example[key] == pytest.approx(printed, abs=tolerance)


def test_the_standard_sizes_are_the_guides(example):
    assert (example["rack_size_mm"], example["screen_size_mm"]) == ("1200 × 1400", "1000 × 1250")
    assert not example.failed


@pytest.mark.parametrize("demand_m3_day", [2000, 9000, 40_000, 55_000])
@pytest.mark.parametrize("velocity_m_s", [0.2, 0.3])
def test_racks_and_screens_also_serve_with_one_line_out(demand_m3_day, velocity_m_s):
    changes = {"demand_m3_day": demand_m3_day, "rack.velocity_m_s": velocity_m_s, "screen.velocity_m_s": 0.4}
    sheet = run_design("river", overrides=changes)
    assert sheet["rack_emergency_velocity_m_s"] <= 0.3
    assert sheet["screen_emergency_velocity_m_s"] <= 0.4
    assert sheet["low_water_velocity_m_s"] >= 0.7


def test_a_flood_faster_than_the_line_fails_its_check():
    sheet = run_design("river", overrides={"river.flood_velocity_m_s": 2})
    assert [step.key for step in sheet.failed] == ["flood_velocity_m_s"]


def test_a_demand_beyond_the_largest_rack_is_refused_with_the_most_that_fits():
    most = int(3.125 / (1.25 * 1.25 / 0.2) * 2 * 86400 / 1.1)
    with pytest.raises(InputError, match=f"up to {most} m³/d"):
        run_design("river", overrides={"demand_m3_day": 100_000})
    assert run_design("river", overrides={"demand_m3_day": most})["rack_size_mm"] == "1250 × 2500"
