"""The second worked example of [intake-design-guide], value by value, and fields that it does not cover."""

import math

import numpy as np
import pytest

import lifecycle
from lifecycle.design.kinds import run_design
from lifecycle.design.pipes import friction_loss_m
from lifecycle.errors import InputError, NoAnswerError
from lifecycle.physics.well import motor_gap_loss_m

# The guide sizes its linear main by hand.
GUIDES_MAINS = {
    "mains.layout": "linear",
    "mains.linear_diameters_mm": [300, 350, 350, 450, 500, 600],
    "mains.min_diameter_mm": 300,
    "mains.delivery_diameter_mm": 600,
}
# It writes 0.37 for ln 10 / 2π, which adds 1 %, or 0.1 m, to every drawdown.
ROUNDED_CONSTANT = 0.37 / (math.log(10) / (2 * math.pi))
# (printed value, tolerance)
GUIDE = {
    "radius_of_influence_m": (19_063, 1),
    "allowed_drawdown_m": (35.1, 0.1),
    "perfect_yield_m3_day": (80_303, 80_303 * 0.075 / 35.1),
    "wells_for_new_aquifer": (2, 0),
    "screen_length_m": (15.04, 0.01),
    "entrance_velocity_m_day": (409.5, 0.1),
    "screen_capacity_m3_day": (3.14 * 0.3 * 15.04 * 409.5, 5),
    "working_wells": (12, 0),
    "standby_wells": (1, 0),
    "well_flow_m3_day": (5583.3, 0.1),
    "well_flow_m3h": (232.6, 0.1),
    "screen_needed_diameter_mm": (289, 1),
    "screen_diameter_mm": (299, 0),
    "screen_loss_m": (1.4, 0.01),
    "mains_loss_m": (11.32, 0.1),
    "lift_m": (24.43, 0.11),
    "pump_head_m": (35.75, 0.2),
    "new_setting_depth_m": (26.49, 0.1),
    "zone_1_m": (30, 0),
}
UNCONFINED = {
    "demand_m3_day": 3000,
    "aquifer.kind": "unconfined",
    "aquifer.head_m": None,
    "aquifer.thickness_m": 30,
    "aquifer.conductivity_m_day": 20,
    "aquifer.radius_of_influence_m": 600,
    "site.spacing_m": None,
    "wells.penetration_resistance": None,
    "wells.screen_resistance": 1,
}
ONE_WELL = {"demand_m3_day": 2400}
CATALOGUE = """id,head_c_m,head_a_h2_m5,peak_efficiency,motor_efficiency,price,max_flow_m3h
weak,30,0.0003,0.8,0.9,5000,
wasteful,72,0.00032,0.6,0.9,9000,
насос <b>,72,0.00032,0.8,0.9,15000,
narrow,72,0.00032,0.85,0.9,9000,240
"""


def wellfield(changes):
    return run_design("wellfield", overrides=changes)


@pytest.fixture(scope="module")
def example():
    return wellfield({})


@pytest.fixture(scope="module")
def as_the_guide():
    return wellfield(GUIDES_MAINS)


@pytest.mark.parametrize("key", GUIDE)
def test_the_worked_example(as_the_guide, key):
    printed, tolerance = GUIDE[key]
    assert as_the_guide[key] == pytest.approx(printed, abs=tolerance)


def test_the_guides_mains_break_its_own_rules(as_the_guide):
    assert [step.key for step in as_the_guide.failed] == ["max_velocity_m_s", "flow_left_pct"]


def test_the_drawdowns_along_the_row(example):
    drawdowns_m = np.array([row["drawdown_m"] for row in example.details["wells"]])
    printed_m = [9.83, 9.75, 9.62, 9.40, 9.07, 8.58]
    assert drawdowns_m[6:] * ROUNDED_CONSTANT == pytest.approx(printed_m, abs=0.04)
    assert drawdowns_m[[5, 0]] == pytest.approx([9.73, 8.50], abs=0.005)
    assert example["screen_kind"] == "mesh"


@pytest.mark.parametrize(
    ("wells", "size_mm", "length_m", "printed_m"),
    [
        *((1, 300, 50, 0.13), (1, 300, 250, 0.66), (2, 350, 250, 1.14), (4, 450, 250, 1.26)),
        *((5, 500, 250, 1.16), (6, 600, 125, 0.34), (6, 600, 1500, 4.1)),
        # The guide corrects this section's loss for 1.45 m/s, by 0.97; at its 1.83 m/s that is 0.957.
        (3, 350, 250, 2.53 * 0.957 / 0.97),
    ],
)
def test_each_section_of_the_guides_main(wells, size_mm, length_m, printed_m):
    assert friction_loss_m(wells * 64.6 * 3.6, size_mm, length_m, "steel-new") == pytest.approx(printed_m, abs=0.012)


