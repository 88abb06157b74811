import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifecycle
from lifecycle.hydraulics import network_of
from lifecycle.studies.samples import runner
from lifecycle.studies.samples.draws import Draws
from tests.cli.harness import run
from tests.cluster import cluster

SPREADS = ["wells.*.clogging_per_year_sd=0.02", "pumps.*.wear_pct_per_year_sd=0.6", "demand.growth_pct_per_year_sd=0.5"]
SET_SPREADS = [f"--set={text}" for text in SPREADS]
NEARLY_CERTAIN = ["pumps.*.wear_pct_per_year_sd=1e-9"]


def one_well(pump=(), well=(), **sections):
    """Its flow is the root of 0.01·Q² + Q/5 = 80·(1 − wear) − 25: 64.8 m³/h when new."""
    place = {"id": "w", "node": "o", "ground_m": 100, "static_depth_m": 5, "specific_capacity_m2h": 5, "pump": "p"}
    return lifecycle.Scenario(
        headloss="hazen-williams",
        outlets=[{"node": "o", "head_m": 120}],
        pumps=[{"id": "p", "head_c_m": 80, "head_a_h2_m5": 0.01, **dict(pump)}],
        wells=[place | dict(well)],
        **sections,
    )


def sampled(scenario, years, count, **options):
    return lifecycle.run_samples(lifecycle.forecast(scenario, years), count, **{"workers": 1} | options)


def lognormal(mean, sd):
    return stats.lognorm(np.sqrt(np.log1p((sd / mean) ** 2)), scale=mean / np.sqrt(1 + (sd / mean) ** 2))


def test_draws_have_the_stated_means_spreads_and_correlation():
    more = ["wells.*.rehab_recovery_sd=0.1", "wells.*.level_decline_m_per_year_sd=0.2", "uncertainty.correlation=0.3"]
    draws = Draws.of(network_of(lifecycle.load("three-wells", SPREADS + more)), 0, range(4000))
    rates = draws.rates
    for values, law in (
        (rates["clogging_per_year"][:, 1], lognormal(0.05, 0.02)),
        (rates["wear_pct_per_year"][:, 0], lognormal(2, 0.6)),
        (rates["rehab_recovery"][:, 2], stats.beta(12, 3)),
        (rates["level_decline_m_per_year"][:, 0], stats.norm(0.1, 0.2)),
        (draws.growth_pct_per_year, stats.norm(0.5, 0.5)),
    ):
        assert stats.kstest(values, law.cdf).statistic < 0.03
    assert np.corrcoef(rates["level_decline_m_per_year"].T)[0, 1] == pytest.approx(0.3, abs=0.05)
    assert np.corrcoef(rates["clogging_per_year"][:, 0], rates["wear_pct_per_year"][:, 0])[0, 1] == pytest.approx(
        0, abs=0.05
    )


def test_pumps_in_one_borehole_share_their_wells_draws():
    scenario = one_well(well={"borehole": "b", "clogging_per_year": 0.05, "clogging_per_year_sd": 0.02})
    scenario = scenario.replace(wells=[*scenario.wells, scenario.wells[0].replace(id="twin")])
    first, second = Draws.of(network_of(scenario), 0, range(5)).rates["clogging_per_year"].T
    assert np.ptp(first) > 0
    assert first.tolist() == second.tolist()


def test_fans_and_chances_match_the_closed_form_of_one_well():
    scenario = one_well({"wear_pct_per_year": 2, "wear_pct_per_year_sd": 0.8}, demand={"flow_m3h": 60})
    samples, wear = sampled(scenario, 5, 1000), lognormal(0.02, 0.008)
    years = 59 / 12
    for key, quantile in (("p10", 0.9), ("p50", 0.5), ("p90", 0.1)):
        expected_m3h = (np.sqrt(0.04 + 0.04 * (55 - 80 * wear.ppf(quantile) * years)) - 0.2) / 0.02
        assert samples.fans[f"flow_m3h_{key}"].iloc[-1] == pytest.approx(expected_m3h, abs=0.3)
    # 60 m³/h needs 73 of the 80 m.
    expected = wear.sf(7 / 80 / (np.arange(11, 60, 12) / 12))
    np.testing.assert_allclose(samples.risk.shortfall_chance, expected, atol=0.04)


