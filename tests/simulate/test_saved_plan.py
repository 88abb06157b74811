import re

import numpy as np
import pytest

from lifecycle import InputError, load
from lifecycle.hydraulics import network_of
from lifecycle.simulate.ageing import states_of
from lifecycle.simulate.saved_plan import ageing_at, field_inputs
from tests.simulate.extended.small_fields import wells_to_storage


@pytest.fixture
def network():
    field = wells_to_storage([50, 60], 50).replace_rows("pumps", {"*": {"wear_pct_per_year": 3}})
    return network_of(field.replace_rows("wells", {"*": {"clogging_per_year": 0.1, "rehab_recovery": 0.5}}))


def save(folder, events):
    rows = [f"{month},0,{share},{well},1,70,9" for month in range(24) for well, share in (("W0", 0.5), ("W1", 1))]
    (folder / "operation.csv").write_text("\n".join(["month,mode,share,well,speed,flow_m3h,power_kw", *rows]))
    (folder / "events.csv").write_text("\n".join(["month,date,well,action,pump,cost", *events]))
    return folder


def test_pumps_wear_by_their_share_and_jobs_take_effect_in_their_month(network, tmp_path):
    save(tmp_path, ["12,2028-01,W1,replace,W0,1", "24,2029-01,W0,rehabilitate,,1"])
    ageing = ageing_at(network, 24, tmp_path)
    assert states_of([ageing]).wear[0] == pytest.approx([0.03, 0.03])
    assert ageing.model[0].tolist() == [0, 0]
    assert states_of([ageing]).clogging[0] == pytest.approx([0.1, 0.2])


def test_a_plan_without_jobs(network, tmp_path):
    assert ageing_at(network, 12, save(tmp_path, [])).run_years == pytest.approx(np.array([[0.5, 1]]))


@pytest.mark.parametrize(
    ("events", "month", "words"),
    [
        ([], 25, "has 24 months"),
        (["1,2027-02,W7,replace,W0,1"], 3, "events.csv, row 2, column well: There is no well or booster 'W7'"),
        (["1,2027-02,W0,replace,X,1"], 3, "no pump 'X'"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(network, tmp_path, events, month, words):
    with pytest.raises(InputError, match=words):
        ageing_at(network, month, save(tmp_path, events))


def test_a_folder_without_a_plan_is_refused(network, tmp_path):
    with pytest.raises(InputError, match=r"no events\.csv"):
        ageing_at(network, 1, tmp_path)


def test_the_inputs_that_identify_a_field_stay_those_of_plans_already_saved():
    rates = {
        "wells": ("clogging_per_year", "level_decline_m_per_year"),
        "pumps": ("wear_pct_per_year", "efficiency_loss_pct_per_year"),
        "pipes": ("resistance_growth", "roughness_growth_mm_per_year"),
    }
    keys = {f"{table}.*.{name}" for table, names in rates.items() for name in names}
    others = {"wells.*.level_swing_m", "wells.*.resistance_swing_pct", "wells.*.riser_resistance_growth"}
    inputs = field_inputs(load("three-wells", dict.fromkeys(keys | others, 0.321)))
    assert {re.sub(r"\..*\.", ".*.", key) for key, value in inputs.items() if value == "0.321"} == keys