@pytest.mark.parametrize(
    ("thickness_m", "head_m", "conductivity", "radius_m", "yield_m3_day"),
    [(27.8, 43.5, 220, 22_411, 101_740), (36.4, 117.4, 150, 21_175, 246_292)],
)
def test_the_guides_two_deeper_aquifers(thickness_m, head_m, conductivity, radius_m, yield_m3_day):
    aquifer = {"thickness_m": thickness_m, "head_m": head_m, "conductivity_m_day": conductivity}
    sheet = wellfield(ONE_WELL | {f"aquifer.{key}": value for key, value in aquifer.items()})
    assert sheet["radius_of_influence_m"] == pytest.approx(radius_m, abs=1)
    assert sheet["perfect_yield_m3_day"] == pytest.approx(yield_m3_day, rel=0.002)


def test_the_guides_first_trial_of_two_wells_fails_on_the_screen():
    sheet = wellfield({"wells.working": 2, "wells.casing_diameter_mm": 500})
    assert sheet["screen_needed_diameter_mm"] == pytest.approx(1730, abs=2)
    assert "screen_needed_diameter_mm" in [step.key for step in sheet.failed]


def test_the_guides_motor_gap_loss_lacks_a_division_by_the_gap():
    assert motor_gap_loss_m(232.6, 0.25, 0.228, 1.08) * 0.022 == pytest.approx(0.16, abs=0.005)


def test_an_unconfined_field_follows_dupuit():
    sheet = wellfield(UNCONFINED)
    assert sheet["perfect_yield_m3_day"] == pytest.approx(1.36 * 20 * (30**2 - 15**2) / math.log10(6000), rel=0.004)
    # The table at l/m = 0.3 and 0.5, for m/r = 200 and 500.
    assert 4.8 < sheet["penetration_resistance"] < 10.9
    xs_m, flow_m3_day = [row["x_m"] for row in sheet.details["wells"]], sheet["well_flow_m3_day"]
    for row in sheet.details["wells"]:
        logarithms = sum(max(math.log(600 / (abs(x_m - row["x_m"]) or 0.1)), 0) for x_m in xs_m)
        squares_m2 = flow_m3_day / (math.pi * 20) * (logarithms + sheet["penetration_resistance"])
        assert row["drawdown_m"] == pytest.approx(30 - math.sqrt(30**2 - squares_m2))
    assert sheet["zone_1_m"] == 50


@pytest.mark.slow
def test_one_well_fewer_would_break_the_drawdown():
    changes = UNCONFINED | {"demand_m3_day": 7000, "site.spacing_m": 100}
    sheet = wellfield(changes)
    assert sheet["working_wells"] == sheet["wells_for_aged_aquifer"] > sheet["wells_for_screens"]
    assert not sheet.failed
    fewer = wellfield(changes | {"wells.working": sheet["working_wells"] - 1})
    assert {"aged_drawdown_m", "months_past_a_limit"} <= {step.key for step in fewer.failed}


@pytest.mark.parametrize(("length_m", "radius_m", "resistance"), [(15, 0.3, 3.2), (27, 1, 0.15), (30, 0.1, 0)])
@pytest.mark.slow
def test_the_table_of_partial_penetration(length_m, radius_m, resistance):
    wells = {"wells.screen_length_m": length_m, "wells.radius_m": radius_m, "wells.penetration_resistance": None}
    sheet = wellfield(ONE_WELL | wells | {"aquifer.thickness_m": 30})
    assert sheet["penetration_resistance"] == pytest.approx(resistance)


@pytest.mark.parametrize(
    ("grain_mm", "kind", "opening_mm", "entrance_m_day"),
    [(0.15, "gravel pack", 1.0, 80), (1, "wire-wound", 1.0, 130), (60, "slotted pipe or rod frame", 30, 130)],
)
@pytest.mark.slow
def test_the_screen_by_grain_size(grain_mm, kind, opening_mm, entrance_m_day):
    sheet = wellfield({"demand_m3_day": 500, "aquifer.grain_d50_mm": grain_mm, "aquifer.conductivity_m_day": 8})
    assert sheet["screen_kind"] == kind
    assert (sheet["screen_opening_mm"], sheet["entrance_velocity_m_day"]) == pytest.approx((opening_mm, entrance_m_day))