@pytest.mark.parametrize(("name", "years"), [("three-wells", 4), ("two-lift", 2), ("petrovshchina-study", 25)])
def test_a_sample_is_the_forecast_of_its_own_rates(name, years):
    scenario = lifecycle.load(name, [*SPREADS, "pipes.*.resistance_growth=0.4", "pipes.*.resistance_growth_sd=0.2"])
    network = network_of(scenario)
    draws, paths = Draws.of(network, 0, range(1, 2)), sampled(scenario, years, 2).paths
    changed = scenario.replace(demand=scenario.demand.replace(growth_pct_per_year=draws.growth_pct_per_year[0]))
    for table, ids, rate in (
        ("wells", network.unit_ids, "clogging_per_year"),
        ("wells", network.unit_ids, "level_decline_m_per_year"),
        ("pumps", list(network.pumps.index), "wear_pct_per_year"),
        ("pipes", network.link_ids, "resistance_growth"),
    ):
        drawn = dict(zip(ids, (network.rates | draws.rates)[rate][0], strict=False))
        changed = changed.replace_rows(table, {row.id: {rate: drawn[row.id]} for row in getattr(changed, table)})
    expected = lifecycle.forecast(changed, years)
    np.testing.assert_allclose(paths.flow_m3h[1], expected.months.flow_m3h, rtol=1e-6)
    np.testing.assert_allclose(paths.power_kw[1] * expected.calendar.hours, expected.months.energy_kwh, rtol=1e-6)
    np.testing.assert_allclose(paths.demand_m3h[1], expected.calendar.demand_m3h)


@pytest.mark.slow
def test_a_seed_gives_the_same_samples_in_any_blocks_and_on_a_cluster(monkeypatch, tmp_path):
    scenario = lifecycle.load("three-wells", [*SPREADS, "pumps.*.failure_life_years=2"])
    whole = sampled(scenario, 1, 12, seed=5).outcomes
    monkeypatch.setattr(runner, "_BLOCK_SAMPLES", 5)
    in_blocks = sampled(scenario, 1, 12, seed=5).outcomes
    pd.testing.assert_frame_equal(in_blocks, whole, rtol=1e-8)
    pd.testing.assert_frame_equal(sampled(scenario, 1, 3, seed=5).outcomes, whole.head(3), rtol=1e-8)
    assert not np.allclose(sampled(scenario, 1, 12, seed=6).outcomes.volume_m3, whole.volume_m3)
    with cluster(tmp_path) as (address, _):
        remote = sampled(scenario, 1, 12, seed=5, workers=None, scheduler=address).outcomes
    pd.testing.assert_frame_equal(remote, in_blocks, check_exact=True)


@pytest.mark.parametrize("age_years", [0, 3])
def test_first_failures_follow_weibull_given_the_pumps_age(age_years):
    pump = {"failure_life_years": 4, "failure_shape": 2.5}
    scenario = one_well(pump, {"pump_age_years": age_years}, demand={"flow_m3h": 10})
    life = stats.weibull_min(2.5, scale=4)
    expected = 1 - life.sf(age_years + np.array([11, 23, 35]) / 12) / life.sf(age_years)
    np.testing.assert_allclose(sampled(scenario, 3, 1000).risk.shortfall_chance_so_far, expected, atol=0.04)


def test_a_failed_pump_is_out_for_the_repair_and_comes_back_as_worn():
    pump = {"failure_life_years": 1.05, "failure_shape": 20, "wear_pct_per_year": 5}
    flow_m3h = sampled(one_well(pump, uncertainty={"repair_months": 3}), 1.75, 1).paths.flow_m3h[0]
    assert np.diff(np.flatnonzero(flow_m3h == 0)).tolist() == [1, 1]
    np.testing.assert_allclose(flow_m3h[flow_m3h > 0], lifecycle.forecast(one_well(pump), 1.5).months.flow_m3h)


def test_a_spread_on_a_rate_of_0_is_reported():
    scenario = one_well({"wear_pct_per_year_sd": 1}, {"level_decline_m_per_year_sd": 0.1})
    assert "wear_pct_per_year_sd has no effect" in sampled(scenario, 0.1, 1).warnings[0]


def test_the_input_that_matters_is_named():
    sds = ["wells.*.clogging_per_year_sd=0.001", "wells.W3.clogging_per_year_sd=0.04", "uncertainty.correlation=0"]
    influence = sampled(lifecycle.load("three-wells", [*sds, "pumps.*.wear_pct_per_year_sd=0.01"]), 2, 200).influence
    shares = influence[influence.outcome == "supply"].fillna("all").set_index(["input", "id"]).share
    assert shares.index[0] == ("clogging_per_year", "W3")
    assert 0.9 < shares.iloc[0] <= shares.sum() <= 1


