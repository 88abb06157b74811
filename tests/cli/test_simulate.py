"""Small EPANET models through the command line. The expected values are those of EPANET 2.3.5."""

from pathlib import Path

import pandas as pd
import pytest

import lifecycle
from tests.cli.harness import run
from tests.epanet_peer import WEIGHT_RATIO

MODELS = Path(__file__).parents[1] / "data" / "epanet"
# kWh, cost, m³ pumped, and the tanks' levels after 24 hours.
DAYS = {
    "prv-booster": (405.60, 40.56, 1757.0, {"T1": 2.25}),
    "fcv-tank": (546.51, 54.65, 2627.0, {"T1": 3.72}),
    "two-prices": (815.38, 157.64, 3497.7, {"T1": 4.55}),
    "level-controls": (366.05, 36.60, 1768.6, {"T1": 4.22}),
    "rule": (352.20, 35.22, 1699.6, {"T1": 1.57}),
    "speed-pattern": (331.23, 33.12, 1659.5, {"T1": 2.17}),
    "negative-pressure": (544.34, 54.43, 2609.7, {"T1": 3.99}),
    "gbk": (542.42, 54.24, 2594.6, {"高位水塔": 4.49}),
    "gbk-mixed": (542.42, 54.24, 2594.6, {"高位水塔": 4.49}),
    "wells-negative-demand": (533.72, 53.37, 2528.0, {"GROUND": 1.08, "T1": 4.34}),
    "wells-head-pattern": (507.07, 50.71, 2360.6, {"T1": 3.97}),
}


def field(name):
    return lifecycle.import_epanet(MODELS / f"{name}.inp", ["WELL1"] * (name == "wells-head-pattern")).scenario


def folder_of(name, tmp_path):
    assert run("import", MODELS / f"{name}.inp", "--out", tmp_path / name).status == 0
    return tmp_path / name


@pytest.mark.parametrize("name", DAYS)
def test_a_day_under_the_files_own_controls(name):
    energy_kwh, cost, volume_m3, levels_m = DAYS[name]
    day = lifecycle.run_simulation(field(name))
    assert (day.energy_kwh / WEIGHT_RATIO, day.cost / WEIGHT_RATIO, day.volume_m3) == pytest.approx(
        (energy_kwh, cost, volume_m3), rel=3e-4
    )
    assert {node: tank["end_level_m"] for node, tank in day.by_tank.items()} == pytest.approx(levels_m, abs=0.006)
    assert sum(pump["energy_cost"] for pump in day.by_pump.values()) == pytest.approx(day.cost)


@pytest.mark.parametrize(
    ("name", "link", "flow_m3h"),
    [
        ("prv-booster", "B1", 56.60),
        ("fcv-tank", "V1", 80),
        ("level-controls", "B1", 0),
        ("speed-pattern", "B1", 67.03),
        ("gbk", "一号泵", 110.62),
        ("gbk-mixed", "泵1", 110.62),
        ("wells-head-pattern", "WELL1", 123.72),
    ],
)
def test_solve_is_the_starting_time(name, link, flow_m3h):
    point = lifecycle.solve(field(name))
    assert point.solution.link_flow_m3h[0, point.network.link_index[link]] == pytest.approx(flow_m3h, abs=0.01)


def test_controls_on_pumps_give_way_to_a_choice():
    assert lifecycle.solve(field("level-controls"), on=["B1"]).flow_m3h == pytest.approx(104.42, abs=0.01)


def test_the_files_have_every_hour_and_every_switch(tmp_path):
    outcome = run("simulate", folder_of("rule", tmp_path), "--out", tmp_path / "day", "--no-report", "--json")
    pumps, tanks = (pd.read_csv(tmp_path / "day" / f"{name}.csv") for name in ("pumps", "tanks"))
    assert set(range(25)) <= set(pumps.time_h) == set(tanks.time_h)
    assert list(pumps.time_h[pumps.speed.diff().fillna(0) != 0]) == pytest.approx([7, 13.3, 21.7, 24])
    assert (pumps.time_h.diff().shift(-1) * pumps.power_kw).sum() == pytest.approx(outcome.json["energy_kwh"])


@pytest.mark.slow
def test_the_report_is_drawn(tmp_path):
    assert run("simulate", "two-lift", "--hours", 3, "--month", 24, "--out", tmp_path).status == 0
    assert "aged by 2 years" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["check", "solve", "simulate", "forecast --years 0.1", "export"])
def test_a_negative_pressure_is_named(tmp_path, command):
    name, *options = command.split()
    outcome = run(
        name, folder_of("negative-pressure", tmp_path), *options, "--out", tmp_path / "out", "--no-report", "--json"
    )
    assert any("HILL" in line and "negative" in line for line in outcome.json["warnings"])


def test_inflows_are_named(tmp_path):
    source = MODELS / "wells-negative-demand.inp"
    assert run("import", source, "--out", tmp_path / "a", "--json").json["inflows"] == {"WELL1": 60, "WELL2": 50}
    assert "WELL1 (60 m³/h), WELL2 (50 m³/h)" in run("check", tmp_path / "a").err
    assert "fixed inflow" in run("import", source, "--well", "WELL1", "--out", tmp_path / "b").err


def test_a_run_goes_on_without_a_demand_that_is_cut_off():
    scenario = field("wells-head-pattern").replace_rows("wells", {"*": {"default_speed": 0}})
    scenario = scenario.replace_rows("nodes", {"TOWN": {"pattern": None}})
    day = lifecycle.run_simulation(scenario)
    stored_m3 = 3.14159265 / 4 * 24**2 * 2.5
    assert day.unmet_demand_m3 == pytest.approx(24 * 80 - stored_m3, rel=1e-4)
    assert any("no water reaches the demand at TOWN" in line for line in day.warnings)


def test_worn_pumps_lift_less():
    scenario = field("level-controls").replace_rows("pumps", {"*": {"wear_pct_per_year": 2}})
    worn = scenario.replace_rows("boosters", {"*": {"pump_age_years": 5}})
    aged_kwh = lifecycle.run_simulation(scenario, month=60).kwh_per_m3
    assert aged_kwh == pytest.approx(lifecycle.run_simulation(worn).kwh_per_m3)
    assert aged_kwh > 1.05 * lifecycle.run_simulation(scenario).kwh_per_m3


def test_a_bad_duration_exits_2(tmp_path):
    assert run("simulate", "two-lift", "--hours", 0, "--out", tmp_path).status == 2