@pytest.mark.slow
def test_protection_zones_hold_the_water_of_their_travel_time():
    sheet = wellfield(ONE_WELL | {"site.microbial_travel_days": 200})
    for key, days in (("zone_2_m", 200), ("zone_3_m", 25 * 365)):
        assert sheet[key] == pytest.approx(math.sqrt(2400 * days / (math.pi * 17.7 * 0.25)), rel=1e-4)


@pytest.mark.slow
def test_a_zone_reaches_upstream_as_bear_and_jacobs_found():
    reach_m = wellfield(ONE_WELL | {"aquifer.gradient": 0.001})["zone_2_m"]
    drift_m_day = 250 * 0.001 / 0.25
    stagnation_m = 2400 / (2 * math.pi * 17.7 * 250 * 0.001)
    assert (reach_m - stagnation_m * math.log1p(reach_m / stagnation_m)) / drift_m_day == pytest.approx(400, rel=1e-4)


@pytest.mark.slow
def test_the_cheapest_layout_that_survives_a_failure_is_chosen(example):
    rows = {row["layout"]: row for row in example.details["layouts"]}
    # Half of the wells hang on one wing; the standby well takes the place of one on a line of its own.
    assert (rows["linear"]["flow_left_pct"], rows["radial"]["flow_left_pct"]) == pytest.approx((50, 100), abs=0.5)
    assert example["layout"] == min(["radial", "ring", "paired"], key=lambda name: rows[name]["cost"])
    careless = wellfield({"mains.min_flow_left_pct": 0})
    assert careless["layout"] == "linear" == min(rows, key=lambda name: rows[name]["cost"])


@pytest.mark.slow
def test_the_flow_left_is_that_with_the_worst_pipe_closed():
    ageless = {f"ageing.{rate}": 0 for rate in ("wear_pct_per_year", "clogging_per_year", "resistance_growth")}
    sheet = wellfield(ageless | {"mains.layout": "ring"})
    field, left_pct = sheet.scenario, {}
    for pipe in field.pipes:
        broken = field.replace_rows("pipes", {pipe.id: {"status": "closed"}}) if pipe.length_m > 50 else field
        flows_m3h = lifecycle.solve_many(broken, [[1] * 13]).flow_m3h
        left_pct[pipe.id] = min(100 * flows_m3h.clip(max=67_000 / 24 / 12).sum() / (67_000 / 24), 100)
    assert sheet["flow_left_on_one_line_pct"] == pytest.approx(left_pct["delivery-1"], abs=0.1)
    collecting_pct = [share for name, share in left_pct.items() if not name.startswith("delivery")]
    assert sheet["flow_left_pct"] == pytest.approx(min(collecting_pct), abs=0.1)


def test_the_cost_of_a_field_that_does_not_age():
    ageless = {f"ageing.{rate}": 0 for rate in ("wear_pct_per_year", "clogging_per_year", "resistance_growth")}
    sheet = wellfield(ONE_WELL | ageless | {"wells.standby": 0, "mains.layout": "radial", "life_years": 12})
    field = sheet.scenario
    point = lifecycle.solve(field, speeds={"W1": sheet["max_speed"]})
    assert point.flow_m3h == pytest.approx(100, rel=1e-3)
    years = np.arange(144) / 12
    electricity = 0.15 * point.power_kw * 730.5 * (1.04**-years).sum()
    pipes = sum(row["length_m"] * (60 + 0.6 * row["diameter_mm"]) for row in sheet.details["mains"])
    pump = field.pumps[0].price
    expected = 80_000 + pump + pipes + electricity + pump / 1.04**8 + 9000 / 1.04**10
    assert sheet["cost"] == pytest.approx(expected, rel=5e-4)


def test_ageing_raises_the_duty_as_the_forecast_does():
    never = {"ageing.pump_life_years": 50, "ageing.rehab_interval_years": 50, "life_years": 10}
    sheet = wellfield(ONE_WELL | never | {"ageing.level_decline_m_per_year": 0.2})
    last = lifecycle.forecast(sheet.scenario, speeds={"W1": sheet["max_speed"]}).months.flow_m3h.iloc[-1]
    assert last == pytest.approx(100, rel=1e-3)


@pytest.mark.slow
def test_a_long_delivery_line_is_widened_until_one_alone_will_do():
    sheet = wellfield(ONE_WELL | {"site.delivery_distance_m": 9000})
    assert sheet["flow_left_on_one_line_pct"] >= 70
    assert sheet.details["mains"][-1]["velocity_m_s"] < 0.9