@pytest.mark.slow
def test_with_nothing_uncertain_a_plan_comes_out_as_planned():
    jobs = [{"month": 5, "well": "W2", "action": "replace"}]
    plan = lifecycle.plan(lifecycle.load("three-wells", NEARLY_CERTAIN).replace(jobs=jobs), 1)
    samples = lifecycle.run_samples(plan, 2)
    assert samples.shortfall_chance == 0
    assert samples.outcomes.kwh_per_m3[0] == pytest.approx(plan.kwh_per_m3, rel=1e-4)


@pytest.mark.slow
def test_operators_meet_the_demand_whenever_the_field_can():
    """The plan rests its only pump for part of each month. It fails where 24 hours a day are not enough."""
    demand = {"flow_m3h": 55, "growth_pct_per_year_sd": 8}
    scenario = one_well(demand=demand, plan={"max_replacements": 0, "max_rehabilitations": 0})
    samples = lifecycle.run_samples(lifecycle.plan(scenario, 2), 1000, workers=1)
    capacity_m3h = (np.sqrt(0.04 + 0.04 * 55) - 0.2) / 0.02
    assert samples.shortfall_chance == pytest.approx(
        stats.norm(0, 0.08).sf((capacity_m3h / 55) ** (12 / 23) - 1), abs=0.03
    )
    np.testing.assert_allclose(samples.paths.flow_m3h, np.minimum(samples.paths.demand_m3h, capacity_m3h), rtol=1e-5)


def test_operators_start_other_wells_but_keep_the_limits(tmp_path):
    scenario = one_well(well={"vfd": True, "max_drawdown_m": 8}, demand={"flow_m3h": 70, "growth_pct_per_year_sd": 10})
    scenario = scenario.replace(wells=[*scenario.wells, scenario.wells[0].replace(id="spare")])
    (tmp_path / "events.csv").write_text("month,well,action\n")
    (tmp_path / "operation.csv").write_text(
        "month,mode,share,well,speed\n" + "".join(f"{m},0,1,w,0.7\n" for m in range(24))
    )
    paths = runner.sample_saved_plan(scenario, tmp_path, 50, workers=1).paths
    # 8 m of drawdown gives 40 m³/h a well.
    assert paths.demand_m3h.max() > 85
    np.testing.assert_allclose(paths.flow_m3h, np.minimum(paths.demand_m3h, 80), rtol=2e-3)


@pytest.mark.slow
def test_the_commands_report_samples_and_a_saved_plan_gives_the_same(tmp_path):
    words = ["three-wells", *SET_SPREADS, "--samples", 30, "--seed", 2, "--json"]
    planned = run("plan", *words, "--years", 1, "--no-report", "--out", tmp_path / "plan").json
    saved = run("forecast", *words, "--plan", tmp_path / "plan", "--out", tmp_path / "saved").json
    assert saved["samples"]["kwh_per_m3"] == pytest.approx(planned["samples"]["kwh_per_m3"], rel=1e-5)
    assert "jobs keep their dates" in (tmp_path / "saved/report.html").read_text("utf-8")
    assert run("forecast", *words, "--plan", tmp_path / "plan", "--out", tmp_path / "plan").status == 2
    forecast = run("forecast", *words, "--years", 2, "--no-report", "--out", tmp_path / "forecast").json
    assert forecast["samples"]["volume_m3"]["p10"] < forecast["volume_m3"] < forecast["samples"]["volume_m3"]["p90"]
    assert len(pd.read_csv(tmp_path / "forecast/fans.csv")) == 24


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--samples", 10], "No input has a spread"),
        (["--samples", 0, *SET_SPREADS], "from 1 to 10000"),
        (["--samples", 10**9, *SET_SPREADS], "from 1 to 10000"),
        (["--samples", 5, "--seed", -1, *SET_SPREADS], "not a seed"),
        (["--samples", 5, "--set", "wells.*.rehab_recovery_sd=0.45"], "cannot spread so far"),
        (["--seed", 1], "only to samples"),
    ],
)
@pytest.mark.parametrize("command", ["forecast", "plan"])
def test_what_cannot_be_sampled_is_refused(command, words, said, tmp_path):
    outcome = run(command, "three-wells", *words, "--out", tmp_path)
    assert outcome.status == 2
    assert said in outcome.err


@pytest.mark.parametrize(("demand_m3h", "share"), [(10, "all"), (1000, "none")])
def test_a_certain_outcome_is_said_in_words(demand_m3h, share, tmp_path):
    words = ["--samples", 5, "--years", 1, "--set", f"demand.flow_m3h={demand_m3h}", "--no-report", "--out", tmp_path]
    assert f"in {share} of the 5 samples" in run("forecast", "three-wells", *SET_SPREADS, *words).out
