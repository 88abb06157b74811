import numpy as np
import pandas as pd
import pytest

import lifecycle
from tests.calibrate import published, synthetic


def wear_pct(field):
    rates = {pump.id: pump.wear_pct_per_year for pump in field.pumps}
    return {well.id: well.pump_age_years * rates[well.pump] for well in field.wells}


@pytest.mark.parametrize("speed", [1.0, 0.8])
def test_an_audit_gives_the_wear_and_the_worn_curve_at_any_speed(calibrate, speed):
    field = lifecycle.load("three-wells")
    fit = calibrate("pump-audit", synthetic.pump_audit(field, 0, speed=speed), "three-wells")
    assert wear_pct(fit.scenario) == pytest.approx(synthetic.WEAR_PCT, abs=0.03)
    assert fit.value("head_c_m", "W2") == pytest.approx(76 * 0.91, rel=0.002)
    assert fit.value("head_a_h2_m5", "W2") == pytest.approx(0.0125, rel=0.01)
    # W2 has run for five years, which gives its model's rate.
    assert [(pump.id, round(pump.wear_pct_per_year, 1)) for pump in fit.scenario.pumps] == [("P45", 1.8), ("P65", 3)]


def test_a_pump_unlike_its_catalogue_gets_a_model_that_gives_the_audit_back(calibrate):
    flows = np.arange(20.0, 81, 10)
    points = {"flow_m3h": flows, "head_m": 76 - 0.008 * flows**2, "efficiency": 0.6 * flows / 55 * (2 - flows / 55)}
    fit = calibrate("pump-audit", pd.DataFrame({"well": "W3", **points}).to_dict("records"), "three-wells")
    assert (fit.value("peak_efficiency"), fit.value("bep_flow_m3h")) == pytest.approx((0.6, 55))
    assert fit.scenario.wells[2].replacement_pumps == ("P65",)
    flow_m3h, head_m, efficiency = lifecycle.solve(fit.scenario).wells.loc["W3", ["flow_m3h", "head_m", "efficiency"]]
    assert head_m == pytest.approx(76 - 0.008 * flow_m3h**2, rel=1e-3)
    assert efficiency == pytest.approx(0.6 * flow_m3h / 55 * (2 - flow_m3h / 55), abs=0.015)


def test_wear_of_a_pump_without_rate_or_age_is_kept_under_a_stated_assumption(calibrate):
    fit = calibrate(
        "pump-audit", "well,flow_m3h,head_m\nW1,50,57.7\n", "three-wells", "--set", "pumps.*.wear_pct_per_year=0"
    )
    assert wear_pct(fit.scenario)["W1"] == pytest.approx(10, abs=0.01)
    assert "assumed to wear" in fit.warnings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("well,flow_m3h,head_m\nW4,50,60\n", "no well 'W4'"),
        ("well,flow_m3h,head_m,efficiency\nW1,50,60,70\n", "efficiency_pct"),
        ("well,flow_m3h,head_m,power_kw\nW1,50,60,2\n", "Check the units"),
    ],
)
def test_bad_audits_are_refused(calibrate, text, said):
    assert said in calibrate("pump-audit", text, "three-wells", status=2)


def test_optiwells_wear_is_the_gap_between_the_audited_and_the_catalogue_curve(calibrate, public, tmp_path):
    audit, catalogue = published.optiwells(public, "Audit"), published.optiwells(public, "Manufacturer")
    fit = calibrate("pump-audit", audit.to_dict("records"), "--catalogue", synthetic.save(tmp_path, catalogue))
    for name, new in catalogue.dropna(subset="head_m").groupby("pump"):
        worn = audit.dropna(subset="head_m").query("pump == @name")
        worn = worn[worn.flow_m3h.between(new.flow_m3h.min(), new.flow_m3h.max())]
        gap_m = np.mean(np.interp(worn.flow_m3h, new.flow_m3h, new.head_m) - worn.head_m)
        shutoff_m = np.polyfit(new.flow_m3h[:2], new.head_m[:2], 1)[1]
        assert fit.value("wear_pct", name) == pytest.approx(100 * gap_m / shutoff_m, abs=0.01)
    # The field's auditors would renew these two first.
    worst = sorted(set(audit.pump), key=lambda name: -fit.value("efficiency_loss_pct", name))
    assert worst[:2] == ["pmpWKp2", "pmpWA"]