def test_the_catalogue_pump_is_the_cheapest_over_its_life_that_keeps_its_range(tmp_path):
    (tmp_path / "pumps.csv").write_text(CATALOGUE, encoding="utf-8")
    sheet = wellfield({"pumps.catalogue": str(tmp_path / "pumps.csv")})
    assert sheet["pump"] == "насос <b>"
    assert [(pump.price, pump.wear_pct_per_year) for pump in sheet.scenario.pumps] == [(15_000, 2)]
    assert not sheet.failed


def test_a_layout_beyond_the_catalogue_is_compared_but_not_chosen(tmp_path):
    (tmp_path / "pumps.csv").write_text("id,head_c_m,head_a_h2_m5\nA,63,0.00032\n")
    sheet = wellfield({"pumps.catalogue": str(tmp_path / "pumps.csv")})
    assert [row["pump"] == "A" for row in sheet.details["layouts"]] == [False, False, True, False]
    assert sheet["layout"] == "ring"
    assert any("not chosen: radial, linear, paired" in warning for warning in sheet.warnings)
    assert any("Motor losses are not counted" in warning for warning in sheet.warnings)


def test_a_catalogue_given_by_points(tmp_path):
    (tmp_path / "pumps.csv").write_text("id\nA\n")
    points = "pump;flow_ls;head_m;efficiency\nA;0;70;0\nA;40;64;0,66\nA;65;55;0,78\nA;100;30;0,6\n"
    (tmp_path / "points.csv").write_text(points)
    sheet = wellfield({"pumps.catalogue": str(tmp_path / "pumps.csv"), "pumps.points": str(tmp_path / "points.csv")})
    assert [point.flow_m3h for point in sheet.scenario.pump_points] == pytest.approx([0, 144, 234, 360])
    assert not sheet.failed


@pytest.mark.slow
def test_small_pumps_call_for_more_wells(tmp_path):
    (tmp_path / "pumps.csv").write_text("id,head_c_m,head_a_h2_m5\nsmall,75,0.001\n")
    changes = {"pumps.catalogue": str(tmp_path / "pumps.csv")}
    sheet = wellfield(changes)
    assert (sheet["pump"], sheet.failed) == ("small", [])
    # Worn by 16 %, it gives its flow against the aged head.
    assert 75 * 0.84 - 0.001 * sheet["well_flow_m3h"] ** 2 > sheet["duty_head_m"]
    assert any("with larger ones 12 would do" in warning for warning in sheet.warnings)
    with pytest.raises(NoAnswerError, match=r"232\.6 m³/h.*'small'.*allow \d+ wells"):
        wellfield(changes | {"wells.working": 12})


def test_a_fault_in_the_catalogue_names_its_row(tmp_path):
    (tmp_path / "pumps.csv").write_text("id,head_c_m,head_a_h2_m5\nA,70,0.0003\nA,70,0.0003\nB,60,\n")
    with pytest.raises(InputError) as refusal:
        wellfield({"pumps.catalogue": str(tmp_path / "pumps.csv")})
    places = [(problem.file, problem.row, problem.column) for problem in refusal.value.problems]
    assert places == [("pumps.csv", 3, "id"), ("pumps.csv", 4, "head_a_h2_m5")]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"demand_m3_day": 2e6}, "call for 345 wells"),
        ({"aquifer.conductivity_m_day": 5, "site.spacing_m": 20}, "aquifer cannot give"),
        ({"wells.working": 1}, "would run dry"),
        ({"ageing.wear_pct_per_year": 12}, "wear out"),
    ],
)
def test_a_field_that_cannot_be_built_has_no_answer(changes, reason):
    with pytest.raises(NoAnswerError, match=reason):
        wellfield(changes)


@pytest.mark.parametrize(
    "changes",
    [
        ONE_WELL | {"wells.standby": 0, "mains.min_flow_left_pct": 0, "pumping_hours": 16},
        UNCONFINED | {"ageing.level_decline_m_per_year": 0.1, "site.arrangement": "circle"},
        {"demand_m3_day": 16_000, "mains.layout": "ring", "mains.material": "plastic"},
    ],
)
@pytest.mark.slow
def test_the_planner_meets_the_demand_with_the_designed_field(changes):
    sheet = wellfield(changes | {"life_years": 4, "ageing.wear_pct_per_year": 5, "ageing.pump_life_years": 2})
    assert not sheet.failed
    plan = lifecycle.plan(sheet.scenario)
    assert plan.first_shortfall_month is None
    assert plan.volume_m3 == pytest.approx(changes["demand_m3_day"] * 1461, rel=1e-3)
